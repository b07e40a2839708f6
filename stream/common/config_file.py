"""Reads the TOML file of `--config`, for the command line and for Python alike."""

import difflib
import json
from collections.abc import Collection
from typing import Any

from metercast.stream.common.errors import InputError


def read_config(path: str, known: Collection[str]) -> dict[str, Any]:
    """The file's options by keyword, such as `stop_at_end`. Any that is not `known` is an error.

    The values are text, numbers, booleans, or lists of those. The table `[weather-format]` becomes
    a list of `option=value`.
    """
    keywords = {}
    for written, value in _load(path).items():
        keyword = written.replace("-", "_")
        if keyword not in known:
            close = difflib.get_close_matches(keyword, known, n=1)
            hint = f"; did you mean {close[0].replace('_', '-')!r}?" if close else ""
            raise InputError(f"{path}: unknown key {written!r}{hint}")
        place = f"{path}: {written}"
        if keyword == "weather_format" and isinstance(value, dict):
            value = [f"{key}={item}" for key in value for item in _items(value[key], place)]
        _items(value, place)
        keywords[keyword] = value
    return keywords


def _load(path: str) -> dict[str, Any]:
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


def _items(value: object, place: str) -> list[object]:
    """The items of a list, or the value alone. Each must be something that a flag could be."""
    items = value if isinstance(value, list) else [value]
    if not all(isinstance(item, str | int | float) and "\0" not in str(item) for item in items):
        raise InputError(f"{place} must be text, a number, true, false or a list, not {value!r}")
    return items
