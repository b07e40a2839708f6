"""The compiled loop that scores one meter's forecasts as its readings arrive."""

from typing import Any, NamedTuple

import numpy as np

from metercast.models.compiling.jit import compiled, inner
from metercast.stream.common.settings import DAY
from metercast.stream.common.zones import HOUR, from_wall, to_wall
from metercast.stream.scoring.baselines import NEVER, forecast_baselines
from metercast.stream.scoring.series import (
    BASELINE_DAYS,
    BELOW,
    INSIDE,
    LAST_WEEK,
    MAE,
    MAE_L1,
    MODEL,
    OUTCOMES,
    PINBALL,
    SeriesScores,
)

READING, LOAD, PEAK = range(3)
EVENT = np.dtype(
    [(name, "i8") for name in ("kind", "order", "meter", "time", "step", "steps", "offset")]
    + [("value", "f8")]  # NaN if censored
)
DAY_SO_FAR = np.dtype([("day", "i8"), ("missing", "i8"), ("peak", "f8")])


class _Work(NamedTuple):
    levels: np.ndarray
    middle: int  # the index of the level 0.5, or -1
    sample: np.ndarray
    quantiles: np.ndarray  # methods × (levels, then the median)
    measures: np.ndarray  # like `SeriesScores.sums`, for one outcome


@compiled
def replay(
    events: np.ndarray,
    numbers: np.ndarray,
    levels: np.ndarray,
    zone: np.ndarray,
    load_arrays: Any,
    peak_arrays: Any,
    days: np.ndarray,
) -> None:
    """The books come as plain tuples, which numba takes in far faster than named ones."""
    load, peak = SeriesScores(*load_arrays), SeriesScores(*peak_arrays)
    middle = -1
    for k in range(len(levels)):
        if levels[k] == 0.5:
            middle = k
    quantiles = np.empty((OUTCOMES, len(levels) + 1), np.float32)
    work = _Work(levels, middle, np.empty(BASELINE_DAYS), quantiles, np.empty(load.sums.shape))
    for event in events:
        wall = to_wall(zone, event.time)
        midnight = wall // DAY * DAY  # the book of peaks runs on the wall clock
        if event.kind == LOAD:
            _open(load, event, event.time, wall, numbers, len(levels) + 1)
        elif event.kind == PEAK:
            _open(peak, event, midnight, midnight, numbers, len(levels))
        elif _observe(load, work, event.order, event.time, wall, event.value):
            day = days[wall // DAY % len(days)]
            if _completes(day, wall // DAY, event.value, load.state[0].step, zone):
                _observe(peak, work, event.order, midnight, midnight, day.peak)


@inner
def _open(
    book: SeriesScores, event: Any, start: int, wall: int, numbers: np.ndarray, rows: int
) -> None:
    state = book.state[0]
    if start < state.scored_from:
        return
    slot = state.forecasts % len(book.open)
    state.forecasts += 1
    forecast = book.open[slot]
    forecast.order, forecast.start, forecast.wall = event.order, start, wall
    forecast.steps = min(event.steps, len(book.leads))
    for row in range(rows):
        for lead in range(forecast.steps):
            book.paths[slot, lead, row] = numbers[event.offset + row * event.steps + lead]


@inner
def _completes(day: Any, number: int, value: float, step: int, zone: np.ndarray) -> bool:
    """Add a reading to its day. A day with a censored reading is never complete."""
    if day.day != number:
        length = from_wall(zone, (number + 1) * DAY) - from_wall(zone, number * DAY)
        day.day, day.missing, day.peak = number, (DAY if step > HOUR else length) // step, -np.inf
    if np.isnan(value):
        return False
    day.peak = max(day.peak, value)
    day.missing -= 1
    return day.missing == 0


@inner
def _observe(
    book: SeriesScores, work: _Work, order: int, time: int, wall: int, value: float
) -> bool:
    """Score and remember a reading. Returns False for a correction, which is only remembered."""
    position = wall * book.state[0].period // DAY
    past, outcome = book.past[position % len(book.past)], np.float32(value)
    new = past.time != time
    if new and not np.isnan(outcome):
        _score(book, work, time, wall, position, outcome)
    if past.position != position:
        past.position, past.first_order, past.first_value = position, order, outcome
    past.time, past.order, past.value = time, order, outcome
    return new


@inner
def _score(
    book: SeriesScores, work: _Work, time: int, wall: int, position: int, outcome: Any
) -> None:
    state, count = book.state[0], len(work.levels)
    known_lag, settled, latest, latest_lead = 0, NEVER, -1, 0
    for number in range(max(0, state.forecasts - len(book.open)), state.forecasts):
        slot = number % len(book.open)
        forecast = book.open[slot]
        by_wall = state.step > HOUR and forecast.wall % state.step == 0
        ahead = wall - forecast.wall if by_wall else time - forecast.start
        lead = ahead // state.step
        if ahead < 0 or lead * state.step != ahead or lead >= forecast.steps:
            continue
        lag = max(wall - forecast.wall, 0) // DAY + 1
        if lag != known_lag or forecast.order < settled:
            known_lag = lag
            settled = forecast_baselines(
                book, position, lag, forecast.order, work.levels, work.sample, work.quantiles
            )
            for method in range(MODEL + 1, OUTCOMES):
                row = work.quantiles[method]
                _measure(row, row[count], outcome, work.levels, work.measures[method])
        if np.isnan(work.quantiles[LAST_WEEK, 0]):  # if it has an answer, so have the others
            continue
        row = book.paths[slot, lead]
        median = row[work.middle] if work.middle >= 0 else np.float32(np.nan)
        _measure(row, median, outcome, work.levels, work.measures[MODEL])
        for method in range(OUTCOMES):
            book.leads[lead, method] += work.measures[method, PINBALL]
            for column in range(BELOW + count):
                book.sums[method, column] += work.measures[method, column]
        book.leads[lead, OUTCOMES] += 1
        latest, latest_lead = slot, lead
    if latest >= 0:
        place = position % len(book.trace)
        book.trace_times[place], book.trace[place, count + 1] = time, outcome
        for k in range(count + 1):
            book.trace[place, k] = book.paths[latest, latest_lead, k]


@inner
def _measure(row: Any, median: Any, outcome: Any, levels: np.ndarray, out: np.ndarray) -> None:
    count, loss = len(levels), 0.0
    for k in range(count):
        error = np.float64(outcome) - row[k]
        loss += error * (levels[k] - (error < 0))
        out[BELOW + k] = error <= 0
    out[PINBALL] = loss / count
    out[MAE], out[MAE_L1] = abs(outcome - median), abs(outcome - row[count])
    out[INSIDE] = (row[0] <= outcome) & (outcome <= row[count - 1])
