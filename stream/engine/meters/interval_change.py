"""Finds that a meter's interval has changed, and plans the conversion of its model.

Shorter gaps than the interval cannot come from lost readings, so a few equal ones are enough.
Longer gaps can. What tells a longer interval from lost readings is the size of the values: the
energy of an interval grows with its length, and that of a reading whose neighbour is lost does not.
"""

from typing import Any

from metercast.models.compiling.jit import inner
from metercast.stream.common.intervals import GAPS_OF_A_LONGER_INTERVAL, GAPS_OF_A_SHORTER_INTERVAL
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

_MEASURED_DAYS = 7  # the memory of the usual size of a reading
# The values must have grown by the ratio of the intervals to this power. Less than a day of them
# may just be the day's busy hours, so more is asked of those.
_GROWTH_IN_A_DAY, _GROWTH_IN_HOURS = 0.5, 0.85
_DAYS_WITHOUT_GROWTH = 7  # after which equal gaps are a longer interval whatever the values


@inner
def note_gap(grid: Any, gap: int, value: float) -> None:
    """Note a reading that follows the newest one after `gap` seconds."""
    if gap == grid.step:
        grid.measured = min(grid.measured + 1, _MEASURED_DAYS * DAY // grid.step)
        grid.usual_size += (abs(value) - grid.usual_size) / grid.measured
    else:
        gap = interval_of(gap) or gap
    if gap != grid.gap or not grid.equal_gaps:
        if grid.equal_gaps and grid.gap > grid.step and gap % grid.gap == 0:
            return  # a reading of the longer interval is missing
        grid.gap, grid.equal_gaps, grid.gaps_since = gap, 0, grid.last
    grid.equal_gaps += 1
    grid.size_since += (abs(value) - grid.size_since) / grid.equal_gaps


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
    is_enough = grid.equal_gaps >= GAPS_OF_A_SHORTER_INTERVAL and (seconds >= DAY or is_return)
    return grid.gap if is_enough and is_confirmed(grid) and _values_have_grown(grid) else 0


@inner
def change_interval(plan: Plan, grid: Any, reading: Any, time: int, step: int) -> None:
    """Give the meter a model for a new interval, on a grid whose first point is `time`."""
    kind, factor = START, step / grid.step
    is_after_gaps = step == grid.gap and step > grid.step
    if not is_confirmed(grid):  # the old interval was only a wrong guess
        factor, grid.confirmations = 1.0, 0
    elif grid.trial == trial.NEW_INTERVAL and step == grid.former_step:
        kind, factor, grid.trial = RESTORE, 1 / grid.trial_factor, trial.NONE
        _announce(plan, INTERVAL_UNDONE, grid, reading, step, factor)
    else:
        factor = 1.0 if is_after_gaps and not _values_have_grown(grid) else factor
        trial.begin_new_interval(plan, grid, reading, time, factor)
        _announce(plan, INTERVAL_CHANGED, grid, reading, step, factor)
    action = add(plan, kind, reading, time, step)
    action.value, action.steps = factor, is_confirmed(grid)
    # The reading before a gap of the new length is already of the new interval.
    action.as_of = grid.gaps_since if is_after_gaps else time - step * (time - grid.last == step)
    if factor != 1:
        grid.converted_from = grid.converted_to if kind == RESTORE else 0
        grid.converted_to = action.as_of
    grid.usual_size *= factor
    grid.step, grid.equal_gaps, grid.unfilled = step, 0, 0
    for day in range(len(grid.missing)):
        grid.missing[day] = 0


@inner
def _values_have_grown(grid: Any) -> bool:
    power = _GROWTH_IN_A_DAY if grid.equal_gaps * grid.gap >= DAY else _GROWTH_IN_HOURS
    return grid.size_since >= grid.usual_size * (grid.gap / grid.step) ** power


@inner
def _announce(plan: Plan, kind: int, grid: Any, reading: Any, step: int, factor: float) -> None:
    notice = add(plan, kind, reading, reading.time, step)
    notice.end, notice.value = grid.step, factor
