"""Options from a TOML file. They become the defaults, so flags and variables win over them."""

import difflib
from typing import Any

import typer

from metercast.stream.common.errors import InputError


def load_config(context: typer.Context, path: str | None) -> str | None:
    """One file can serve every command: a key is an error only if no command has that option."""
    if path is None:
        return None
    group: Any = context.find_root().command
    known = {key for command in group.commands.values() for key in _option_names(command)}
    own = _option_names(context.command)
    defaults = {}
    for written, value in _read(path).items():
        key = written.replace("_", "-")
        if key not in known:
            close = difflib.get_close_matches(key, known, n=1)
            hint = f"; did you mean {close[0]!r}?" if close else ""
            raise InputError(f"{path}: unknown key {written!r}{hint}")
        if key in own:
            defaults[own[key]] = _as_flag_text(value, f"{path}: {written}")
    context.default_map = defaults
    return path


def _read(path: str) -> dict[str, Any]:
    import tomllib

    try:
        with open(path, "rb") as file:
            return tomllib.loads(file.read().decode("utf-8-sig"))
    except OSError as error:
        raise InputError(f"cannot read --config {path}: {error.strerror}") from None
    except (ValueError, RecursionError) as error:
        raise InputError(f"{path} is not valid TOML: {error}") from None


def _option_names(command: Any) -> dict[str, str]:
    """The parameter behind each of a command's long options."""
    return {
        flag[2:]: parameter.name
        for parameter in command.params
        for flag in parameter.opts
        if flag.startswith("--") and flag != "--config"
    }


def _as_flag_text(value: object, place: str) -> str:
    """The value as it would be typed, so that it passes the same checks as a flag."""
    if isinstance(value, list):
        return ",".join(_as_flag_text(item, place) for item in value)
    if isinstance(value, str | int | float) and "\0" not in str(value):
        return str(value)
    raise InputError(f"{place} must be text, a number, true, false or a list, not {value!r}")
