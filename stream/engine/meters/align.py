"""Puts each meter's readings in order on its own time grid, and plans what its model does.

Every decision rests on that meter's readings alone, so neither batching nor the other meters can
change it. A reading that cannot be judged yet waits for the next ones.
"""

from typing import Any

import numpy as np

from metercast.models.compiling.jit import compiled, inner
from metercast.models.load.layout import WARM_UP_DAYS
from metercast.stream.common.intervals import PLAUSIBLE_SILENCE, READINGS_OF_A_GRID
from metercast.stream.common.settings import DAY
from metercast.stream.engine.meters import arrival_order as order
from metercast.stream.engine.meters import held_readings as held
from metercast.stream.engine.meters import trial
from metercast.stream.engine.meters.grid_points import (
    first_point,
    interval_of,
    is_one_step,
    longest_gap,
    rounding_limit,
    snap,
)
from metercast.stream.engine.meters.interval_change import (
    change_interval,
    longer_interval,
    note_gap,
)
from metercast.stream.engine.meters.meter_grid import (
    DOUBTED,
    REFUSED,
    WAITING,
    is_confirmed,
    next_point,
)
from metercast.stream.engine.meters.plan import (
    AT_END,
    CATCH_UP_DAYS,
    CLOCK_LEAPT,
    DUPLICATE,
    EVERY_READING,
    IN_THE_FUTURE,
    LATE,
    LEARN,
    NO_INTERVAL,
    OFF_GRID,
    OLD_INTERVAL,
    OUT_OF_LINE,
    REJECTING,
    RESET,
    REVISE,
    START,
    Plan,
    add,
)
from metercast.stream.engine.meters.schedule import (
    add_band,
    add_daily_records,
    add_due_days,
    add_forecast,
    begin_schedule,
    is_day_due,
    local_day,
)

MOST_ACTIONS = 2 * (4 * CATCH_UP_DAYS + 30)  # that the judgement of one reading can set off


@compiled
def align(plan: Plan, grids: np.ndarray, readings: np.ndarray, begun: bool) -> tuple[int, bool]:
    """Plan readings until the plan is full.

    Return how many are done with, and whether the next one has been `begun`: it has arrived, but
    the readings that it lets through did not all fit.
    """
    for row in range(len(readings)):
        grid = grids[readings[row].meter]
        if not begun:
            if is_full(plan) or not held.has_room(plan.held):
                return row, False
            _arrive(plan, grid, held.new_row(plan.held, readings[row]))
        if not _judge_waiting(plan, grid, False):
            return row, True
        begun = False
        midnight = order.end_of_upload(plan, grid)
        if midnight:
            add_due_days(plan, grid, no_reading(plan, readings[row].meter), grid.last, midnight)
    return len(readings), False


@compiled
def finish(plan: Plan, grids: np.ndarray, first: int, for_good: bool) -> int:
    """Plan the end of the input for meters from `first` on; return the first one left."""
    for meter in range(first, len(grids)):
        grid = grids[meter]
        if for_good and not _judge_waiting(plan, grid, True):
            return meter
        if for_good and grid.held[DOUBTED]:
            trial.settle_doubted(plan, grid)
            if not _judge_waiting(plan, grid, True):
                return meter
        if is_full(plan):
            return meter
        if plan.rules.emit == AT_END and grid.step:
            cause, start = no_reading(plan, meter), next_point(plan, grid)
            add_forecast(plan, cause, start, grid.step)
            add_daily_records(plan, cause, start, grid.step, local_day(plan, grid.last) + 1)
    return len(grids)


@compiled
def add_overdue(plan: Plan, grids: np.ndarray, changed: np.ndarray, first: int, until: int) -> int:
    """Plan the daily forecasts that `--deadline` makes due by `until`, for meters from `first` on.

    Return the first meter left. A meter that is over CATCH_UP_DAYS behind gets none: either it has
    gone, or its history is being loaded. Readings that wait at a gap are learned first.
    """
    for meter in range(first, len(grids)):
        grid = grids[meter]
        if not grid.step or until - grid.last > CATCH_UP_DAYS * DAY:
            continue
        if grid.held[WAITING] and grid.patience and is_day_due(plan, grid, until):
            grid.released_to = min(plan.held[grid.newest[WAITING]].time + 1, until)
            changed[meter] = True
        actions = plan.used.actions
        is_done = _judge_waiting(plan, grid, False)
        changed[meter] |= plan.used.actions > actions
        if not is_done:
            return meter
        before = grid.next_midnight, grid.at, grid.last_start
        add_due_days(plan, grid, no_reading(plan, meter), grid.last, until)
        changed[meter] |= before != (grid.next_midnight, grid.at, grid.last_start)
    return len(grids)


@inner
def no_reading(plan: Plan, meter: int) -> Any:
    """A stand-in for the reading that sets off an action. It is the last row of the plan."""
    cause = plan.actions[len(plan.actions) - 1]
    cause.meter = meter
    return cause


@inner
def is_full(plan: Plan) -> bool:
    """Whether the plan might have no room for the actions of one more reading or meter."""
    if plan.used.must_end or plan.used.actions + MOST_ACTIONS >= len(plan.actions):
        return True
    return plan.used.numbers >= plan.rules.most_numbers


@inner
def _arrive(plan: Plan, grid: Any, row: int) -> None:
    """Deal with a reading at once if it is behind the meter, or else add it to those waiting."""
    pool, reading = plan.held, plan.held[row]
    if _is_behind(grid, reading.time):
        trial.weigh_earlier_reading(plan, grid, reading)
        if _is_behind(grid, reading.time) and not _gives_up_clock(plan, grid, reading):
            _judge_late(plan, grid, row)
            return
    newest = max(grid.last, pool[grid.newest[WAITING]].time)
    is_leap = newest > 0 and reading.time - newest > longest_gap(grid.step)
    if is_leap and newest <= plan.rules.latest < reading.time:
        _refuse(plan, IN_THE_FUTURE, grid, row)
        return
    if grid.held[DOUBTED]:
        trial.weigh_doubted(plan, grid, reading.time)
    if grid.held[WAITING]:
        same = held.take_near(pool, grid, WAITING, reading.time, rounding_limit(grid.step))
        if same:
            is_equal = pool[same].value == reading.value and pool[same].censored == reading.censored
            held.insert(pool, grid, WAITING, same if is_equal else row)
            _refuse(plan, DUPLICATE, grid, row if is_equal else same)
            return
        _contradict_far_readings(plan, grid, reading.time)
    newest = max(grid.last, pool[grid.newest[WAITING]].time)
    if reading.time > newest:
        order.note_newest(grid, reading.time - newest)
    elif grid.trial == trial.FIRST_READINGS and not is_confirmed(grid):
        trial.undo_first_readings(plan, grid, reading)
    else:
        order.note_overtaken(plan, grid, reading.time)
    held.insert(pool, grid, WAITING, row)


@inner
def _is_behind(grid: Any, time: int) -> bool:
    return grid.step > 0 and time <= grid.last + rounding_limit(grid.step)


@inner
def _gives_up_clock(plan: Plan, grid: Any, reading: Any) -> bool:
    """Start afresh if the readings keep coming far behind a clock that deserves no trust.

    That is a clock ahead of the wall clock, or one that rests on fewer readings than were refused.
    """
    if not (grid.refused and _is_too_late(plan, grid, reading.time)):
        return False
    is_young = grid.confirmations < min(grid.refused, WARM_UP_DAYS * DAY // grid.step)
    is_ahead = 0 < plan.rules.latest < grid.last and grid.refused >= order.readings_a_day(grid)
    if not (is_young and grid.refused >= READINGS_OF_A_GRID) and not is_ahead:
        return False
    add(plan, RESET, reading, reading.time, grid.step).end = grid.last
    trial.start_afresh(plan, grid, reading)
    held.move_later(plan.held, grid, WAITING, REFUSED, 0)
    grid.last_start, plan.used.must_end = 0, True
    return True


@inner
def _is_too_late(plan: Plan, grid: Any, time: int) -> bool:
    """Whether the model's history no longer holds a day, or lies in the future as seen from it."""
    if grid.last - time <= longest_gap(grid.step):
        return False
    age = local_day(plan, next_point(plan, grid)) - local_day(plan, time)
    return age >= plan.rules.history_days or time <= plan.rules.latest < grid.last - DAY


@inner
def _contradict_far_readings(plan: Plan, grid: Any, time: int) -> None:
    """A stamp that goes on from earlier ones speaks against waiting readings far ahead of it."""
    pool, reach = plan.held, order.upload_reach(grid)
    before = held.row_before(pool, grid, WAITING, time)
    after = held.row_after(pool, grid, WAITING, before)
    distance = pool[after].time - time
    if after and distance > reach and time - max(grid.last, pool[before].time) <= reach:
        # Live readings may come one by one, between those of an upload that fills a silence.
        goes_on = is_one_step(pool[after].time - grid.refused_far, grid.step)
        if (pool[after].next or goes_on) and distance <= trial.LONGEST_LEAP:
            trial.doubt_later(plan, grid, WAITING, time)
            order.note_disorder(grid)
        else:
            grid.refused_far = pool[after].time
            held.move_later(pool, grid, WAITING, REFUSED, time)


@inner
def _judge_waiting(plan: Plan, grid: Any, ending: bool) -> bool:
    """Judge waiting readings, oldest first. Return False if the plan fills up meanwhile."""
    while not is_full(plan):
        if grid.held[REFUSED]:
            _refuse(plan, OUT_OF_LINE, grid, held.take_after(plan.held, grid, REFUSED, 0))
        elif not (grid.held[WAITING] and _judge_oldest(plan, grid, ending)):
            return True
    return False


@inner
def _judge_oldest(plan: Plan, grid: Any, ending: bool) -> bool:
    """Accept or refuse the oldest waiting reading. Return False if that needs later ones."""
    reading = plan.held[grid.oldest[WAITING]]
    if _is_behind(grid, reading.time):
        _judge_late(plan, grid, _take_oldest(plan, grid))
        return True
    time = snap(plan.zone, grid.last, grid.step, reading.time) if grid.step else -1
    is_next = time > 0 and (time == grid.last + grid.step or time == next_point(plan, grid))
    if not (is_next or ending) and order.waits_at_gap(plan, grid):
        return False
    if not grid.step:
        return _judge_first(plan, grid, ending)
    gap = (time if time > 0 else reading.time) - grid.last
    if gap > trial.LONGEST_LEAP and not (ending or _has_lasted_a_day(plan, grid)):
        return False
    if time < 0:
        return _judge_off_grid(plan, grid, ending)
    if gap > longest_gap(grid.step) and grid.held[WAITING] == 1:  # no reading bears the leap out
        if not ending:
            return False
        if gap > PLAUSIBLE_SILENCE:
            return _refuse_oldest(plan, OUT_OF_LINE, grid)
    note_gap(grid, gap, reading.value)
    step = 0 if plan.rules.interval else longer_interval(grid)
    if step:
        return _accept(plan, grid, first_point(reading.time, step), step)
    return _accept(plan, grid, time, grid.step)


@inner
def _has_lasted_a_day(plan: Plan, grid: Any) -> bool:
    seconds = plan.held[grid.newest[WAITING]].time - plan.held[grid.oldest[WAITING]].time
    return seconds >= DAY and grid.held[WAITING] >= READINGS_OF_A_GRID


@inner
def _judge_late(plan: Plan, grid: Any, row: int) -> None:
    """A reading that is no later than the newest one fills a gap or corrects another."""
    reading = plan.held[row]
    time = snap(plan.zone, grid.last, grid.step, reading.time)
    if _is_too_late(plan, grid, reading.time):
        _refuse(plan, LATE, grid, row)
    elif grid.converted_from <= reading.time < grid.converted_to:
        _refuse(plan, OLD_INTERVAL, grid, row)
    elif time < 0:
        _refuse(plan, OFF_GRID, grid, row)
    else:
        add(plan, REVISE, reading, time, grid.step)
        order.note_late(plan, grid, time)
        trial.note_learned(plan, grid, row, 0)


@inner
def _judge_first(plan: Plan, grid: Any, ending: bool) -> bool:
    """Judge a meter's first reading. Its interval is the first plausible gap between readings."""
    pool, step, seen = plan.held, plan.rules.interval, 1
    reading = later = pool[grid.oldest[WAITING]]
    if grid.patience and not step:
        step = order.usual_gap(plan, grid)[0]
    while not step and later.next and seen < READINGS_OF_A_GRID:
        step = interval_of(pool[later.next].time - later.time)
        later, seen = pool[later.next], seen + 1
    if not step:
        return (ending or seen == READINGS_OF_A_GRID) and _refuse_oldest(plan, NO_INTERVAL, grid)
    if grid.patience and seen == 1 and later.next:
        later = pool[later.next]
    if later.time - reading.time > PLAUSIBLE_SILENCE:
        return _refuse_oldest(plan, OUT_OF_LINE, grid)
    time, grid.step = first_point(reading.time, step), step
    add(plan, START, reading, time, step).value = 0
    begin_schedule(plan, grid, time)
    trial.begin_first_readings(grid, time)
    if plan.rules.interval:
        return _accept(plan, grid, time, step)
    # No forecast yet: its step would come from a reading in its future.
    add(plan, LEARN, reading, time, step).steps = 0
    grid.last = time
    trial.note_learned(plan, grid, _take_oldest(plan, grid), step)
    return True


@inner
def _judge_off_grid(plan: Plan, grid: Any, ending: bool) -> bool:
    """Start a new grid at a stamp off the old one if equal gaps follow it, or else refuse it."""
    pool = plan.held
    reading = later = pool[grid.oldest[WAITING]]
    step = interval_of(reading.time - grid.last)
    # The first gap may have spanned missing readings.
    is_finer = not is_confirmed(grid) and step > 0 and grid.step % step == 0
    if plan.rules.interval or not is_finer:
        step = plan.rules.interval
        for _ in range(min(grid.held[WAITING], READINGS_OF_A_GRID) - 1):
            gap = interval_of(pool[later.next].time - later.time)
            if not gap or (step and gap != step):
                return _refuse_oldest(plan, OFF_GRID, grid)
            step, later = gap, pool[later.next]
        if grid.held[WAITING] < READINGS_OF_A_GRID:
            return ending and _refuse_oldest(plan, OFF_GRID, grid)
    grid.equal_gaps = 0
    return _accept(plan, grid, first_point(reading.time, step), step)


@inner
def _accept(plan: Plan, grid: Any, time: int, step: int) -> bool:
    """Learn the oldest waiting reading, as the interval of `step` seconds from `time`."""
    row = _take_oldest(plan, grid)
    reading, gap = plan.held[row], time - grid.last if grid.last else step
    if gap > longest_gap(max(step, grid.step)):
        trial.begin_leap(plan, grid, reading, time)
        add(plan, CLOCK_LEAPT, reading, time, step).end = grid.last
        gap = step
    if step != grid.step:
        change_interval(plan, grid, reading, time, step)
    add_due_days(plan, grid, reading, time, time)
    if grid.last:
        order.note_learned(grid, time)
        if plan.rules.bands:
            add_band(plan, reading, next_point(plan, grid), time, step)
    add(plan, LEARN, reading, time, step).steps = _was_held_after_leap(grid)
    grid.confirmations += time - grid.last == step
    grid.last, grid.refused = time, 0
    end = next_point(plan, grid)
    if plan.rules.emit == EVERY_READING and not reading.was_learned:
        add_forecast(plan, reading, end, step)
    add_due_days(plan, grid, reading, end, end)
    if plan.rules.bands:
        add_band(plan, reading, time, end, step)
    trial.note_learned(plan, grid, row, gap)
    return True


@inner
def _was_held_after_leap(grid: Any) -> bool:
    has_waited = trial.is_far(grid) or grid.patience > 0
    return grid.trial == trial.LEAP and grid.held[WAITING] > 1 and has_waited


@inner
def _take_oldest(plan: Plan, grid: Any) -> int:
    return held.take_after(plan.held, grid, WAITING, 0)


@inner
def _refuse_oldest(plan: Plan, why: int, grid: Any) -> bool:
    _refuse(plan, why, grid, _take_oldest(plan, grid))
    return True


@inner
def _refuse(plan: Plan, why: int, grid: Any, row: int) -> None:
    """Report a reading that is in no list, and give notice of each day's worth in a row."""
    reading = plan.held[row]
    add(plan, why, reading, reading.time, grid.step)
    if why not in (DUPLICATE, OLD_INTERVAL):
        grid.refused += 1
        if grid.refused % order.readings_a_day(grid) == 0:
            notice = add(plan, REJECTING, reading, reading.time, grid.step)
            notice.steps, notice.end = grid.refused, why
    held.free_row(plan.held, row)
