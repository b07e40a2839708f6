"""The rules of `common/intervals.py` for compiled code, on a grid that follows a time zone."""

import numpy as np

from metercast.models.compiling.jit import inner
from metercast.stream.common import intervals
from metercast.stream.common.intervals import (
    first_point,
    interval_of,
    is_at_point,
    is_one_step,
    longest_gap,
    rounding_limit,
)
from metercast.stream.common.zones import advance

__all__ = ["first_point", "interval_of", "is_one_step", "longest_gap", "rounding_limit", "snap"]

for _rule in (
    intervals.tolerance,
    rounding_limit,
    is_one_step,
    longest_gap,
    intervals.nominal_spacing,
    intervals.round_time,
    first_point,
    interval_of,
    is_at_point,
):
    inner(_rule)


@inner
def snap(zone: np.ndarray, newest: int, step: int, time: int) -> int:
    """The point that `time` stands for on the grid through `newest`, or -1 if it is off it."""
    count = (time - newest + step // 2) // step
    if is_at_point(time, newest + count * step, newest, step):
        return newest + count * step
    # A clock change moves the points of a grid that follows local time.
    for near in range(count - 1, count + 2):
        point = advance(zone, newest, step, near)
        if is_at_point(time, point, newest, step):
            return point
    return -1
