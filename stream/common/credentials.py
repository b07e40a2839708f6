"""Reads passwords and other secrets, without ever quoting them in a message."""

from metercast.stream.common.errors import InputError

_SECRET_BYTES = 4096


class Secret(str):
    """Text that a printed dict hides. kafka-python, for one, logs its whole configuration."""

    def __repr__(self) -> str:
        return "<secret>"


def read_start(setting: str, path: str) -> bytes:
    """The start of the file that `setting` names.

    An error does not quote the path, because a user may have put the secret itself there.
    """
    try:
        with open(path, "rb") as file:
            return file.read(_SECRET_BYTES + 1)
    except OSError as error:
        cause = error.strerror
    raise InputError(f"cannot read the file named by {setting}: {cause}")


def read_secret(setting: str, path: str) -> Secret:
    """The one line of the file that `setting` names."""
    content = read_start(setting, path)
    place = f"the file named by {setting}"
    text = utf8_text(place, content).removeprefix("\ufeff").rstrip("\r\n")
    if not text or len(content) > _SECRET_BYTES or "\n" in text or "\0" in text:
        raise InputError(f"{place} must hold the password alone, on one line")
    return Secret(text)


def utf8_text(place: str, content: bytes) -> str:
    text = content.decode(errors="replace")  # a decoding error would carry the bytes
    if text.encode() != content:
        raise InputError(f"{place} must be UTF-8 text")
    return text
