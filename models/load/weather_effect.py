"""How far the weather moves a meter's load from what is usual at present.

Each hour of the day has a ridge regression of the load's departure from its recent level on the
weather terms' departures from their recent means. Slopes are thus learned from changes over days,
and a slow change of the load is not mistaken for the weather's effect.
"""

import math
from typing import Any

import numpy as np

from metercast.models.compiling.arrays import move, scratch, view
from metercast.models.compiling.jit import inner
from metercast.models.core.floats import F, fill, mean, or_zero
from metercast.models.core.ridge import accumulate, solve
from metercast.models.load import weather_terms
from metercast.models.load.hours import HOURS, hour_of, hourly_means, hours_around
from metercast.models.load.layout import (
    INTERCEPTS,
    SLOPES,
    SUN_SPREAD,
    TERM_MEANS,
    USUAL_EFFECTS,
    WEATHER_MOMENTS,
    WEATHER_TERMS,
    Model,
)
from metercast.models.load.timeline import (
    BY_SUN,
    BY_TEMPERATURE,
    IRRADIANCE,
    UNIT,
    WEATHER_SPREAD,
    WEATHER_TRUST,
    Timeline,
    day_row,
)
from metercast.models.load.weather_terms import DEGREES, SUN, WARMTH, WATTS

# The terms fall into two groups. Each has an intercept, a usual effect and a row of the timeline.
_OF_TEMPERATURE, _OF_SUN = range(2)
_BOUNDS = (0, SUN, WEATHER_TERMS)
_COLUMNS = WEATHER_TERMS + 1  # the terms and the response
_MOMENTS = _COLUMNS * (_COLUMNS + 1) // 2

_MEMORY = 0.997  # a day
_YOUNG_DAYS, _REFIT_DAYS = 90, 3  # a young model refits daily, an older one every few days
_HUBER = 1.5  # units
_TEMPERATURE_PENALTY = 0.4
_SUN_PENALTY = 0.1
_NEIGHBOUR_SHARE = 0.15  # of each adjacent hour's moments in an hour's regression
_SUN_SPREAD_RATE = 0.05
_CLOUD_HOURS = 4.0  # how long the sun's last known effect lasts
_DUSK = 10.0  # W/m²
_DARK_SHARE = 0.3  # at this share of the usual irradiance, errors are half their largest size
_SUN_SPREAD_SHARE = 0.5  # the squared strength at which half of the error is put down to the sun
_EXTRAPOLATION_ERROR = 0.15  # of the temperature's effect


@inner
def lay_out(model: Model, line: Timeline) -> None:
    """Fill the weather's rows from today on. The forecasts and the units must be in place."""
    period, rows = model.state.period, line.rows
    has_temperature = weather_terms.smooth_temperatures(model, line)
    has_sun = weather_terms.smooth_irradiance(model, line)
    weather_terms.fade_trust(model, line)
    fill(rows[BY_TEMPERATURE, line.today :], 0)
    fill(rows[BY_SUN, line.today :], np.nan)
    fill(rows[WEATHER_SPREAD, line.today :], 1)
    for start in range(line.today, rows.shape[1], period):
        if has_temperature:
            weather_terms.temperature_terms(model, line, start)
            _departure(model, line, _OF_TEMPERATURE, start)
            _weigh_temperature(line, start)
        if has_sun:
            weather_terms.sun_terms(line, start)
            _departure(model, line, _OF_SUN, start)
    if has_sun or mean(model.slots[SUN_SPREAD]) > 0:
        _weigh_sun(model, line)
    else:
        fill(rows[BY_SUN, line.today :], 0)


@inner
def _departure(model: Model, line: Timeline, group: int, start: int) -> None:
    """Fill a day with the effect of one group of terms, less its usual effect; NaN if unknown."""
    period, out = model.state.period, day_row(line, BY_TEMPERATURE + group, start)
    intercepts, usual = model.hours[INTERCEPTS + group], model.slots[USUAL_EFFECTS + group]
    for slot in range(period):
        earlier, later, share = hours_around(slot, period)
        early, late = intercepts[earlier], intercepts[later]
        for term in range(_BOUNDS[group], _BOUNDS[group + 1]):
            value, row = line.day[np.uint64(term), slot], np.uint64(SLOPES + term)
            early += model.hours[row, earlier] * value
            late += model.hours[row, later] * value
        out[slot] = early + share * (late - early) - usual[slot]


@inner
def _weigh_temperature(line: Timeline, start: int) -> None:
    """Fade the effect of a stand-in temperature, and allow for the error of a large effect."""
    effects, trust = day_row(line, BY_TEMPERATURE, start), day_row(line, WEATHER_TRUST, start)
    spreads, units = day_row(line, WEATHER_SPREAD, start), day_row(line, UNIT, start)
    for slot in range(len(effects)):
        effects[slot] = or_zero(effects[slot]) * trust[slot]
        error = min(F(_EXTRAPOLATION_ERROR) * abs(effects[slot]) / units[slot], F(10))
        spreads[slot] = math.sqrt(F(1) + error * error)


@inner
def _weigh_sun(model: Model, line: Timeline) -> None:
    """The error grows with the sun's effect, and with its usual spread where the sun is unknown."""
    period, rows = model.state.period, line.rows
    kept, carried, unknown = F(1) - weather_terms.rate_of(_CLOUD_HOURS, period), F(0), F(1)
    for start in range(line.today, rows.shape[1], period):
        for slot in range(period):
            index = np.uint64(start + slot)
            effect, usual = rows[BY_SUN, index], model.slots[SUN_SPREAD, slot]
            strength = min(usual / rows[UNIT, index], F(30))
            if effect == effect:
                carried, unknown = effect / max(usual, F(0.1) * rows[UNIT, index]), F(0)
                factor = _sun_factor(model, line, slot, index, strength)
            else:
                carried = carried * kept if abs(carried) > F(1e-6) else F(0)
                unknown = F(1) - (F(1) - unknown) * kept
                rows[BY_SUN, index] = carried * usual
                factor = F(math.sqrt(F(1) + unknown * strength * strength))
            rows[WEATHER_SPREAD, index] *= factor


@inner
def _sun_factor(model: Model, line: Timeline, slot: int, index: Any, strength: F) -> F:
    """Return the factor on the usual error for a known irradiance: a dark day has little error."""
    usual = model.hours[TERM_MEANS + SUN, hour_of(slot, model.state.period)] * F(WATTS)
    ratio = (line.rows[IRRADIANCE, index] + F(_DUSK)) / (usual + F(_DUSK))
    share = strength * strength / (strength * strength + F(_SUN_SPREAD_SHARE))
    shaped = (F(1) + F(_DARK_SHARE)) * ratio / (F(_DARK_SHARE) + ratio)
    return F(1) + share * or_zero(shaped - F(1))


@inner
def learn_day(model: Model, line: Timeline, departures: np.ndarray, gain: F) -> None:
    """Learn from how far today's readings lie from the level, which follows them with `gain`."""
    period, hours = model.state.period, model.hours.shape[1]
    terms = view(scratch((_COLUMNS, HOURS), F), 0, (_COLUMNS, hours), F)
    hourly_means(departures, departures, terms[WEATHER_TERMS])
    _follow_effects(model, line, departures, gain)
    weather_terms.temperature_terms(model, line, line.today)
    weather_terms.sun_terms(line, line.today)
    if np.isnan(mean(line.day[WARMTH])) and np.isnan(mean(line.day[SUN])):
        return
    for term in range(WEATHER_TERMS):
        hourly_means(line.day[term], departures, terms[term])
        _centre(terms[term], model.hours[TERM_MEANS + term], gain)
    _measure_sensitivity(model, line, terms[WARMTH])
    units, weights = scratch(HOURS, F)[:hours], scratch(HOURS, F)[:hours]
    hourly_means(line.rows[UNIT, :period], departures, units)
    for hour in range(hours):
        error = terms[WEATHER_TERMS, hour]
        for term in range(WEATHER_TERMS):
            error -= model.hours[SLOPES + term, hour] * terms[term, hour]
        weight = min(F(_HUBER) * units[hour] / abs(error), F(1)) if model.state.days > 7 else F(1)
        weights[hour] = weight if error == error and weight == weight else F(0)
        terms[WEATHER_TERMS, hour] = or_zero(terms[WEATHER_TERMS, hour])
    accumulate(model.hours[WEATHER_MOMENTS:], terms, weights, F(_MEMORY))
    if model.state.days < _YOUNG_DAYS or model.state.days % _REFIT_DAYS == 0:
        _refit(model)


@inner
def _follow_effects(model: Model, line: Timeline, departures: np.ndarray, gain: F) -> None:
    """Move the usual effects, and the usual spread of the sun's, towards today's."""
    slots = model.slots
    for slot in range(len(departures)):
        if departures[slot] == departures[slot]:
            index = line.today + slot
            for group in range(2):
                slots[USUAL_EFFECTS + group, slot] += (
                    gain * line.rows[BY_TEMPERATURE + group, index]
                )
            known = not np.isnan(line.rows[IRRADIANCE, index])
            size = abs(line.rows[BY_SUN, index]) if known else F(0)
            spread = slots[SUN_SPREAD, slot] + F(_SUN_SPREAD_RATE) * (
                size - slots[SUN_SPREAD, slot]
            )
            slots[SUN_SPREAD, slot] = spread if spread > F(1e-3) * line.rows[UNIT, index] else F(0)


@inner
def _centre(values: np.ndarray, means: np.ndarray, gain: F) -> None:
    """Turn a term into its departure from its recent mean, or 0 if unknown, and move that mean."""
    for hour in range(len(values)):
        means[hour] = means[hour] if means[hour] == means[hour] else values[hour]
        values[hour] = or_zero(values[hour] - means[hour])
        means[hour] += gain * values[hour]


@inner
def _measure_sensitivity(model: Model, line: Timeline, warmth: np.ndarray) -> None:
    """Note how much a degree matters to this meter, which the kernel expert needs to know."""
    state, effect, degrees = model.state, F(0), F(0)
    for slot in range(state.period):
        effect += abs(line.rows[BY_TEMPERATURE, line.today + slot])
        degrees += abs(warmth[hour_of(slot, state.period)]) * F(DEGREES)
    effect *= max(F(1) + state.baseline_slopes[0, 0], F(0))
    slope = effect / (max(degrees, F(state.period)) * mean(line.rows[UNIT, : state.period]))
    state.sensitivity += F(0.1) * (min(slope, F(1)) - state.sensitivity)


@inner
def _refit(model: Model) -> None:
    """Solve each hour's regression. The intercepts keep the effect of the usual weather fixed."""
    table, hours = model.hours, model.hours.shape[1]
    pooled = view(scratch((_MOMENTS, HOURS), F), 0, (_MOMENTS, hours), F)
    penalties = view(scratch((WEATHER_TERMS, HOURS), F), 0, (WEATHER_TERMS, hours), F)
    slopes = view(scratch((WEATHER_TERMS, HOURS), F), 0, (WEATHER_TERMS, hours), F)
    move(pooled, table[WEATHER_MOMENTS:])
    for cell in range(_MOMENTS if hours == HOURS else 0):
        own, row = table[WEATHER_MOMENTS + cell], pooled[cell]
        for hour in range(1, HOURS - 1):
            row[hour] += F(_NEIGHBOUR_SHARE) * (own[hour - 1] + own[hour + 1] - F(2) * own[hour])
    for term in range(WEATHER_TERMS):
        fill(penalties[term], _TEMPERATURE_PENALTY if term < SUN else _SUN_PENALTY)
    solve(pooled, penalties, slopes)
    for term in range(WEATHER_TERMS):
        intercepts = table[INTERCEPTS + (term >= SUN)]
        for hour in range(hours):
            change = slopes[term, hour] - table[SLOPES + term, hour]
            intercepts[hour] -= or_zero(change * table[TERM_MEANS + term, hour])
    move(table[SLOPES : SLOPES + WEATHER_TERMS], slopes)
