"""Finds that a meter's interval has changed, and plans the conversion of its model.

Shorter gaps than the interval cannot come from lost readings, so a few equal ones are enough.
Longer gaps can. What tells a longer interval from lost readings is the size of the values: the
energy of an interval grows with its length, and that of a reading whose neighbour is lost does not.
"""

import math
from typing import Any

from metercast.models.compiling.jit import inner
from metercast.stream.common.intervals import FEWEST_EQUAL_GAPS, GAPS_OF_A_LONGER_INTERVAL
from metercast.stream.common.settings import DAY
from metercast.stream.engine.meters import trial
from metercast.stream.engine.meters.grid_points import interval_of
from metercast.stream.engine.meters.meter_grid import is_confirmed
from metercast.stream.engine.meters.plan import (
    INTERVAL_CHANGED,
    INTERVAL_UNDONE,
    RESTORE,
    START,
    Plan,
    add,
)

MEASURED_DAYS = 2  # the memory of the usual size of a reading
# The values must have grown by the ratio of the intervals to this power, by the whole days that the
# gaps cover. A few hours may just be the busy ones, and lost readings seldom keep time for days.
_GROWTH = (0.85, 0.5, 0.25)
_DAYS_WITHOUT_GROWTH = 3  # after which equal gaps are a longer interval whatever the values


@inner
def note_gap(grid: Any, gap: int, value: float) -> None:
    """Note a reading that follows the newest one after `gap` seconds."""
    size = math.sqrt(abs(value))  # the root keeps a few peaks from deciding
    if gap == grid.step:
        grid.measured = min(grid.measured + 1, MEASURED_DAYS * DAY // grid.step)
        grid.usual_size += (size - grid.usual_size) / grid.measured
    else:
        gap = interval_of(gap) or gap
    if gap != grid.gap or not grid.equal_gaps:
        if grid.equal_gaps and grid.gap > grid.step and gap % grid.gap == 0:
            return  # a reading of the longer interval is missing
        grid.gap, grid.equal_gaps, grid.gaps_since = gap, 0, grid.last
    grid.equal_gaps += 1
    grid.size_since += (size - grid.size_since) / grid.equal_gaps


@inner
def longer_interval(grid: Any) -> int:
    """The longer interval that the latest gaps prove, or 0."""
    if grid.gap <= grid.step or not interval_of(grid.gap):
        return 0
    seconds = grid.equal_gaps * grid.gap
    is_return = grid.trial == trial.NEW_INTERVAL and grid.gap == grid.former_step
    if grid.equal_gaps >= GAPS_OF_A_LONGER_INTERVAL:
        is_proven = not is_confirmed(grid) or seconds >= _DAYS_WITHOUT_GROWTH * DAY
        return grid.gap if is_proven or _values_have_grown(grid) else 0
    is_enough = grid.equal_gaps >= FEWEST_EQUAL_GAPS and (seconds >= DAY or is_return)
    return grid.gap if is_enough and is_confirmed(grid) and _values_have_grown(grid) else 0


@inner
def change_interval(plan: Plan, grid: Any, reading: Any, time: int, step: int) -> None:
    """Give the meter a model for a new interval, on a grid whose first point is `time`."""
    kind, factor, first = START, step / grid.step, 0
    is_after_gaps = step == grid.gap and step > grid.step
    if not is_confirmed(grid):  # the old interval was only a wrong guess
        factor, grid.confirmations = 1.0, 0
    elif grid.trial == trial.NEW_INTERVAL and step == grid.former_step:
        kind, factor, grid.trial = RESTORE, 1 / grid.trial_factor, trial.NONE
        # The former model has learned the evidence for the change, at the wrong scale.
        first = grid.converted_to if factor != 1 else grid.former_last + step
        _announce(plan, INTERVAL_UNDONE, grid, reading, step, factor)
    else:
        factor = 1.0 if is_after_gaps and not _values_have_grown(grid) else factor
        trial.begin_new_interval(plan, grid, reading, time, factor)
        _announce(plan, INTERVAL_CHANGED, grid, reading, step, factor)
    action = add(plan, kind, reading, time, step)
    action.value, action.steps, action.end = factor, is_confirmed(grid), first
    # The reading before a gap of the new length is already of the new interval.
    action.as_of = grid.gaps_since if is_after_gaps else time - step * (time - grid.last == step)
    if factor != 1:
        grid.converted_from = grid.converted_to if kind == RESTORE else 0
        grid.converted_to = action.as_of
    grid.usual_size *= math.sqrt(factor)
    grid.step, grid.equal_gaps, grid.unfilled = step, 0, 0
    for day in range(len(grid.missing)):
        grid.missing[day] = 0


@inner
def _values_have_grown(grid: Any) -> bool:
    power = _GROWTH[min(grid.equal_gaps * grid.gap // DAY, len(_GROWTH) - 1)]
    return grid.size_since >= grid.usual_size * (grid.gap / grid.step) ** (power / 2)


@inner
def _announce(plan: Plan, kind: int, grid: Any, reading: Any, step: int, factor: float) -> None:
    notice = add(plan, kind, reading, reading.time, step)
    notice.end, notice.value = grid.step, factor
