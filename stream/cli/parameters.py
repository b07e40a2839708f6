"""Turns the declared options into the parameters of commands."""

import inspect
from collections.abc import Callable, Collection
from enum import StrEnum
from typing import Annotated, Any, TypeVar

import typer

from metercast.stream.cli.config import load_config
from metercast.stream.cli.terminal import use_json_logs
from metercast.stream.common.options import Option, options_of
from metercast.stream.common.settings import Settings
from metercast.stream.inputs.parsing.read_options import ReadOptions

Command = TypeVar("Command", bound=Callable[..., None])
# The many options that describe a file's format come last in a command's help.
_ABOUT_FILES = options_of(ReadOptions).keys() - options_of(Settings).keys()


def takes(group: type, only: Collection[str] = (), **defaults: Any) -> Callable[[Command], Command]:
    """Give a command the options of a dataclass, or `only` some, in place of its `**keywords`."""

    def extend(command: Command) -> Command:
        own = [p for p in inspect.signature(command).parameters.values() if p.name != "keywords"]
        added = [
            _parameter(each, defaults.get(keyword, each.default))
            for keyword, each in options_of(group).items()
            if keyword in only or not only
        ]
        added.sort(key=lambda p: p.name in _ABOUT_FILES)
        own = [p.replace(kind=p.KEYWORD_ONLY) for p in own]
        last = [p for p in own if p.name in ("log_format", "config")]
        parameters = [*(p for p in own if p not in last), *added, *last]
        command.__signature__ = inspect.Signature(parameters)  # type: ignore[attr-defined]
        command.__annotations__ = {p.name: p.annotation for p in parameters}
        return command

    return extend


def _parameter(declared: Option, default: Any) -> inspect.Parameter:
    kind: Any = list[str] if declared.is_repeatable else str if declared.parse else declared.type
    details = {"min": declared.least, "max": declared.most, "case_sensitive": False}
    parts = (
        kind | None if default is None else kind,
        option(declared.flag, declared.metavar, declared.help, **details),
    )
    return inspect.Parameter(
        declared.keyword,
        inspect.Parameter.KEYWORD_ONLY,
        default=default,
        annotation=Annotated[parts],
    )


def option(flag: str, metavar: str | None, help: str, **details: Any) -> Any:
    """An option that can also be set by its `METERCAST_*` variable."""
    variable = "METERCAST_" + flag.removeprefix("--").replace("-", "_").upper()
    return typer.Option(
        flag, metavar=metavar, help=help, envvar=variable, show_envvar=False, **details
    )


class LogFormat(StrEnum):
    TEXT = "text"
    JSON = "json"


def _use_log_format(chosen: LogFormat) -> LogFormat:
    if chosen == LogFormat.JSON:
        use_json_logs()
    return chosen


LogFormatOption = Annotated[
    LogFormat,
    option(
        "--log-format", None, "The form of messages on standard error.", callback=_use_log_format
    ),
]
Config = Annotated[
    str | None,
    option(
        "--config",
        "FILE.toml",
        "Take options from this file. Flags and METERCAST_* variables win over it.",
        callback=load_config,
        is_eager=True,
    ),
]
