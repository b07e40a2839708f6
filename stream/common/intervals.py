"""Which interval a gap between readings stands for, and which grid point a stamp belongs to."""

import numpy as np

from metercast.models.compiling.jit import inner
from metercast.stream.common.settings import DAY, SHORTEST_INTERVAL
from metercast.stream.common.zones import HOUR, advance

_COMMON = np.array([60, 120, 300, 600, 900, 1200, 1800, HOUR, 2 * HOUR, 3 * HOUR, 6 * HOUR, DAY])


@inner
def _jitter(step: int) -> int:
    """How far a stamp may be from its grid point."""
    return min(step // 5, 120)


@inner
def interval_of(gap: int) -> int:
    """The interval of a meter whose readings are `gap` seconds apart; 0 if there is none."""
    if abs(gap - DAY) == HOUR:
        return DAY
    if gap % 60:
        for step in _COMMON:
            if abs(gap - step) <= _jitter(step):
                return step
    return gap if SHORTEST_INTERVAL <= gap <= DAY else 0


@inner
def first_point(time: int, step: int) -> int:
    """Where a new grid starts: at a round time if the stamp is just off one, else at the stamp."""
    unit = min(step, 900)
    nearest = (time + unit // 2) // unit * unit
    return nearest if time % 60 and abs(time - nearest) <= _jitter(step) else time


@inner
def snap(zone: np.ndarray, point: int, step: int, time: int) -> int:
    """The point that `time` stands for on the grid through `point`, or -1 if it is off it."""
    count = (time - point + step // 2) // step
    if abs(time - point - count * step) <= _jitter(step):
        return point + count * step
    for near in range(count - 1, count + 2):  # a clock change moves a grid that follows the wall
        if abs(time - advance(zone, point, step, near)) <= _jitter(step):
            return advance(zone, point, step, near)
    return -1
