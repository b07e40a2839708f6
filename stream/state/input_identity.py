"""Recognises an input file by its content, also after it has been renamed or has grown."""

import hashlib
import os
from dataclasses import asdict

from metercast.stream.inputs.parsing.chunks import CHUNK, unreadable
from metercast.stream.inputs.parsing.read_options import WEATHER_FIELDS, ReadOptions
from metercast.stream.state.cursor import FileRead


def recognise(
    path: str, options: ReadOptions, known: list[FileRead]
) -> tuple[FileRead, FileRead | None]:
    """Return the file's entry, with the rows to skip, and the longest known file that it extends.

    Other options give other readings, so they are part of the fingerprint.
    """
    given = {key: value for key, value in asdict(options).items() if key not in WEATHER_FIELDS}
    chosen = sorted(f"{key}={value}" for key, value in given.items() if value)
    hasher = hashlib.sha256(ascii(chosen).encode())
    entries = {(entry.size, entry.digest): entry for entry in known}
    earlier, cut, last = None, False, b""
    try:
        with open(path, "rb") as file:
            size = os.fstat(file.fileno()).st_size
            for stop in sorted({entry.size for entry in known if entry.size < size} | {size}):
                while chunk := file.read(min(CHUNK, stop - file.tell())):
                    hasher.update(chunk)
                    last = chunk[-1:]
                if match := entries.get((stop, hasher.hexdigest())):
                    earlier, cut = match, last != b"\n"
    except OSError as error:
        raise unreadable(path, error) from None
    if earlier and earlier.size == size:
        return earlier, earlier
    entry = FileRead(size, hasher.hexdigest())
    if earlier:
        # A last line without its end may have been half written, so it is read again.
        entry.readings, entry.rejects = max(earlier.readings - cut, 0), earlier.rejects
    return entry, earlier
