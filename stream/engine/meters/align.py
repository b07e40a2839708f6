"""Puts each meter's readings on its own time grid, and plans what its model does with them.

Every decision rests on that meter's readings alone, so neither batching nor the other meters can
change it. A reading that cannot be judged yet waits in a short queue for the next ones.
"""

from typing import Any

import numpy as np

from metercast.models.compiling.jit import compiled, inner
from metercast.stream.common.settings import DAY
from metercast.stream.common.zones import advance
from metercast.stream.engine.meters.grid_points import first_point, interval_of, snap
from metercast.stream.engine.meters.plan import (
    AT_END,
    CATCH_UP_DAYS,
    EVERY_READING,
    LATE,
    LEARN,
    NO_INTERVAL,
    OFF_GRID,
    OUT_OF_LINE,
    READING,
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
    local_day,
)

LATE_WINDOW = 7 * DAY  # behind the meter's newest reading
QUEUE = 4
MOST_ACTIONS = QUEUE * (4 * CATCH_UP_DAYS + 20)  # that one reading can set off
_CONFIRMING_PAIRS = 3  # pairs of readings one step apart that confirm an interval
_GAPS_OF_A_LONGER_INTERVAL = (
    12  # equal gaps in a row that mean a longer interval rather than missing readings
)
_PLAUSIBLE_SILENCE = 31 * DAY  # believed even when no later reading bears it out

METER_GRID = np.dtype(
    [
        ("step", "i8"),  # 0 until it is known
        ("last", "i8"),  # start of the newest interval learned
        ("confirmations", "i8"),
        ("gap", "i8"),  # between the last two readings
        ("equal_gaps", "i8"),
        ("next_midnight", "i8"),  # begins the first day whose daily forecast is still to come
        ("at", "i8"),  # the `--at` for which that holds
        ("last_start", "i8"),  # of the newest daily forecast
        ("waiting", "i8"),  # readings in the queue
    ]
)


def new_queues(meters: int) -> np.ndarray:
    return np.zeros((meters, QUEUE), READING)


@compiled
def align(plan: Plan, grids: np.ndarray, queues: np.ndarray, readings: np.ndarray) -> int:
    """Plan readings until the plan is full; return how many were taken."""
    for row in range(len(readings)):
        if is_full(plan):
            return row
        meter = readings[row].meter
        queues[meter, grids[meter].waiting] = readings[row]
        grids[meter].waiting += 1
        _judge_queue(plan, grids[meter], queues[meter], False)
    return len(readings)


@compiled
def finish(plan: Plan, grids: np.ndarray, queues: np.ndarray, first: int, for_good: bool) -> int:
    """Plan the end of the input for meters from `first` on; return the first one left."""
    for meter in range(first, len(grids)):
        if is_full(plan):
            return meter
        grid = grids[meter]
        if for_good:
            _judge_queue(plan, grid, queues[meter], True)
        if plan.rules.emit == AT_END and grid.step:
            cause, start = no_reading(plan, meter), _next(plan, grid)
            add_forecast(plan, cause, start, grid.step)
            add_daily_records(plan, cause, start, grid.step, local_day(plan, grid.last) + 1)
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
    if plan.used.actions + MOST_ACTIONS >= len(plan.actions):
        return True
    return plan.used.numbers >= plan.rules.most_numbers


@inner
def _judge_queue(plan: Plan, grid: Any, queue: np.ndarray, ending: bool) -> None:
    while grid.waiting:
        waiting, must_decide = queue[: grid.waiting], ending or grid.waiting == QUEUE
        if grid.step:
            judged = _judge(plan, grid, waiting, must_decide)
        else:
            judged = _judge_first(plan, grid, waiting, must_decide)
        if not judged:
            return
        grid.waiting -= 1
        for k in range(grid.waiting):
            queue[k] = queue[k + 1]


@inner
def _judge(plan: Plan, grid: Any, queue: np.ndarray, must_decide: bool) -> bool:
    """Accept or refuse the first reading in the queue. Return False if that needs later ones."""
    reading = queue[0]
    time = snap(plan.zone, grid.last, grid.step, reading.time)
    if reading.time < grid.last - LATE_WINDOW:
        if plan.rules.interval and not grid.gap and not grid.confirmations:
            # Its only reading so far was accepted unchecked, and its stamp was wrong.
            grid.step = grid.last = grid.last_start = 0
            return _judge_first(plan, grid, queue, must_decide)
        return _refuse(plan, LATE, grid, reading)
    if time < 0 and reading.time < grid.last:
        return _refuse(plan, OFF_GRID, grid, reading)
    if time < 0:
        return _judge_off_grid(plan, grid, queue, must_decide)
    if time <= grid.last:
        add(plan, REVISE, reading, time, grid.step)
        return True
    gap = time - grid.last
    if gap > max(DAY, 4 * grid.step):
        return _judge_leap(plan, grid, queue, time, must_decide)
    grid.equal_gaps = grid.equal_gaps + 1 if gap == grid.gap else 1
    grid.gap = gap
    coarser = grid.equal_gaps >= _GAPS_OF_A_LONGER_INTERVAL and interval_of(gap) > grid.step
    if coarser and not plan.rules.interval:
        time = _start(plan, grid, reading, interval_of(gap))
    return _accept(plan, grid, reading, time)


@inner
def _judge_first(plan: Plan, grid: Any, queue: np.ndarray, must_decide: bool) -> bool:
    """Judge a meter's first reading. Its interval is the first plausible gap between readings."""
    reading, step, k = queue[0], plan.rules.interval, 0
    while not step and k + 1 < len(queue):
        k += 1
        step = interval_of(abs(queue[k].time - queue[k - 1].time))
    if not step:
        return must_decide and _refuse(plan, NO_INTERVAL, grid, reading)
    if not -max(DAY, 4 * step) <= queue[k].time - reading.time <= _PLAUSIBLE_SILENCE:
        return _refuse(plan, OUT_OF_LINE, grid, reading)
    time = _start(plan, grid, reading, step)
    begin_schedule(plan, grid, time)
    if plan.rules.interval:
        return _accept(plan, grid, reading, time)
    # No forecast yet: its step would come from a reading in its future.
    add(plan, LEARN, reading, time, step)
    grid.last = time
    return True


@inner
def _judge_leap(plan: Plan, grid: Any, queue: np.ndarray, time: int, must_decide: bool) -> bool:
    """Accept a stamp that lies far ahead if the next new reading follows it, or else refuse it."""
    believed = time - grid.last <= _PLAUSIBLE_SILENCE
    for k in range(1, len(queue)):
        if queue[k].time > grid.last and queue[k].time != queue[0].time:
            believed, must_decide = queue[k].time >= time - max(DAY, 4 * grid.step), True
            break
    if not must_decide:
        return False
    if believed:
        return _accept(plan, grid, queue[0], time)
    return _refuse(plan, OUT_OF_LINE, grid, queue[0])


@inner
def _judge_off_grid(plan: Plan, grid: Any, queue: np.ndarray, must_decide: bool) -> bool:
    """Start a new grid at a stamp off the old one if equal gaps follow it, or else refuse it."""
    reading = queue[0]
    step = interval_of(reading.time - grid.last)
    # The first gap may have spanned missing readings.
    finer = grid.confirmations < _CONFIRMING_PAIRS and step > 0 and grid.step % step == 0
    if plan.rules.interval or not finer:
        step = plan.rules.interval
        for k in range(1, len(queue)):
            gap = interval_of(queue[k].time - queue[k - 1].time)
            if not gap or (step and gap != step):
                return _refuse(plan, OFF_GRID, grid, reading)
            step = gap
        if len(queue) < QUEUE:
            return must_decide and _refuse(plan, OFF_GRID, grid, reading)
    return _accept(plan, grid, reading, _start(plan, grid, reading, step))


@inner
def _start(plan: Plan, grid: Any, reading: Any, step: int) -> int:
    """Begin a grid at this reading, and return its first point."""
    time = first_point(reading.time, step)
    if step != grid.step:
        action = add(plan, START, reading, time, step)
        # Energy follows the interval's length, unless the old interval was only a wrong guess.
        action.value = step / grid.step if grid.confirmations >= _CONFIRMING_PAIRS else 1.0
        if not grid.step:
            action.value = 0
        run = grid.equal_gaps if step == grid.gap else time - grid.last == step
        action.as_of = time - run * step
        grid.step, grid.confirmations, grid.equal_gaps = step, 0, 0
    return time


@inner
def _accept(plan: Plan, grid: Any, reading: Any, time: int) -> bool:
    add_due_days(plan, grid, reading, time, time)
    if plan.rules.bands and grid.last:
        add_band(plan, reading, _next(plan, grid), time, grid.step)
    add(plan, LEARN, reading, time, grid.step)
    grid.confirmations += time - grid.last == grid.step
    grid.last = time
    end = _next(plan, grid)
    if plan.rules.emit == EVERY_READING:
        add_forecast(plan, reading, end, grid.step)
    add_due_days(plan, grid, reading, end, end)
    if plan.rules.bands:
        add_band(plan, reading, time, end, grid.step)
    return True


@inner
def _refuse(plan: Plan, why: int, grid: Any, reading: Any) -> bool:
    add(plan, why, reading, reading.time, grid.step)
    return True


@inner
def _next(plan: Plan, grid: Any) -> int:
    return advance(plan.zone, grid.last, grid.step, 1)
