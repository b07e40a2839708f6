"""What the engine is asked to produce. This module is light to import, to keep `--help` quick."""

import re
from dataclasses import dataclass, field
from enum import StrEnum
from typing import Any
from zoneinfo import ZoneInfo, ZoneInfoNotFoundError

from metercast.stream.common.alert_options import AlertOptions
from metercast.stream.common.errors import InputError
from metercast.stream.common.model_options import KernelOptions, ModelName
from metercast.stream.common.options import option

DAY = 86_400
DEFAULT_LEVELS = (0.05, 0.1, 0.25, 0.5, 0.75, 0.9, 0.95)
MAX_LEVELS = 199
MAX_THREADS = 256
MAX_HORIZON_SECONDS = 35 * DAY
MAX_HORIZON_STEPS = 50_400  # 35 days of minutes
SHORTEST_INTERVAL = 60

_UNITS = {"s": 1, "m": 60, "min": 60, "h": 3600, "d": DAY}


class Emit(StrEnum):
    READING = "reading"
    DAY = "day"
    LAST = "last"


class Daily(StrEnum):
    """The kinds of record that describe a whole local day."""

    PEAK = "peak"
    ENERGY = "energy"
    TROUGH = "trough"


def parse_duration(text: str, option: str) -> int:
    """Seconds in a text such as `90s`, `30m`, `1.5h` or `7d`."""
    match = re.fullmatch(r"(\d{1,9}(?:\.\d+)?) ?(s|min|m|h|d)", text.strip().lower())
    if not match:
        raise InputError(f"{option} takes a duration such as 30m, 24h or 7d, not {text!r}")
    return round(float(match[1]) * _UNITS[match[2]])


def parse_levels(text: str) -> tuple[float, ...]:
    """Ascending, distinct levels from a comma-separated list, as their record keys spell them."""
    try:
        return tuple(sorted({float(f"{float(part):g}") for part in text.split(",")}))
    except ValueError:
        raise InputError(f"--quantiles takes numbers such as 0.1,0.5,0.9, not {text!r}") from None


def parse_interval(text: str) -> int:
    if not SHORTEST_INTERVAL <= (seconds := parse_duration(text, "--interval")) <= DAY:
        raise InputError(f"--interval must be from 1m to 1d, not {text}")
    return seconds


def parse_eviction(text: str) -> int:
    """Seconds, or 0 for never."""
    if text.strip().lower() == "never":
        return 0
    if not (seconds := parse_duration(text, "--evict-after (unless never)")):
        raise InputError(f"--evict-after must be at least 1s, or never, not {text}")
    return seconds


def parse_daily(text: str) -> tuple[Daily, ...]:
    """The kinds in a comma-separated list, in the order in which their records are written."""
    words = {word.strip().lower() for word in text.split(",")}
    if not words <= set(Daily):
        raise InputError(f"--daily takes one or more of {','.join(Daily)}, not {text!r}")
    return tuple(kind for kind in Daily if kind in words)


def parse_time_of_day(text: str) -> int:
    """Seconds after midnight."""
    match = re.fullmatch(r"([01]?[0-9]|2[0-3]):([0-5][0-9])(:00)?", text.strip())
    if not match:
        raise InputError(f"--at takes a local time from 00:00 to 23:59, not {text!r}")
    return 3600 * int(match[1]) + 60 * int(match[2])


def parse_deadline(text: str) -> int:
    """Seconds, or 0 for no deadline."""
    if text.strip().lower() == "off":
        return 0
    if not 1 <= (seconds := parse_duration(text, "--deadline (unless off)")) <= 7 * DAY:
        raise InputError(f"--deadline must be from 1s to 7d, or off, not {text}")
    return seconds


def zone_option() -> Any:
    help = "The meters' IANA zone, for the calendar and stamps without an offset."
    return option("UTC", "ZONE", help, keyword="tz")


def interval_option() -> Any:
    """The seconds between readings, or 0 to find them for each meter."""
    help = "Time between readings (30m); else found for each meter."
    return option(0, "DURATION", help, parse=parse_interval)


def find_zone(name: str) -> ZoneInfo:
    try:
        return ZoneInfo(name)
    except (ZoneInfoNotFoundError, ValueError, OSError):
        raise InputError(f"--tz takes an IANA zone such as Europe/London, not {name!r}") from None


@dataclass(frozen=True)
class Horizon:
    """How far to forecast: a number of steps, or else a duration."""

    steps: int = 0
    seconds: int = 0

    @classmethod
    def parse(cls, text: str) -> "Horizon":
        if re.fullmatch(r"[0-9]{1,18}", text.strip()):
            horizon = cls(steps=int(text))
        else:
            horizon = cls(seconds=parse_duration(text, "--horizon (unless a number of steps)"))
        if not (
            0 < horizon.steps <= MAX_HORIZON_STEPS or 0 < horizon.seconds <= MAX_HORIZON_SECONDS
        ):
            raise InputError(
                f"--horizon must be 1 to {MAX_HORIZON_STEPS} steps or up to "
                f"{MAX_HORIZON_SECONDS // DAY}d, not {text!r}"
            )
        return horizon

    def count(self, step: int) -> int:
        """Its steps, at an interval of `step` seconds."""
        return self.steps or -(-self.seconds // step)


@dataclass(frozen=True)
class Settings:
    """What the engine forecasts. A `max_meters` or an `evict_after` of 0 sets no limit."""

    emit: Emit = option(
        Emit.READING, None, "Forecast after every reading, once a day (see --at), or at the end."
    )
    horizon: Horizon = option(
        Horizon(seconds=DAY),
        "LENGTH",
        "Steps (48) or a duration (24h), up to 35d.",
        parse=Horizon.parse,
        default="24h",
    )
    levels: tuple[float, ...] = option(
        DEFAULT_LEVELS,
        "LEVELS",
        "Levels to forecast.",
        keyword="quantiles",
        parse=parse_levels,
        default=",".join(map(str, DEFAULT_LEVELS)),
    )
    zone: str = zone_option()
    interval: int = interval_option()
    country: str = option(
        "", "CODE", "Whose public holidays count: GB-ENG, AU-VIC, DE.", default=None
    )
    threads: int = option(
        1,
        "NUMBER",
        "Threads that share the meters. Default: the usable CPUs, at most 8.",
        default=None,
        least=1,
        most=MAX_THREADS,
    )
    evict_after: int = option(
        0,
        "DURATION|never",
        "Forget a meter that is silent for so long. Default: 180d, but never for files.",
        parse=parse_eviction,
    )
    max_meters: int = option(
        0,
        "NUMBER",
        "Reject the readings of further meters. Default: what fits in 70% of the memory. With "
        "--group it is for each partition; by default a full worker waits instead.",
        default=None,
        least=1,
    )
    daily: tuple[Daily, ...] = option(
        (Daily.PEAK,),
        "KINDS",
        "Records for each local day: any of peak,energy,trough.",
        parse=parse_daily,
        default="peak",
    )
    at: int = option(
        0,
        "HH:MM",
        "With --emit day, the local time at which the forecast starts. After 00:00, the daily "
        "records are tomorrow's.",
        parse=parse_time_of_day,
        default="00:00",
    )
    deadline: int = option(
        0,
        "DURATION|off",
        "On a live source, write what is due at most this late, with or without readings.",
        parse=parse_deadline,
        default="off",
    )
    model: ModelName = option(
        ModelName.BLEND, None, "The default model, or the papers' kernel estimators as printed."
    )
    kernel: KernelOptions = field(default_factory=KernelOptions)
    alerts: AlertOptions = field(default_factory=AlertOptions)

    def __post_init__(self) -> None:
        if self.at and self.emit != Emit.DAY:
            raise InputError("--at sets the time of the daily forecast, so it needs --emit day")
        if not 1 <= self.threads <= MAX_THREADS:
            raise InputError(f"--threads must be from 1 to {MAX_THREADS}, not {self.threads}")
        find_zone(self.zone)
        if outside := [level for level in self.levels if not 0 < level < 1]:
            raise InputError(f"--quantiles must lie strictly between 0 and 1, not {outside[0]:g}")
        if not 0 < len(self.levels) <= MAX_LEVELS:
            raise InputError(f"--quantiles takes 1 to {MAX_LEVELS} levels, not {len(self.levels)}")
        if self.interval and not SHORTEST_INTERVAL <= self.interval <= DAY:
            raise InputError(f"--interval must be from 1m to 1d, not {self.interval}s")
