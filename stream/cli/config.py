"""Options from a TOML file. They become the defaults, so flags and variables win over them."""

import difflib
import json
from typing import Any

import typer

from metercast.stream.common.errors import InputError


def load_config(context: typer.Context, path: str | None) -> str | None:
    """One file can serve every command: a key is an error only if no command has that option."""
    if path is None:
        return None
    group: Any = context.find_root().command
    known = {key for command in group.commands.values() for key in _options(command)}
    own = _options(context.command)
    defaults = {}
    for written, value in _read(path).items():
        key = written.replace("_", "-")
        if key not in known:
            close = difflib.get_close_matches(key, known, n=1)
            hint = f"; did you mean {close[0]!r}?" if close else ""
            raise InputError(f"{path}: unknown key {written!r}{hint}")
        if key in own:
            place = f"{path}: {written}"
            convert = _as_repeated_flags if own[key].multiple else _as_flag_text
            defaults[own[key].name] = convert(value, place)
    context.default_map = defaults
    return path


def _read(path: str) -> dict[str, Any]:
    import tomllib

    try:
        with open(path, "rb") as file:
            content = file.read()
        # TOML starts with ASCII as JSON does, so the same rule tells UTF-8 from UTF-16 and UTF-32.
        return tomllib.loads(content.decode(json.detect_encoding(content)))
    except OSError as error:
        raise InputError(f"cannot read --config {path}: {error.strerror}") from None
    except (ValueError, RecursionError) as error:
        raise InputError(f"{path} is not valid TOML: {error}") from None


def _options(command: Any) -> dict[str, Any]:
    """The parameter behind each of a command's long options."""
    return {
        flag[2:]: parameter
        for parameter in command.params
        for flag in parameter.opts
        if flag.startswith("--") and flag != "--config"
    }


def _as_repeated_flags(value: object, place: str) -> list[str]:
    """A list gives the option once for each item, and a table once for each `key=value`."""
    if isinstance(value, dict):
        pairs = ((key, _as_repeated_flags(item, f"{place}.{key}")) for key, item in value.items())
        return [f"{key}={text}" for key, texts in pairs for text in texts]
    return [_as_flag_text(item, place) for item in (value if isinstance(value, list) else [value])]


def _as_flag_text(value: object, place: str) -> str:
    """The value as it would be typed, so that it passes the same checks as a flag."""
    if isinstance(value, list):
        return ",".join(_as_flag_text(item, place) for item in value)
    if isinstance(value, str | int | float) and "\0" not in str(value):
        return str(value)
    raise InputError(f"{place} must be text, a number, true, false or a list, not {value!r}")
