"""Decides how long a meter's readings wait at a gap, by the order in which they usually arrive.

A meter whose readings have always come in order never waits, since what is missing will not come.
Once a gap has been filled in bulk straight after it opened, the meter is known to upload out of
order. The readings after a gap then wait, in time order, until one of these holds:

- The upload is as complete as this meter's uploads usually get.
- The next upload has begun.
- Several readings in a row have come in order.

The model thus learns the same readings in the same order as if they had been sent in order.
"""

from typing import Any

import numpy as np

from metercast.models.compiling.arrays import move, scratch
from metercast.models.compiling.jit import inner
from metercast.models.load.day_errors import sort_small
from metercast.stream.common.intervals import MOST_READINGS_A_DAY, OVERTAKEN_IN_BULK
from metercast.stream.common.settings import DAY
from metercast.stream.common.zones import HOUR, from_wall, to_wall
from metercast.stream.engine.meters.grid_points import interval_of, is_one_step, longest_gap
from metercast.stream.engine.meters.meter_grid import (
    COUNTED_DAYS,
    WAITING,
    is_confirmed,
    next_point,
)
from metercast.stream.engine.meters.plan import Plan

_LEAST_PATIENCE = 4  # arrivals in order
_STEADY_STEPS = 4  # without a gap, after which a new stretch of gaps begins
_MOST_UPLOAD_DAYS = 7
_PAST_DAYS = COUNTED_DAYS - 1
_USUAL_PERIOD = 48  # readings a day, for a meter whose interval is not known yet
_EQUAL_GAPS = 11  # that show the interval of first readings which are out of order


@inner
def readings_a_day(grid: Any) -> int:
    """A day's readings, but at least four."""
    return max(DAY // grid.step, 4) if grid.step else _USUAL_PERIOD


@inner
def upload_reach(grid: Any) -> int:
    """The most seconds that lie between two readings of one upload, with a change of the clocks."""
    days = grid.upload_days if is_confirmed(grid) else _MOST_UPLOAD_DAYS
    return max(longest_gap(grid.step), days * DAY) + 2 * HOUR


@inner
def note_newest(grid: Any, stride: int) -> None:
    """Note an arrival that is `stride` seconds ahead of all the others."""
    is_even = grid.stride > 0 and (stride == grid.stride or is_one_step(stride, grid.stride))
    grid.in_order = grid.in_order + 1 if is_even else 1
    grid.stride = stride


@inner
def note_disorder(grid: Any) -> None:
    """Note an arrival that is known to have been overtaken within its upload."""
    grid.patience = max(grid.patience, _LEAST_PATIENCE)
    grid.stride = grid.in_order = 0


@inner
def note_overtaken(plan: Plan, grid: Any, time: int) -> None:
    """Note an arrival behind others that wait. A first upload shows how many days it has."""
    note_disorder(grid)
    days = _days_since(plan, grid, time)
    if not is_confirmed(grid) and days <= _MOST_UPLOAD_DAYS:
        grid.upload_days = max(grid.upload_days, days)


@inner
def note_learned(grid: Any, time: int) -> None:
    """Count the readings that are passed over by learning the one at `time`."""
    if time // DAY != grid.last // DAY:
        move(grid.missing[1:], grid.missing[:])
        grid.missing[0] = 0
    if time - grid.last == grid.step:
        return
    skipped = (time - grid.last + grid.step // 2) // grid.step - 1
    if skipped > 0:
        grid.missing[0] = min(grid.missing[0] + skipped, DAY // grid.step)
        if grid.last - grid.gaps_end > _STEADY_STEPS * grid.step or not grid.unfilled:
            grid.gaps_start, grid.unfilled, grid.filled = grid.last, 0, 0
        grid.gaps_end = time
        grid.unfilled += skipped


@inner
def note_late(plan: Plan, grid: Any, time: int) -> None:
    """Note a reading that is behind the newest one learned, and may fill a gap."""
    if grid.last - time < _MOST_UPLOAD_DAYS * DAY:
        day = grid.last // DAY - time // DAY
        while day > 0 and not grid.missing[day]:  # a gap is counted on the day on which it ends
            day -= 1
        grid.missing[day] = max(grid.missing[day] - 1, 0)
    if not (grid.unfilled and grid.gaps_start < time < grid.gaps_end):
        return
    grid.unfilled -= 1
    grid.filled += 1
    grid.stride = grid.equal_gaps = 0
    days = _days_since(plan, grid, time)
    # A gap that is filled long after the meter has gone on is not worth waiting for.
    is_soon = 2 * grid.in_order <= readings_a_day(grid) and days <= _MOST_UPLOAD_DAYS
    bulk = min(OVERTAKEN_IN_BULK, DAY // grid.step)  # a whole day is one, however few its readings
    if is_soon and grid.filled >= max(bulk, grid.in_order):
        grid.patience = max(grid.patience, grid.in_order + _LEAST_PATIENCE)
        grid.upload_days = max(grid.upload_days, days)


@inner
def waits_at_gap(plan: Plan, grid: Any) -> bool:
    """Whether the oldest waiting reading should wait for those that belong before it."""
    if not grid.patience:
        return False
    oldest = plan.held[grid.oldest[WAITING]].time
    if grid.in_order >= grid.patience:
        grid.patience = _LEAST_PATIENCE
        return False
    newest, count, intervals = _oldest_upload(plan, grid)
    if oldest < grid.released_to or grid.held[WAITING] - count >= readings_a_day(grid):
        return False
    if not grid.step:
        return not _shows_interval(plan, grid, newest - oldest, count)
    days = max(grid.upload_days, 1)
    upload_start = from_wall(plan.zone, to_wall(plan.zone, newest) - days * DAY)
    if oldest - grid.step <= upload_start:
        if oldest - grid.last > longest_gap(grid.step):
            grid.upload_days = 1  # a whole day was awaited in vain
        return False
    expected = (newest - max(grid.last, upload_start) + grid.step // 2) // grid.step
    return expected - intervals > days * _usually_missing(grid)


@inner
def end_of_upload(plan: Plan, grid: Any) -> int:
    """The next midnight, if an upload out of order has ended as near it as usual; otherwise 0."""
    if grid.stride or not (grid.patience and grid.step) or grid.held[WAITING]:
        return 0
    midnight = from_wall(plan.zone, (to_wall(plan.zone, grid.last) // DAY + 1) * DAY)
    lacking = (midnight - next_point(plan, grid)) // grid.step
    return midnight if 0 < lacking <= _usually_missing(grid) else 0


@inner
def _days_since(plan: Plan, grid: Any, time: int) -> int:
    """The days of an upload from `time` to the newest reading. The clocks may change in it."""
    newest = max(grid.last, plan.held[grid.newest[WAITING]].time)
    return (newest + grid.step - time + DAY - 2 * HOUR - 1) // DAY


@inner
def _oldest_upload(plan: Plan, grid: Any) -> tuple[int, int, int]:
    """The newest stamp and the number of the waiting readings, leaving out any far ahead.

    The third value is the number of intervals that they fill, which is lower if they have a shorter
    interval than the meter had so far.
    """
    row, reach = grid.oldest[WAITING], upload_reach(grid)
    newest, count, intervals, filled_to = plan.held[row].time, 0, 0, 0
    while row and plan.held[row].time - newest <= reach:
        newest, count, row = plan.held[row].time, count + 1, plan.held[row].next
        if newest >= filled_to:
            intervals, filled_to = intervals + 1, newest + 3 * grid.step // 4
    return newest, count, intervals


@inner
def usual_gap(plan: Plan, grid: Any) -> tuple[int, int]:
    """The interval that most gaps between the waiting readings have, and their number; or zeros."""
    pool, step, votes = plan.held, 0, 0
    row = grid.oldest[WAITING]
    while pool[row].next:  # Boyer and Moore's vote finds the only candidate for a majority
        gap, row = interval_of(pool[pool[row].next].time - pool[row].time), pool[row].next
        step = step if votes else gap
        votes += 1 if gap == step else -1
    row, count = grid.oldest[WAITING], 0
    while pool[row].next:
        count += interval_of(pool[pool[row].next].time - pool[row].time) == step
        row = pool[row].next
    return (step, count) if step and 2 * count >= grid.held[WAITING] else (0, 0)


@inner
def _shows_interval(plan: Plan, grid: Any, seconds: int, count: int) -> bool:
    """Whether `count` first readings, so many seconds apart, are a day with a clear interval."""
    if count >= MOST_READINGS_A_DAY or seconds > _MOST_UPLOAD_DAYS * DAY:
        return True
    step, gaps = usual_gap(plan, grid)
    return gaps >= _EQUAL_GAPS and (seconds >= DAY or count * step >= DAY)


@inner
def _usually_missing(grid: Any) -> int:
    """What the second worst of the last seven days lacks, but little more than the median."""
    days = scratch(_PAST_DAYS, np.int64)
    for day in range(_PAST_DAYS):
        days[day] = grid.missing[day + 1]
    sort_small(days)
    return min(days[_PAST_DAYS - 2], days[_PAST_DAYS // 2] + DAY // grid.step // 10)
