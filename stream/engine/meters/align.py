"""Put each meter's readings on its own grid, and decide when it gets a forecast.

Every decision rests on that meter's readings alone, so neither batching nor the other meters can
change it. A reading that cannot be judged yet waits in a short queue for the next ones.
"""

from typing import Any

import numpy as np

from metercast.models.compiling.jit import compiled, inner
from metercast.stream.common.settings import DAY
from metercast.stream.common.zones import advance, from_wall, to_wall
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
    add_band,
    add_forecast,
    add_midnights,
    add_peak,
    day_start,
)

LATE_WINDOW = 7 * DAY  # behind the meter's newest reading
QUEUE = 4
MOST_ACTIONS = QUEUE * (2 * CATCH_UP_DAYS + 10)  # that one reading can set off
_SURE = 3  # pairs of readings one step apart that confirm an interval
_COARSER = 12  # equal gaps in a row that mean a longer interval rather than missing readings
_PLAUSIBLE_SILENCE = 31 * DAY  # believed even when no later reading bears it out

TRACK = np.dtype(
    [
        ("step", "i8"),  # 0 until it is known
        ("last", "i8"),  # start of the newest interval learned
        ("confirmations", "i8"),
        ("gap", "i8"),  # between the last two readings
        ("equal_gaps", "i8"),
        ("next_midnight", "i8"),
        ("last_start", "i8"),  # of the newest daily forecast
        ("waiting", "i8"),  # readings in the queue
    ]
)


def new_queues(meters: int) -> np.ndarray:
    return np.zeros((meters, QUEUE), READING)


@compiled
def align(plan: Plan, tracks: np.ndarray, queues: np.ndarray, readings: np.ndarray) -> int:
    """Plan readings until the plan is full; return how many were taken."""
    for row in range(len(readings)):
        if _is_full(plan):
            return row
        meter = readings[row].meter
        queues[meter, tracks[meter].waiting] = readings[row]
        tracks[meter].waiting += 1
        _drain(plan, tracks[meter], queues[meter], False)
    return len(readings)


@compiled
def finish(plan: Plan, tracks: np.ndarray, queues: np.ndarray, first: int, for_good: bool) -> int:
    """Plan the end of the input for meters from `first` on; return the first one left."""
    for meter in range(first, len(tracks)):
        if _is_full(plan):
            return meter
        track, reading = tracks[meter], queues[meter, 0]
        if for_good:
            _drain(plan, track, queues[meter], True)
        if plan.rules.emit == AT_END and track.step:
            reading.meter = meter
            start, tomorrow = _next(plan, track), to_wall(plan.zone, track.last) // DAY + 1
            add_forecast(plan, reading, start, track.step)
            add_peak(plan, reading, day_start(plan, start, track.step, tomorrow), track.step, start)
    return len(tracks)


@inner
def _is_full(plan: Plan) -> bool:
    if plan.used.actions + MOST_ACTIONS > len(plan.actions):
        return True
    return plan.used.numbers >= plan.rules.most_numbers


@inner
def _drain(plan: Plan, track: Any, queue: np.ndarray, ending: bool) -> None:
    while track.waiting:
        waiting, now_or_never = queue[: track.waiting], ending or track.waiting == QUEUE
        if track.step:
            judged = _judge(plan, track, waiting, now_or_never)
        else:
            judged = _judge_first(plan, track, waiting, now_or_never)
        if not judged:
            return
        track.waiting -= 1
        for k in range(track.waiting):
            queue[k] = queue[k + 1]


@inner
def _judge(plan: Plan, track: Any, queue: np.ndarray, now_or_never: bool) -> bool:
    """Deal with the head of the queue, unless that takes more readings."""
    reading = queue[0]
    time = snap(plan.zone, track.last, track.step, reading.time)
    if reading.time < track.last - LATE_WINDOW:
        if plan.rules.interval and not track.gap and not track.confirmations:
            # Its only reading so far was taken on trust, and was wild.
            track.step = track.last = track.last_start = 0
            return _judge_first(plan, track, queue, now_or_never)
        return _refuse(plan, LATE, track, reading)
    if time < 0 and reading.time < track.last:
        return _refuse(plan, OFF_GRID, track, reading)
    if time < 0:
        return _judge_off_grid(plan, track, queue, now_or_never)
    if time <= track.last:
        add(plan, REVISE, reading, time, track.step)
        return True
    gap = time - track.last
    if gap > max(DAY, 4 * track.step):
        return _judge_leap(plan, track, queue, time, now_or_never)
    track.equal_gaps = track.equal_gaps + 1 if gap == track.gap else 1
    track.gap = gap
    coarser = track.equal_gaps >= _COARSER and interval_of(gap) > track.step
    if coarser and not plan.rules.interval:
        time = _start(plan, track, reading, interval_of(gap))
    return _accept(plan, track, reading, time)


@inner
def _judge_first(plan: Plan, track: Any, queue: np.ndarray, now_or_never: bool) -> bool:
    """A meter's interval is the first plausible gap between its readings."""
    reading, step, k = queue[0], plan.rules.interval, 0
    while not step and k + 1 < len(queue):
        k += 1
        step = interval_of(abs(queue[k].time - queue[k - 1].time))
    if not step:
        return now_or_never and _refuse(plan, NO_INTERVAL, track, reading)
    if not -max(DAY, 4 * step) <= queue[k].time - reading.time <= _PLAUSIBLE_SILENCE:
        return _refuse(plan, OUT_OF_LINE, track, reading)
    time = _start(plan, track, reading, step)
    track.next_midnight = from_wall(plan.zone, (to_wall(plan.zone, time) // DAY + 1) * DAY)
    if plan.rules.interval:
        return _accept(plan, track, reading, time)
    # No forecast yet: its step would come from a reading in its future.
    add(plan, LEARN, reading, time, step)
    track.last = time
    return True


@inner
def _judge_leap(plan: Plan, track: Any, queue: np.ndarray, time: int, now_or_never: bool) -> bool:
    """A stamp far ahead ends a silence if the next new reading follows it, and is wild if not."""
    believed = time - track.last <= _PLAUSIBLE_SILENCE
    for k in range(1, len(queue)):
        if queue[k].time > track.last and queue[k].time != queue[0].time:
            believed, now_or_never = queue[k].time >= time - max(DAY, 4 * track.step), True
            break
    if not now_or_never:
        return False
    if believed:
        return _accept(plan, track, queue[0], time)
    return _refuse(plan, OUT_OF_LINE, track, queue[0])


@inner
def _judge_off_grid(plan: Plan, track: Any, queue: np.ndarray, now_or_never: bool) -> bool:
    """A stamp off the grid starts a new one if equal gaps follow it, and is a stray if not."""
    reading = queue[0]
    step = interval_of(reading.time - track.last)
    # The first gap may have spanned missing readings.
    finer = track.confirmations < _SURE and step > 0 and track.step % step == 0
    if plan.rules.interval or not finer:
        step = plan.rules.interval
        for k in range(1, len(queue)):
            gap = interval_of(queue[k].time - queue[k - 1].time)
            if not gap or (step and gap != step):
                return _refuse(plan, OFF_GRID, track, reading)
            step = gap
        if len(queue) < QUEUE:
            return now_or_never and _refuse(plan, OFF_GRID, track, reading)
    return _accept(plan, track, reading, _start(plan, track, reading, step))


@inner
def _start(plan: Plan, track: Any, reading: Any, step: int) -> int:
    """Begin a grid at this reading, and return its first point."""
    time = first_point(reading.time, step)
    if step != track.step:
        action = add(plan, START, reading, time, step)
        # Energy follows the interval's length, unless the old interval was only a wrong guess.
        action.value = step / track.step if track.confirmations >= _SURE else 1.0
        if not track.step:
            action.value = 0
        run = track.equal_gaps if step == track.gap else time - track.last == step
        action.as_of = time - run * step
        track.step, track.confirmations, track.equal_gaps = step, 0, 0
    return time


@inner
def _accept(plan: Plan, track: Any, reading: Any, time: int) -> bool:
    add_midnights(plan, track, reading, time)
    if plan.rules.bands and track.last:
        add_band(plan, reading, _next(plan, track), time, track.step)
    add(plan, LEARN, reading, time, track.step)
    track.confirmations += time - track.last == track.step
    track.last = time
    if plan.rules.emit == EVERY_READING:
        add_forecast(plan, reading, _next(plan, track), track.step)
    add_midnights(plan, track, reading, _next(plan, track))
    if plan.rules.bands:
        add_band(plan, reading, time, _next(plan, track), track.step)
    return True


@inner
def _refuse(plan: Plan, why: int, track: Any, reading: Any) -> bool:
    add(plan, why, reading, reading.time, track.step)
    return True


@inner
def _next(plan: Plan, track: Any) -> int:
    return advance(plan.zone, track.last, track.step, 1)
