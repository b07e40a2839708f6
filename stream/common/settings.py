"""What the engine is asked to produce. Light to import, so that `--help` stays quick."""

import re
from dataclasses import dataclass
from enum import StrEnum
from zoneinfo import ZoneInfo, ZoneInfoNotFoundError

from metercast.stream.common.errors import InputError

DAY = 86_400
DEFAULT_LEVELS = (0.05, 0.1, 0.25, 0.5, 0.75, 0.9, 0.95)
MAX_LEVELS = 199
MAX_THREADS = 256
MAX_HORIZON_SECONDS = 31 * DAY
MAX_HORIZON_STEPS = 44_640  # 31 days of minutes
SHORTEST_INTERVAL = 60

_UNITS = {"s": 1, "m": 60, "min": 60, "h": 3600, "d": DAY}


class Emit(StrEnum):
    READING = "reading"
    DAY = "day"
    LAST = "last"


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
    emit: Emit = Emit.READING
    horizon: Horizon = Horizon(seconds=DAY)
    levels: tuple[float, ...] = DEFAULT_LEVELS
    zone: str = "UTC"
    interval: int = 0  # seconds between readings; 0 finds it for each meter
    country: str = ""  # whose public holidays count, such as GB or AU-VIC
    threads: int = 1  # they share the meters; the output is the same for any number
    evict_after: int = 0  # seconds of silence after which a meter is forgotten; 0 is never
    max_meters: int = 0  # further meters are refused; 0 is no limit

    def __post_init__(self) -> None:
        if not 1 <= self.threads <= MAX_THREADS:
            raise InputError(f"--threads must be from 1 to {MAX_THREADS}, not {self.threads}")
        find_zone(self.zone)
        if outside := [level for level in self.levels if not 0 < level < 1]:
            raise InputError(f"--quantiles must lie strictly between 0 and 1, not {outside[0]:g}")
        if not 0 < len(self.levels) <= MAX_LEVELS:
            raise InputError(f"--quantiles takes 1 to {MAX_LEVELS} levels, not {len(self.levels)}")
        if self.interval and not SHORTEST_INTERVAL <= self.interval <= DAY:
            raise InputError(f"--interval must be from 1m to 1d, not {self.interval}s")
