"""The terms of the weather regression: smoothed temperatures and irradiance, and hinges of them.

A hinge is the number of degrees above or below a threshold, as in heating and cooling degree days.
"""

import numpy as np

from metercast.models.compiling.jit import inner
from metercast.models.core.floats import F, clip, fill, mean, or_zero
from metercast.models.load.layout import (
    EXPECTED,
    EXPECTED_IRRADIANCE,
    NO_SUN,
    OBSERVED,
    WEATHER_TERMS,
    Model,
    is_rest_day,
)
from metercast.models.load.timeline import (
    FAST,
    IRRADIANCE,
    OUTLOOK,
    RECENT_IRRADIANCE,
    RISE,
    SLOW,
    SPELL,
    WEATHER_TRUST,
    Timeline,
    day_row,
)

(
    WARMTH,
    HEATING,
    COOLING,
    HEAT_WAVE,
    SLOW_HEATING,
    SLOW_COOLING,
    _FROST,
    _SLOW_HEAT_WAVE,
    _SPELL_HEATING,
    _SPELL_COOLING,
    _SUSTAINED_COOLING,  # a hot hour counts for more in a hot spell
    _REST_DAY_HEATING,
    _REST_DAY_COOLING,
    _DAYTIME_RISE,  # a clear day warms up more, so this stands in for the sun
    SUN,  # the terms from here on are those of the irradiance
    _SUN_SQUARED,
    _RECENT_SUN,
) = range(WEATHER_TERMS)

DEGREES = 5.0  # the unit of the temperature terms
WATTS = 300.0  # and of the irradiance terms
_BRIGHTEST = 1500.0
MILD = 17.0
_FROST_BELOW = 7.0
_HEAT_BELOW = 15.0
_COOL_ABOVE = 19.0
_HOT_ABOVE = 25.0
_SLOW_HOT_ABOVE = 24.0
_WARM_SPELL_ABOVE = 15.0
_FAST_HOURS = 2.0
_SLOW_HOURS = 16.0
_SPELL_HOURS = 60.0
_RISE_HOURS = 1.0
_SUN_HOURS = 3.0
_TRUST_HOURS = 60.0


@inner
def rate_of(hours: float, period: int) -> F:
    """Return the rate a step of an exponential mean over so many hours."""
    return F(min(24 / period / hours, 1))


@inner
def smooth_temperatures(model: Model, line: Timeline) -> bool:
    """Fill the temperature rows from today on, and return whether any temperature is known.

    Where there is no forecast, the slot's latest temperature stands in.
    """
    state, period, rows = model.state, model.state.period, line.rows
    fast, slow, spell = state.fast_temperature, state.slow_temperature, state.spell_temperature
    if np.isnan(mean(model.slots[OBSERVED])) and np.isnan(mean(rows[OUTLOOK, line.today :])):
        for row in range(FAST, RISE + 1):
            fill(rows[row, line.today :], np.nan)
        return False
    fast_rate, slow_rate = rate_of(_FAST_HOURS, period), rate_of(_SLOW_HOURS, period)
    spell_rate, rise_rate = rate_of(_SPELL_HOURS, period), rate_of(_RISE_HOURS, period)
    for start in range(line.today, rows.shape[1], period):
        lowest, rise = F(np.inf), F(0)
        for slot in range(period):
            index = np.uint64(start + slot)
            degrees = model.slots[EXPECTED, slot] if start == line.today else F(np.nan)
            degrees = degrees if degrees == degrees else rows[OUTLOOK, index]
            degrees = degrees if degrees == degrees else model.slots[OBSERVED, slot]
            if fast != fast:
                fast = slow = spell = degrees
            elif degrees == degrees:
                fast += fast_rate * (degrees - fast)
                slow += slow_rate * (degrees - slow)
                spell += spell_rate * (degrees - spell)
            lowest = degrees if degrees < lowest else lowest
            rows[FAST, index], rows[SLOW, index], rows[SPELL, index] = fast, slow, spell
            rise += rise_rate * (or_zero(degrees - lowest) - rise)
            rows[RISE, index] = rise
    return not np.isnan(fast)


@inner
def smooth_irradiance(model: Model, line: Timeline) -> bool:
    """Complete the irradiance rows from today on, and return whether any irradiance is known."""
    period, known = model.state.period, 0
    watts, smoothed = (
        line.rows[IRRADIANCE, line.today :],
        line.rows[RECENT_IRRADIANCE, line.today :],
    )
    for slot in range(period):
        expected = model.slots[EXPECTED_IRRADIANCE, slot]
        watts[slot] = expected if expected == expected else watts[slot]
    if model.state.without & NO_SUN:
        fill(watts, np.nan)
    for i in range(len(watts)):
        known += watts[i] == watts[i]
    fill(smoothed, np.nan)
    recent, rate = model.state.recent_irradiance, rate_of(_SUN_HOURS, period)
    for i in range(len(watts) if known else 0):
        if watts[i] == watts[i]:
            watts[i] = clip(watts[i], F(0), F(_BRIGHTEST))
            recent = recent + rate * (watts[i] - recent) if recent == recent else watts[i]
        smoothed[i] = recent
    return known > 0


@inner
def fade_trust(model: Model, line: Timeline) -> None:
    """Yesterday's weather stands in for today's and tomorrow's, and counts for less after that."""
    period, trust = model.state.period, F(1)
    fill(line.rows[WEATHER_TRUST, line.today :], 1)
    kept = F(1) - rate_of(_TRUST_HOURS, period)
    for index in range(line.today + 2 * period, line.rows.shape[1]):
        trust = F(1) if is_forecast(line, index) else max(trust * kept, F(1e-6))
        line.rows[WEATHER_TRUST, index] = trust


@inner
def is_forecast(line: Timeline, index: int) -> bool:
    """Return whether a temperature or an irradiance is forecast for an index of the timeline."""
    return not (np.isnan(line.rows[OUTLOOK, index]) and np.isnan(line.rows[IRRADIANCE, index]))


@inner
def temperature_terms(model: Model, line: Timeline, start: int) -> None:
    """Fill line.day with the temperature terms of the day that begins at index `start`."""
    fast, slow = day_row(line, FAST, start), day_row(line, SLOW, start)
    spell, rise, day = day_row(line, SPELL, start), day_row(line, RISE, start), line.day
    _hinge(fast, _HEAT_BELOW, -1, day[HEATING])
    _hinge(fast, _FROST_BELOW, -1, day[_FROST])
    _hinge(fast, _COOL_ABOVE, 1, day[COOLING])
    _hinge(fast, _HOT_ABOVE, 1, day[HEAT_WAVE])
    _hinge(slow, _HEAT_BELOW, -1, day[SLOW_HEATING])
    _hinge(slow, _COOL_ABOVE, 1, day[SLOW_COOLING])
    _hinge(slow, _SLOW_HOT_ABOVE, 1, day[_SLOW_HEAT_WAVE])
    _hinge(spell, _HEAT_BELOW, -1, day[_SPELL_HEATING])
    _hinge(spell, _COOL_ABOVE, 1, day[_SPELL_COOLING])
    _hinge(spell, _WARM_SPELL_ABOVE, 1, day[_SUSTAINED_COOLING])
    # Centred on its share of the week, so that it leaves the other terms their mean effect.
    rest = F(is_rest_day(model, (line.origin + start) // model.state.period)) - F(2 / 7)
    for slot in range(len(fast)):
        day[WARMTH, slot] = (fast[slot] - F(MILD)) * F(1 / DEGREES)
        day[_DAYTIME_RISE, slot] = rise[slot] * F(1 / DEGREES)
        day[_SUSTAINED_COOLING, slot] *= day[COOLING, slot]
        day[_REST_DAY_HEATING, slot] = rest * day[HEATING, slot]
        day[_REST_DAY_COOLING, slot] = rest * day[COOLING, slot]


@inner
def sun_terms(line: Timeline, start: int) -> None:
    """Fill line.day with the irradiance terms of the day that begins at index `start`."""
    watts, recent = day_row(line, IRRADIANCE, start), day_row(line, RECENT_IRRADIANCE, start)
    for slot in range(len(watts)):
        sun = watts[slot] * F(1 / WATTS)
        line.day[SUN, slot], line.day[_SUN_SQUARED, slot] = sun, F(0.5) * sun * sun
        line.day[_RECENT_SUN, slot] = recent[slot] * F(1 / WATTS) + F(0) * sun


@inner
def _hinge(degrees: np.ndarray, threshold: float, sign: int, out: np.ndarray) -> None:
    """Fill `out` with the degrees above (sign 1) or below (sign -1) a threshold. NaN stays NaN."""
    for slot in range(len(out)):
        beyond = (degrees[slot] - F(threshold)) * F(sign / DEGREES)
        out[slot] = F(0) if beyond < 0 else beyond
