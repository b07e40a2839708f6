"""The linear expert's first stage: each slot's load from its level, the calendar and the weather.

The baseline is the level plus a few terms, such as the weekday's effect and the sun's. A ridge
regression over all slots learns how far to believe each term, from errors made before the term had
seen the day. A term that is only noise for this meter thus fades out.
"""

import numpy as np

from metercast.models.compiling.arrays import move, scratch
from metercast.models.compiling.jit import inner
from metercast.models.core.floats import F, clip, fill, mean, or_zero
from metercast.models.core.ridge import accumulate_rows, solve
from metercast.models.core.survival import km_mean_above
from metercast.models.load import clear_sky, weather_effect, weekly_profile
from metercast.models.load.layout import (
    BASELINE_DAYS,
    BASELINES,
    LEVEL,
    PROFILE,
    SEEN,
    SLOW_GAP,
    SPREAD,
    YESTERDAY_BY_WEATHER,
    Model,
    has_censoring,
)
from metercast.models.load.state_record import BASELINE_TERMS
from metercast.models.load.timeline import (
    BASELINE,
    BY_SUN,
    BY_TEMPERATURE,
    BY_WEATHER,
    CALENDAR,
    DEPARTURE,
    UNIT,
    VALUE,
    Timeline,
    day_row,
)

# The last three terms are steps from the level to a steadier estimate of it.
OF_TEMPERATURE, OF_SUN, _OF_WEEKEND, _OF_WEEKDAY, _TO_SLOW, TO_NEIGHBOURS, _TO_CLEAR_SKY = range(
    BASELINE_TERMS
)
_RESPONSE, _WEIGHT = BASELINE_TERMS, BASELINE_TERMS + 1
_PRIOR_SLOPES = np.array([1, 1, 1, 1, 0, 0, 0], F)

_MEMORY = 0.995  # a day
_PENALTY = 0.5
_HUBER = 1.2  # units
_LARGEST_TERM = 30.0  # units
_FOLLOWING_RATE = 0.15
_SPREAD_RATE = 0.03
_UNIT_POOLING = 0.25  # share of the whole day's spread in each slot's unit
_ERROR_UNITS = 10.0
_ERROR_SCALES = 2.0


@inner
def slope(model: Model, term: int) -> F:
    """Return how far a term is believed."""
    return clip(_PRIOR_SLOPES[term] + model.state.baseline_slopes[term, 0], F(0), F(1.3))


@inner
def lay_out(model: Model, line: Timeline) -> None:
    """Fill the values, units, weather and baselines. The weather forecasts must be in place."""
    period, rows = model.state.period, line.rows
    move(rows[BASELINE, : line.today], model.slots[BASELINES : BASELINES + BASELINE_DAYS])
    move(rows[BY_WEATHER, line.today - period :], model.slots[YESTERDAY_BY_WEATHER])
    _lay_out_values(model, line)
    _units(model, rows[UNIT])
    weather_effect.lay_out(model, line)

    profile = line.day[_RESPONSE]
    move(profile, model.slots[PROFILE])
    by_temperature, by_sun = slope(model, OF_TEMPERATURE), slope(model, OF_SUN)
    for start in range(line.today, rows.shape[1], period):
        if start == line.today + period:
            _follow(model, line, profile)
        baseline, calendar = day_row(line, BASELINE, start), day_row(line, CALENDAR, start)
        temperature, sun = day_row(line, BY_TEMPERATURE, start), day_row(line, BY_SUN, start)
        weather = day_row(line, BY_WEATHER, start)
        calendar_effect(model, (line.origin + start) // period, calendar, line.day[_OF_WEEKDAY])
        for slot in range(period):
            weather[slot] = by_temperature * temperature[slot] + by_sun * sun[slot]
            baseline[slot] = profile[slot] + calendar[slot] + weather[slot]


@inner
def calendar_effect(model: Model, day: int, out: np.ndarray, spare: np.ndarray) -> None:
    """Fill `out` with the effect of a day's weekday, or of its being a holiday."""
    weekly_profile.effects_on(model, day, out, spare)
    by_weekend, by_weekday = slope(model, _OF_WEEKEND), slope(model, _OF_WEEKDAY)
    for slot in range(len(out)):
        out[slot] = by_weekend * out[slot] + by_weekday * spare[slot]


@inner
def _lay_out_values(model: Model, line: Timeline) -> None:
    period, values = model.state.period, line.rows[VALUE]
    fill(values[line.today + period :], np.nan)
    for slot in range(period):
        for age in range(BASELINE_DAYS + 1):
            values[np.uint64(line.today + slot - age * period)] = model.values[slot, age]
    for slot in range(period if has_censoring(model) else 0):
        for age in range(BASELINE_DAYS + 1):
            if model.censored[slot, age]:
                above = km_mean_above(model.state.survival, np.float64(model.values[slot, age]))
                values[line.today + slot - age * period] = above


@inner
def _units(model: Model, units: np.ndarray) -> None:
    period, spread = model.state.period, model.slots[SPREAD]
    floor = F(_UNIT_POOLING) * mean(spread) + F(1e-7 * model.state.scale + 1e-30)
    for slot in range(period):
        around = spread[slot - 1] + spread[slot + 1 if slot + 1 < period else 0]
        units[slot] = F(1 - _UNIT_POOLING) * (F(0.5) * spread[slot] + F(0.25) * around) + floor
    for start in range(period, len(units), period):
        move(units[start:], units[:period])


@inner
def error_today(model: Model, line: Timeline, slot: int) -> F:
    """Return the baseline's error, cut short so that one absurd reading cannot wreck the fit."""
    index = np.uint64(line.today + slot)
    bound = max(F(_ERROR_UNITS) * line.rows[UNIT, index], F(_ERROR_SCALES * model.state.scale))
    return clip(line.rows[VALUE, index] - line.rows[BASELINE, index], -bound, bound)


@inner
def _follow(model: Model, line: Timeline, profile: np.ndarray) -> None:
    """Move the profile towards today's readings, about as closing the day will."""
    usual = F(_FOLLOWING_RATE) * (F(1) - F(0.8) * min(slope(model, _TO_SLOW), F(1)))
    values, seen = day_row(line, VALUE, line.today), model.slots[SEEN]
    for slot in range(len(profile)):
        step = max(usual, F(1) / (seen[slot] + F(2))) * or_zero(error_today(model, line, slot))
        profile[slot] = profile[slot] + step if profile[slot] == profile[slot] else values[slot]


@inner
def learn_day(model: Model, line: Timeline) -> None:
    """Learn today's readings, which `lay_out` has put on the timeline, and refit."""
    period, slots, day = model.state.period, model.slots, line.day
    departures = day_row(line, DEPARTURE, line.today)
    move(day[OF_TEMPERATURE], day_row(line, BY_TEMPERATURE, line.today))
    move(day[OF_SUN], day_row(line, BY_SUN, line.today))
    weekly_profile.effects_on(model, model.state.today, day[_OF_WEEKEND], day[_OF_WEEKDAY])
    _level_terms(model, day)
    for slot in range(period):
        error, calendar = error_today(model, line, slot), day[_OF_WEEKEND, slot]
        value = line.rows[BASELINE, line.today + slot] + error
        departures[slot] = value - slots[LEVEL, slot] - calendar - day[_OF_WEEKDAY, slot]
        if error == error:
            rate = max(F(1) / (slots[SEEN, slot] + 1), F(_SPREAD_RATE))
            slots[SPREAD, slot] += rate * (abs(error) - slots[SPREAD, slot])
        elif np.isnan(slots[LEVEL, slot]):
            slots[LEVEL, slot] = line.rows[VALUE, line.today + slot] - calendar
    if model.state.days > 7:
        _learn_slopes(model, line, departures)
    gain = weekly_profile.learn_day(model, line, departures)
    weather_effect.learn_day(model, line, departures, gain)
    clear_sky.learn_day(model)
    weekly_profile.measure_gaps(model, line, slope(model, _OF_WEEKEND), slope(model, _OF_WEEKDAY))


@inner
def refresh_profile(model: Model, line: Timeline) -> None:
    """Add up the parts of the baseline that are the same for all coming days."""
    profile = model.slots[PROFILE]
    _level_terms(model, line.day)
    move(profile, model.slots[LEVEL])
    for term in range(_TO_SLOW, BASELINE_TERMS):
        share = min(slope(model, term), F(1))
        for slot in range(len(profile)):
            profile[slot] += share * line.day[term, slot]


@inner
def _level_terms(model: Model, day: np.ndarray) -> None:
    level, period = model.slots[LEVEL], model.state.period
    move(day[_TO_SLOW], model.slots[SLOW_GAP])
    for slot in range(period):
        around = level[slot - 1] + level[slot + 1 if slot + 1 < period else 0]
        day[TO_NEIGHBOURS, slot] = or_zero(F(0.5) * around - level[slot])
    clear_sky.smoothing_term(model, day[_TO_CLEAR_SKY])


@inner
def _learn_slopes(model: Model, line: Timeline, departures: np.ndarray) -> None:
    """Regress what the priors leave unexplained on the terms, which are in line.day."""
    state, day, units = model.state, line.day, day_row(line, UNIT, line.today)
    total, bound = mean(units) * F(state.period), F(_LARGEST_TERM)
    for slot in range(state.period):
        day[_RESPONSE, slot] = departures[slot] - day[OF_TEMPERATURE, slot] - day[OF_SUN, slot]
        error = abs(error_today(model, line, slot)) / units[slot]
        weight = min(F(_HUBER) / error, F(1)) * units[slot] / total
        day[_WEIGHT, slot] = weight if error == error else F(0)
    for term in range(BASELINE_TERMS + 1):
        for slot in range(state.period):
            day[term, slot] = clip(or_zero(day[term, slot] / units[slot]), -bound, bound)
    accumulate_rows(state.baseline_moments[:], 0, day[:_WEIGHT], day[_WEIGHT], F(_MEMORY))
    penalties = scratch((BASELINE_TERMS, 1), F)
    for term in range(BASELINE_TERMS):
        penalties[term, 0] = _PENALTY
    solve(state.baseline_moments[:], penalties, state.baseline_slopes[:])
