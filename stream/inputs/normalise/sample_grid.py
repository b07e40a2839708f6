"""Round times, usual intervals, and the grid that quick samples are gathered on."""

from datetime import datetime, timedelta
from functools import lru_cache

from msgspec import Struct

from metercast.stream.common.settings import DAY, SHORTEST_INTERVAL, find_zone

HOUR = 3600
DEFAULT_STEP = 900  # for samples less than a minute apart
USUAL = (60, 120, 300, 600, 900, 1200, 1800, HOUR, 2 * HOUR, 3 * HOUR, 6 * HOUR, DAY)


@lru_cache
def jitter(step: int) -> int:
    """How far a stamp may be from the time that it stands for."""
    return max(min(step // 5, 300), 1)


@lru_cache
def matches(gap: int, step: int) -> bool:
    """Whether a gap is one step. A clock change makes a long step an hour longer or shorter."""
    error = abs(gap - step)
    return error <= jitter(step) or (step >= 6 * HOUR and abs(error - HOUR) <= jitter(step))


def nominal(gap: int) -> int:
    """The spacing that a gap stands for."""
    if gap % 60 == 0 and gap < HOUR - jitter(HOUR):
        return gap
    return next((step for step in USUAL if matches(gap, step)), gap)


def round_time(time: int, step: int) -> int:
    if step < SHORTEST_INTERVAL:
        return time
    unit = step if 900 % step == 0 else 900 if step % 900 == 0 else 300 if step % 300 == 0 else 60
    nearest = (time + unit // 2) // unit * unit
    return nearest if abs(time - nearest) <= min(jitter(step), 120) else time


class SampleGrid(Struct, frozen=True):
    """Intervals that begin at round local times."""

    step: int
    zone: str

    def around(self, time: int) -> tuple[int, int]:
        """The start and the end of the interval that holds `time`."""
        local = datetime.fromtimestamp(time, find_zone(self.zone))
        offset = local.utcoffset() or timedelta()
        into = (time + int(offset.total_seconds())) % self.step
        if self.step <= HOUR:
            return time - into, time - into + self.step
        start = local.replace(fold=0) - timedelta(seconds=into)
        return int(start.timestamp()), int((start + timedelta(seconds=self.step)).timestamp())
