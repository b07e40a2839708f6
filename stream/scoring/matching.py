"""The compiled loop that pairs each reading with the forecasts that were made for it."""

from typing import Any, NamedTuple

import numpy as np

from metercast.models.compiling.arrays import move
from metercast.models.compiling.jit import compiled, inner
from metercast.stream.common.settings import DAY
from metercast.stream.common.zones import HOUR, from_wall, to_wall
from metercast.stream.scoring.baselines import forecast_baselines
from metercast.stream.scoring.series import (
    ENERGY,
    L1_MEDIAN,
    LOAD,
    MEAN,
    PEAK,
    QUANTILES,
    TROUGH,
    UNUSABLE,
    Series,
    open_days,
    open_series,
    outcome_at,
    remember,
)

READING = -1  # in place of an event's series, for an event that is not a forecast
EVENT = np.dtype(
    [
        *((name, "i8") for name in ("series", "meter", "time", "step", "steps", "offset")),
        ("address", "i8"),  # of the meter's buffer
        ("slots", "i8"),  # how many forecasts that buffer can hold
        ("value", "f8"),  # of a reading, or UNUSABLE
    ]
)
OUTCOME = np.dtype(
    [
        *((name, "i8") for name in ("series", "meter", "step")),  # `step` is the meter's interval
        ("time", "i8"),  # for a daily figure, its day's midnight on the wall clock
        ("start", "i8"),  # of the forecast
        ("lead", "i8"),  # in steps, from 0
        ("value", "f4"),
    ],
    align=True,
)


class MatchRules(NamedTuple):
    levels: np.ndarray
    zone: np.ndarray
    sampled: bool  # whether a meter has one open forecast of its load at a time
    staggered: bool  # whether there is a pause between those


class Outcomes(NamedTuple):
    """Each row is one reading, or one day's figure, under one forecast."""

    rows: np.ndarray  # of OUTCOME
    forecasts: np.ndarray  # for each row, the columns that `scoring.series` names


@compiled
def match(events: np.ndarray, numbers: np.ndarray, rules: MatchRules, out: Outcomes) -> int:
    """Take events in the order in which they happened. Returns the number of rows in `out`."""
    count = 0
    for event in events:
        if event.series == READING:
            count = _take_reading(event, rules.zone, out, count)
        else:
            _open_forecast(event, numbers, rules)
    return count


@inner
def _open_forecast(event: Any, numbers: np.ndarray, rules: MatchRules) -> None:
    series = open_series(event.address, event.series)
    header, levels, steps = series.header, len(rules.levels), event.steps
    if not header.slots or event.time < header.next_start:
        return
    forecast, kept = (
        series.forecasts[header.forecasts % header.slots],
        series.steps[header.forecasts % header.slots],
    )
    header.forecasts += 1
    forecast.start, forecast.wall = event.time, to_wall(rules.zone, event.time)
    if event.series != LOAD:
        forecast.wall = forecast.wall // DAY * DAY
    draw = _scramble(event.time + event.meter)
    forecast.stride = -(-steps // header.kept_steps)
    forecast.first = draw % forecast.stride
    forecast.kept = -(-(steps - forecast.first) // forecast.stride)
    if rules.sampled and event.series == LOAD:
        # Back-to-back forecasts of a day would all start at one time of day, and each lead time
        # would be judged on the same hours for ever. A pause of varying length breaks that.
        pause = draw // forecast.stride % min(steps, header.period) if rules.staggered else 0
        header.next_start = event.time + (steps + pause) * header.step
    for k in range(forecast.kept):
        lead = forecast.first + k * forecast.stride
        at = event.offset + lead
        for level in range(levels):
            kept[k, QUANTILES + level] = numbers[at + level * steps]
        kept[k, L1_MEDIAN] = numbers[at + levels * steps] if event.series == LOAD else np.nan
        kept[k, MEAN] = numbers[at + (levels + 1) * steps] if event.series == LOAD else np.nan
        wall = forecast.wall + lead * header.step
        if not _follows_wall_clock(forecast, header.step):
            wall = to_wall(rules.zone, forecast.start + lead * header.step)
        first_lag = max(wall - forecast.wall, 0) // DAY + 1
        forecast_baselines(series, wall * header.period // DAY, first_lag, rules.levels, kept[k])


@inner
def _follows_wall_clock(forecast: Any, step: int) -> bool:
    """Steps longer than an hour keep their local times when the clocks change."""
    return step > HOUR and forecast.wall % step == 0


@inner
def _take_reading(event: Any, zone: np.ndarray, out: Outcomes, count: int) -> int:
    """A reading is scored at its first value. A correction reaches only later baselines."""
    load, wall = open_series(event.address, LOAD), to_wall(zone, event.time)
    position = wall * load.header.period // DAY
    # An hour that comes twice has the same positions both times.
    is_new = event.time > load.header.newest_time or np.isnan(outcome_at(load, position))
    load.header.newest_time = max(load.header.newest_time, event.time)
    remember(load, position, event.value)
    if not is_new or event.value == UNUSABLE:
        return count
    count = _add_outcomes(load, LOAD, event, event.time, wall, event.value, out, count)
    days, number = open_days(event.address), wall // DAY
    day = days[number % len(days)]
    if _completes(day, number, event, zone):
        for index in (PEAK, ENERGY, TROUGH):
            daily, figure = open_series(event.address, index), day.figures[index]
            remember(daily, number, figure)
            count = _add_outcomes(
                daily, index, event, number * DAY, number * DAY, figure, out, count
            )
    return count


@inner
def _completes(day: Any, number: int, event: Any, zone: np.ndarray) -> bool:
    """Add a reading to its day, and say whether the day now has all its readings."""
    figures = day.figures
    if day.day > number:  # a reading so late that its day is no longer open
        return False
    if day.day != number:
        length = from_wall(zone, (number + 1) * DAY) - from_wall(zone, number * DAY)
        day.day, day.missing = number, (DAY if event.step > HOUR else length) // event.step
        figures[PEAK], figures[ENERGY], figures[TROUGH] = -np.inf, 0.0, np.inf
    figures[PEAK] = max(figures[PEAK], event.value)
    figures[TROUGH] = min(figures[TROUGH], event.value)
    figures[ENERGY] += event.value
    day.missing -= 1
    return day.missing == 0


@inner
def _add_outcomes(
    series: Series,
    index: int,
    event: Any,
    time: int,
    wall: int,
    value: float,
    out: Outcomes,
    count: int,
) -> int:
    """Add a row for each open forecast that has this time among its kept steps, oldest first."""
    header = series.header
    for number in range(max(0, header.forecasts - header.slots), header.forecasts):
        forecast = series.forecasts[number % header.slots]
        by_wall = _follows_wall_clock(forecast, header.step)
        ahead = wall - forecast.wall if by_wall else time - forecast.start
        lead = ahead // header.step
        k = (lead - forecast.first) // forecast.stride
        if 0 <= k < forecast.kept and ahead == (forecast.first + k * forecast.stride) * header.step:
            row = out.rows[count]
            row.series, row.meter, row.step = index, event.meter, event.step
            row.time, row.start, row.lead, row.value = time, forecast.start, lead, value
            move(out.forecasts[count], series.steps[number % header.slots, k])
            count += 1
    return count


@inner
def _scramble(key: int) -> int:
    """A repeatable number that looks random: two rounds of multiply and shift, in 31 bits."""
    for _ in range(2):
        key = ((key ^ (key >> 16)) & 0x7FFFFFFF) * 0x45D9F3B & 0x7FFFFFFF
    return key ^ (key >> 16)
