"""Options from a TOML file. They become the defaults, so flags and variables win over them."""

from typing import Any

import typer

from metercast.stream.common.config_file import read_config


def load_config(context: typer.Context, path: str | None) -> str | None:
    """One file can serve every command: a key is an error only if no command has that option."""
    if path is None:
        return None
    own = _parameters(context.command)
    defaults: dict[str, str | list[str]] = {}
    for keyword, value in read_config(path, known_keywords(context.find_root().command)).items():
        if parameter := own.get(keyword):
            # Values are given as they would be typed, so that they pass the same checks as flags.
            texts = list(map(str, value if isinstance(value, list) else [value]))
            defaults[parameter.name] = texts if parameter.multiple else ",".join(texts)
    context.default_map = defaults
    return path


def known_keywords(group: Any) -> set[str]:
    return {keyword for command in group.commands.values() for keyword in _parameters(command)}


def _parameters(command: Any) -> dict[str, Any]:
    """The parameter behind each of a command's long options, by the option's keyword."""
    return {
        flag[2:].replace("-", "_"): parameter
        for parameter in command.params
        for flag in parameter.opts
        if flag.startswith("--") and flag != "--config"
    }
