"""Keeps the way back from an inference about a meter's clock or interval, until it has lasted.

Three inferences are put on trial:

- FIRST_READINGS set the interval and the clock, though they may have overtaken others or be wrong.
- A LEAP of the stamps is taken for the end of a silence, though the clock may be wrong.
- A NEW_INTERVAL converts the model, though it may be a passing fault.

The model from before the inference is kept, and so are the readings that have come since. If later
readings contradict it, that model comes back whole and those readings are judged again. A meter
has one trial at a time.
"""

from typing import Any

from metercast.models.compiling.jit import inner
from metercast.stream.common.intervals import PLAUSIBLE_SILENCE
from metercast.stream.common.settings import DAY
from metercast.stream.engine.meters import held_readings as held
from metercast.stream.engine.meters.arrival_order import note_disorder
from metercast.stream.engine.meters.grid_points import longest_gap, rounding_limit
from metercast.stream.engine.meters.meter_grid import (
    DOUBTED,
    ON_TRIAL,
    REFUSED,
    WAITING,
    is_confirmed,
)
from metercast.stream.engine.meters.plan import (
    DROP_FORMER,
    KEEP_FORMER,
    LEAP_UNDONE,
    RESTORE,
    Plan,
    add,
)

NONE, FIRST_READINGS, LEAP, NEW_INTERVAL = range(4)
# A leap beyond this would empty the default model's history. It takes a day of readings to believe.
LONGEST_LEAP = 100 * DAY
_FIRST_READINGS = 12
_NEAR_STEPS = 4
_NEVER = 2**62


@inner
def begin_first_readings(grid: Any, time: int) -> None:
    grid.trial, grid.trial_start, grid.trial_end = FIRST_READINGS, time, _NEVER
    grid.former_step = grid.former_last = grid.former_confirmations = 0


@inner
def begin_leap(plan: Plan, grid: Any, reading: Any, time: int) -> None:
    """A leap has lasted once its readings cover as long as the silence did, or a month."""
    end = time + min(time - grid.last, PLAUSIBLE_SILENCE)
    if grid.trial == LEAP and _is_doubtful(grid):  # the way back is the one from the first leap
        grid.trial_end = end
    else:
        _begin(plan, grid, reading, LEAP, time, end)


@inner
def begin_new_interval(plan: Plan, grid: Any, reading: Any, time: int, factor: float) -> None:
    """A new interval has lasted after a week. One that the values do not bear out never has."""
    if grid.trial != LEAP or not _is_doubtful(grid):
        _begin(plan, grid, reading, NEW_INTERVAL, time, _NEVER if factor == 1 else time + 7 * DAY)
        grid.trial_factor = factor


@inner
def note_learned(plan: Plan, grid: Any, row: int, seconds: int) -> None:
    """Keep or free a reading that has been learned, and that moved the meter `seconds` on."""
    pool = plan.held
    if grid.trial:
        grid.trial_seconds += seconds
        is_past_first = grid.trial == FIRST_READINGS and grid.held[ON_TRIAL] >= _FIRST_READINGS
        if is_past_first or grid.last >= grid.trial_end:
            end(plan, grid, pool[row])
    if grid.trial not in (FIRST_READINGS, LEAP):
        held.free_row(pool, row)
        return
    replaced = held.take_near(pool, grid, ON_TRIAL, pool[row].time, rounding_limit(grid.step))
    if replaced:
        held.free_row(pool, replaced)
    pool[row].was_learned = True
    held.insert(pool, grid, ON_TRIAL, row)


@inner
def end(plan: Plan, grid: Any, reading: Any) -> None:
    """The inference stands."""
    if grid.trial > FIRST_READINGS:
        add(plan, DROP_FORMER, reading, reading.time, grid.step)
    held.clear(plan.held, grid, ON_TRIAL)
    grid.trial = NONE


@inner
def weigh_earlier_reading(plan: Plan, grid: Any, reading: Any) -> None:
    """Undo or end the trial, if a reading behind the newest one decides it."""
    time = reading.time
    if grid.trial == FIRST_READINGS:
        limit = rounding_limit(grid.step)
        before = held.row_before(plan.held, grid, ON_TRIAL, time + limit)
        is_repeat = before != 0 and plan.held[before].time >= time - limit
        if not (is_repeat or (before != 0 and is_confirmed(grid))):
            undo_first_readings(plan, grid, reading)
    elif grid.trial == LEAP and grid.former_last < time < grid.trial_start:
        _weigh_reading_in_silence(plan, grid, reading)


@inner
def _weigh_reading_in_silence(plan: Plan, grid: Any, reading: Any) -> None:
    """Tell a wrong clock from a late upload, which begins at one end of the silence.

    After a wrong clock the meter goes on where the true time has got to, or it sends the same
    values again with the right stamps.
    """
    time, true_time = reading.time, grid.former_last + grid.trial_seconds
    if grid.trial_start - time <= _NEAR_STEPS * grid.step:
        if _is_doubtful(grid):  # the upload that has leapt may be coming newest first
            grid.trial_seconds += grid.trial_start - time
            grid.trial_start = time
        else:
            end(plan, grid, reading)
    elif _is_doubtful(grid) or true_time < time <= true_time + DAY:
        _undo_leap(plan, grid, reading)
    elif not _is_sent_again(plan, grid, reading):
        end(plan, grid, reading)
    elif reading.value != 0:  # zeros are too common to show anything
        _undo_leap(plan, grid, reading)


@inner
def _is_sent_again(plan: Plan, grid: Any, reading: Any) -> bool:
    """Whether the reading that came one leap later has the same value."""
    time = reading.time + grid.trial_start - grid.former_last - grid.step
    twin = held.row_before(plan.held, grid, ON_TRIAL, time + rounding_limit(grid.step))
    return twin != 0 and plan.held[twin].value == reading.value


@inner
def start_afresh(plan: Plan, grid: Any, reading: Any) -> None:
    """Give up the model and the grid. The next readings are judged as a new meter's."""
    end(plan, grid, reading)
    add(plan, RESTORE, reading, reading.time, 0)
    grid.step = grid.last = grid.confirmations = grid.refused = 0
    grid.gap = grid.equal_gaps = grid.measured = grid.converted_to = 0
    grid.unfilled = grid.released_to = 0


@inner
def doubt_later(plan: Plan, grid: Any, source: int, time: int) -> None:
    """Set aside a list's readings that are later than `time`.

    They replace any from before, unless they lead up to those, as the days of a backlog do when
    the newest is sent first.
    """
    between = plan.held[grid.oldest[DOUBTED]].time - plan.held[grid.newest[source]].time
    if not 0 < between <= longest_gap(grid.step):
        held.move_later(plan.held, grid, DOUBTED, REFUSED, 0)
    held.move_later(plan.held, grid, source, DOUBTED, time)


@inner
def weigh_doubted(plan: Plan, grid: Any, time: int) -> None:
    """Doubted readings were right if a new one at `time` follows them, and wrong if passed over."""
    oldest, newest = plan.held[grid.oldest[DOUBTED]].time, plan.held[grid.newest[DOUBTED]].time
    if oldest <= grid.last + rounding_limit(grid.step):
        held.move_later(plan.held, grid, DOUBTED, REFUSED, 0)
    elif time > newest and min(time - newest, oldest - grid.last) <= longest_gap(grid.step):
        held.move_later(plan.held, grid, DOUBTED, WAITING, 0)
        note_disorder(grid)


@inner
def settle_doubted(plan: Plan, grid: Any) -> None:
    """At the end of the input, doubted readings were right if the others have come up to them."""
    weigh_doubted(plan, grid, _NEVER)
    held.move_later(plan.held, grid, DOUBTED, REFUSED, 0)


@inner
def is_far(grid: Any) -> bool:
    """Whether the leap that is on trial is longer than LONGEST_LEAP."""
    return grid.trial_start - grid.former_last > LONGEST_LEAP


@inner
def _is_doubtful(grid: Any) -> bool:
    """Whether a leap is so recent or so far that any reading in its silence speaks against it."""
    return grid.trial_seconds < longest_gap(grid.step) or is_far(grid)


@inner
def _begin(plan: Plan, grid: Any, reading: Any, trial: int, start: int, until: int) -> None:
    held.clear(plan.held, grid, ON_TRIAL)
    add(plan, KEEP_FORMER, reading, start, grid.step)
    grid.trial, grid.trial_start, grid.trial_end, grid.trial_seconds = trial, start, until, 0
    grid.former_step, grid.former_last = grid.step, grid.last
    grid.former_confirmations = grid.confirmations
    grid.former_next_midnight, grid.former_last_start = grid.next_midnight, grid.last_start


@inner
def undo_first_readings(plan: Plan, grid: Any, reading: Any) -> None:
    plan.used.unlearned += grid.held[ON_TRIAL]
    if grid.trial_start - reading.time > longest_gap(grid.step):
        _announce_undoing(plan, grid, reading)
        grid.last_start = 0
    held.move_later(plan.held, grid, ON_TRIAL, WAITING, 0)
    start_afresh(plan, grid, reading)
    note_disorder(grid)


@inner
def _undo_leap(plan: Plan, grid: Any, reading: Any) -> None:
    plan.used.unlearned += grid.held[ON_TRIAL]
    _announce_undoing(plan, grid, reading)
    add(plan, RESTORE, reading, reading.time, grid.former_step).value = 0
    held.move_later(plan.held, grid, WAITING, ON_TRIAL, 0)
    doubt_later(plan, grid, ON_TRIAL, grid.trial_start - rounding_limit(grid.step) - 1)
    held.move_later(plan.held, grid, ON_TRIAL, WAITING, 0)  # late readings and corrections
    if grid.step != grid.former_step:  # the interval changed too, under the wrong clock
        grid.measured = grid.converted_to = 0
    grid.trial, grid.step, grid.last = NONE, grid.former_step, grid.former_last
    grid.confirmations = grid.former_confirmations
    grid.next_midnight, grid.last_start = grid.former_next_midnight, grid.former_last_start
    grid.gap = grid.equal_gaps = grid.unfilled = grid.missing[0] = 0
    note_disorder(grid)


@inner
def _announce_undoing(plan: Plan, grid: Any, reading: Any) -> None:
    """The plan ends here, so that observers can forget the wrong time before they see more."""
    notice = add(plan, LEAP_UNDONE, reading, reading.time, grid.step)
    notice.end, notice.steps = grid.trial_start, grid.held[ON_TRIAL]
    plan.used.must_end = True
