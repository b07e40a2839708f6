"""A zone's wall clock, in a form that compiled code can use."""

from datetime import datetime
from functools import cache
from zoneinfo import ZoneInfo

import numpy as np

from metercast.models.compiling.jit import compiled, inner
from metercast.stream.common.readings import LATEST_TIME
from metercast.stream.common.settings import DAY

HOUR = 3600
_SCAN = 6 * DAY  # no zone has changed its offset and changed it back in less


@cache
def zone_table(name: str) -> np.ndarray:
    """Rows of (from this moment on, this UTC offset), in seconds."""
    zone = ZoneInfo(name)

    def offset(moment: int) -> int:
        delta = datetime.fromtimestamp(moment, zone).utcoffset()
        return int(delta.total_seconds()) if delta else 0

    rows = [(0, offset(0))]
    for moment in range(_SCAN, LATEST_TIME + 64 * DAY, _SCAN):
        if (current := offset(moment)) != rows[-1][1]:
            before, after = moment - _SCAN, moment
            while after - before > 1:
                middle = (before + after) // 2
                before, after = (before, middle) if offset(middle) == current else (middle, after)
            rows.append((after, current))
    return np.array(rows, np.int64)


@inner
def _row(zone: np.ndarray, moment: int) -> int:
    low, high = 0, len(zone)
    while high - low > 1:
        middle = (low + high) // 2
        if zone[middle, 0] <= moment:
            low = middle
        else:
            high = middle
    return low


@inner
def to_wall(zone: np.ndarray, moment: int) -> int:
    """Seconds since midnight on 1 January 1970, as the zone's clocks count them."""
    return moment + zone[_row(zone, moment), 1]


@inner
def keeps_offset(zone: np.ndarray, start: int, end: int) -> bool:
    return _row(zone, start) == _row(zone, end)


@inner
def from_wall(zone: np.ndarray, wall: int) -> int:
    """The first moment at which the clocks show `wall`; a skipped time is read as before."""
    early = wall - (to_wall(zone, wall - DAY) - (wall - DAY))
    late = wall - (to_wall(zone, wall + DAY) - (wall + DAY))
    return late if to_wall(zone, early) != wall and to_wall(zone, late) == wall else early


@compiled
def period_of(step: int) -> int:
    """The number of slots in a day. If the interval does not divide a day, some stay empty."""
    return -(-DAY // step)


@inner
def position_of(zone: np.ndarray, moment: int, step: int) -> int:
    """Where an interval that starts at `moment` lies in a model's history."""
    return to_wall(zone, moment) * period_of(step) // DAY


@inner
def advance(zone: np.ndarray, moment: int, step: int, count: int) -> int:
    """The moment `count` intervals later.

    Intervals of over an hour that start at round local times keep to them when the clocks change.
    """
    if step > HOUR:
        wall = to_wall(zone, moment)
        if wall % step == 0:
            return from_wall(zone, wall + count * step)
    return moment + count * step
