"""The options that several commands share, each defined once."""

from enum import StrEnum
from typing import Annotated, Any

import typer

from metercast.stream.cli.config import load_config
from metercast.stream.cli.terminal import use_json_logs
from metercast.stream.common.errors import InputError
from metercast.stream.common.settings import (
    DAY,
    DEFAULT_LEVELS,
    MAX_THREADS,
    SHORTEST_INTERVAL,
    parse_duration,
)
from metercast.stream.inputs.parsing.read_options import DateOrder, Stamps, Unit, Values
from metercast.stream.job.endpoints import is_live

LEVELS = ",".join(f"{level:g}" for level in DEFAULT_LEVELS)
_EVICT_AFTER = 180 * DAY


def interval_seconds(text: str | None) -> int:
    if text is None:
        return 0
    if not SHORTEST_INTERVAL <= (seconds := parse_duration(text, "--interval")) <= DAY:
        raise InputError(f"--interval must be from 1m to 1d, not {text}")
    return seconds


def eviction_seconds(text: str | None, sources: list[str]) -> int:
    """0 stands for never, which is the default for files."""
    if text is None:
        return _EVICT_AFTER if any(source == "-" or is_live(source) for source in sources) else 0
    if text.strip().lower() == "never":
        return 0
    if not (seconds := parse_duration(text, "--evict-after (unless never)")):
        raise InputError(f"--evict-after must be at least 1s, or never, not {text}")
    return seconds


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


def _configure(context: typer.Context, path: str | None) -> str | None:
    """The file's lists arrive joined by commas, and a repeatable option needs its own apart."""
    load_config(context, path)
    if (defaults := context.default_map) and "watch" in defaults:
        defaults["watch"] = list(filter(None, defaults["watch"].split(",")))
    return path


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
        callback=_configure,
        is_eager=True,
    ),
]
Listen = Annotated[
    str | None,
    option(
        "--listen",
        "HOST:PORT",
        "Serve the dashboard, /api/, /metrics and probes until stopped. PORT alone means loopback.",
    ),
]
Zone = Annotated[
    str,
    option("--tz", "ZONE", "The meters' IANA zone, for the calendar and stamps without an offset."),
]
Weather = Annotated[
    str | None,
    option("--weather", "SOURCE", "A file or topic of timestamp,temperature[,issued_at][,region]."),
]
Sites = Annotated[
    str | None,
    option(
        "--sites", "FILE", "A file of meter,feeder[,latitude,longitude,region,feeder_limit_kw]."
    ),
]
Country = Annotated[
    str | None, option("--country", "CODE", "Whose public holidays count: GB-ENG, AU-VIC, DE.")
]
Threads = Annotated[
    int | None,
    option(
        "--threads",
        "NUMBER",
        "Threads that share the meters. Default: the usable CPUs, at most 8.",
        min=1,
        max=MAX_THREADS,
    ),
]
EvictAfter = Annotated[
    str | None,
    option(
        "--evict-after",
        "DURATION|never",
        "Forget a meter that is silent for so long. Default: 180d, but never for files.",
    ),
]
MaxMeters = Annotated[
    int | None,
    option(
        "--max-meters",
        "NUMBER",
        "Reject the readings of further meters. Default: what fits in 70% of the memory.",
        min=1,
    ),
]
Interval = Annotated[
    str | None,
    option("--interval", "DURATION", "Time between readings (30m); else found for each meter."),
]
Rejects = Annotated[
    str | None, option("--rejects", "FILE", "Write every unused row here, as JSON lines.")
]
StampsOption = Annotated[
    Stamps | None, option("--stamps", None, "Which edge of its interval a stamp marks.")
]
ValuesOption = Annotated[
    Values | None, option("--values", None, "Energy per interval, mean power or a running total.")
]
UnitOption = Annotated[
    Unit | None, option("--unit", "Wh|kWh|MWh|W|kW", "The values' unit.", case_sensitive=False)
]
DateOrderOption = Annotated[
    DateOrder | None, option("--date-order", None, "How to read a date such as 03/04/2024.")
]
MeterColumn = Annotated[
    str | None, option("--meter-column", "NAME", "The column that names the meter.")
]
TimeColumn = Annotated[str | None, option("--time-column", "NAME", "The column of timestamps.")]
ValueColumn = Annotated[str | None, option("--value-column", "NAME", "The column of readings.")]
