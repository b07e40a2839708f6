"""The linear expert's first stage: each slot's load from its profile, calendar and temperature.

Each slot keeps the mean and scale matrix of (terms, load) with forgetting. Readings far from the
baseline get less weight, as the heavy tails of an elliptical law would give them.
"""

import numpy as np

from metercast.models.compiling.arrays import move
from metercast.models.compiling.jit import inner
from metercast.models.core.floats import F, clip, fill, mean
from metercast.models.core.ridge import cell, solve
from metercast.models.core.survival import km_mean_above
from metercast.models.load.layout import (
    BASELINE_DAYS,
    BASELINE_TERMS,
    BASELINES,
    COEFFICIENTS,
    EXPECTED,
    MEANS,
    MOMENTS,
    OBSERVED,
    PROFILE,
    SEEN,
    SPREAD,
    WEIGHT,
    Model,
    has_censoring,
    kind_of,
    rest_days,
)
from metercast.models.load.timeline import BASELINE, FAST, OUTLOOK, SLOW, UNIT, VALUE, Timeline

# Terms 0 to 6 are the weekdays. Temperature terms count in units of _DEGREES.
_REST_DAY, _WARMTH, _HEATING, _COOLING, _HEAT_WAVE, _SLOW_HEATING, _SLOW_COOLING, _LEVEL = range(
    7, BASELINE_TERMS
)
_RESPONSE, _SPARE, _OTHER_SPARE = range(BASELINE_TERMS, BASELINE_TERMS + 3)
_DEGREES, _HEAT_BELOW, _COOL_ABOVE, _HOT_ABOVE, _MILD = 5, 15, 19, 25, 17
_FAST_HOURS = 2.5
_SLOW_HOURS = 16.0

_MEMORY = 0.994  # a day
_PROFILE_RATE = 0.15
_SPREAD_RATE = 0.03
_HUBER = 1.5  # spreads
_WEEKDAY_PENALTY = 1.5
_REST_DAY_PENALTY = 0.3
_TEMPERATURE_PENALTY = 0.5
_LEVEL_PENALTY = 1.0  # squared spreads
_UNIT_POOLING = 0.25  # share of the whole day's spread in each slot's unit


@inner
def lay_out(model: Model, line: Timeline) -> None:
    """Fill the values, units, temperatures and baselines. The outlook must be in place."""
    period, rows = model.state.period, line.rows
    move(rows[BASELINE, : line.today], model.slots[BASELINES:COEFFICIENTS])
    censoring = has_censoring(model)
    fill(rows[VALUE, line.today + period :], np.nan)
    for slot in range(period):
        for age in range(BASELINE_DAYS + 1):
            value = model.values[slot, age]
            if censoring and model.censored[slot, age]:
                value = F(km_mean_above(model.state.survival, np.float64(value)))
            rows[VALUE, np.uint64(line.today + slot - age * period)] = value
    _units(model, rows[UNIT])
    _smooth_temperatures(model, line)

    level = line.day[_LEVEL]
    move(level, model.slots[PROFILE])
    for start in range(line.today, rows.shape[1], period):
        if start == line.today + period:
            _follow(model, line, level)
        _terms(model, line, start)
        baseline = rows[BASELINE, start : start + period]
        move(baseline, model.slots[MEANS + _RESPONSE])
        for term in range(BASELINE_TERMS):
            slope, centre = model.slots[COEFFICIENTS + term], model.slots[MEANS + term]
            values = line.day[term]
            for slot in range(period):
                baseline[slot] += slope[slot] * (values[slot] - centre[slot])
        for slot in range(period):
            baseline[slot] += level[slot]


@inner
def learn_day(model: Model, line: Timeline) -> None:
    """Learn today's readings, which `lay_out` has put on the timeline, and refit."""
    period, slots, day = model.state.period, model.slots, line.day
    move(day[_LEVEL], slots[PROFILE])
    _terms(model, line, line.today)
    weights, gains = day[_SPARE], day[_OTHER_SPARE]
    for slot in range(period):
        index = line.today + slot
        error = _error(model, line, slot)
        weights[slot] = gains[slot] = day[_RESPONSE, slot] = 0
        if error == error:
            slots[SEEN, slot] += 1
            rate = max(F(1) / slots[SEEN, slot], F(_SPREAD_RATE))
            slots[SPREAD, slot] += rate * (abs(error) - slots[SPREAD, slot])
            bound, weight = F(_HUBER) * line.rows[UNIT, index], F(1)
            if abs(error) > bound and slots[SEEN, slot] > 7:
                weight = max(bound / abs(error), F(0.02))
            slots[WEIGHT, slot] = F(_MEMORY) * slots[WEIGHT, slot] + weight
            gains[slot] = weight / slots[WEIGHT, slot]
            weights[slot] = weight * (1 - gains[slot])
            day[_RESPONSE, slot] = line.rows[BASELINE, index] + error - day[_LEVEL, slot]

    # Welford's update of the means and the centred moments.
    for i in range(BASELINE_TERMS + 1):
        left, centre = day[i], slots[MEANS + i]
        for slot in range(period):
            left[slot] = left[slot] - centre[slot] if gains[slot] > 0 else F(0)
            centre[slot] += gains[slot] * left[slot]
        for j in range(i + 1):
            right, moment = day[j], slots[MOMENTS + cell(i, j)]
            for slot in range(period):
                kept = F(_MEMORY) * moment[slot] if gains[slot] > 0 else moment[slot]
                total = kept + weights[slot] * left[slot] * right[slot]
                moment[slot] = total if abs(total) > F(1e-30) else F(0)  # denormals are slow
    _follow(model, line, slots[PROFILE])
    _refit(model, line)
    _measure_effects(model, line)


@inner
def _error(model: Model, line: Timeline, slot: int) -> F:
    """Today's error, cut short so that one absurd reading cannot wreck the fit."""
    index = line.today + slot
    bound = max(F(10) * line.rows[UNIT, index], F(2 * model.state.scale))
    return clip(line.rows[VALUE, index] - line.rows[BASELINE, index], -bound, bound)


@inner
def _follow(model: Model, line: Timeline, profile: np.ndarray) -> None:
    """Move a profile towards today's readings."""
    for slot in range(len(profile)):
        value = line.rows[BASELINE, line.today + slot] + _error(model, line, slot)
        if value == value:
            rate = max(F(_PROFILE_RATE), F(1) / (model.slots[SEEN, slot] + 2))
            profile[slot] += rate * (value - profile[slot])
        elif profile[slot] != profile[slot]:
            profile[slot] = line.rows[VALUE, line.today + slot]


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
def _smooth_temperatures(model: Model, line: Timeline) -> None:
    """From today on. Where there is no outlook, the slot's latest temperature stands in."""
    period, rows = model.state.period, line.rows
    fast, slow = model.state.fast_temperature, model.state.slow_temperature
    fast_rate, slow_rate = (
        F(min(24 / period / _FAST_HOURS, 1)),
        F(min(24 / period / _SLOW_HOURS, 1)),
    )
    for start in range(line.today, rows.shape[1], period):
        for slot in range(period):
            degrees = model.slots[EXPECTED, slot] if start == line.today else F(np.nan)
            if degrees != degrees:
                degrees = rows[OUTLOOK, start + slot]
            if degrees != degrees:
                degrees = model.slots[OBSERVED, slot]
            if fast != fast:
                fast = slow = degrees
            elif degrees == degrees:
                fast += fast_rate * (degrees - fast)
                slow += slow_rate * (degrees - slow)
            rows[FAST, start + slot], rows[SLOW, start + slot] = fast, slow


@inner
def _terms(model: Model, line: Timeline, start: int) -> None:
    """All terms but the level, for the day that begins at index `start`."""
    day, number = line.day, (line.origin + start) // model.state.period
    kind = kind_of(model, number)
    for weekday in range(7):
        fill(day[weekday], weekday == kind)
    fill(day[_REST_DAY], rest_days(model, number) >> kind & 1)
    _degrees(line.rows[FAST, start:], _MILD, 1, -np.inf, day[_WARMTH])
    _degrees(line.rows[FAST, start:], _HEAT_BELOW, -1, 0.0, day[_HEATING])
    _degrees(line.rows[FAST, start:], _COOL_ABOVE, 1, 0.0, day[_COOLING])
    _degrees(line.rows[FAST, start:], _HOT_ABOVE, 1, 0.0, day[_HEAT_WAVE])
    _degrees(line.rows[SLOW, start:], _HEAT_BELOW, -1, 0.0, day[_SLOW_HEATING])
    _degrees(line.rows[SLOW, start:], _COOL_ABOVE, 1, 0.0, day[_SLOW_COOLING])


@inner
def _degrees(degrees: np.ndarray, base: int, sign: int, least: float, out: np.ndarray) -> None:
    for slot in range(len(out)):
        beyond = (degrees[slot] - F(base)) * F(sign / _DEGREES)
        out[slot] = max(beyond, F(least)) if beyond == beyond else F(0)


@inner
def _refit(model: Model, line: Timeline) -> None:
    penalties, units = line.day[:BASELINE_TERMS], line.rows[UNIT]
    for term in range(_LEVEL):
        penalty = _TEMPERATURE_PENALTY if term > _REST_DAY else _WEEKDAY_PENALTY
        fill(penalties[term], _REST_DAY_PENALTY if term == _REST_DAY else penalty)
    for slot in range(model.state.period):
        penalties[_LEVEL, slot] = F(_LEVEL_PENALTY) * units[slot] * units[slot]
    solve(model.slots[MOMENTS:], penalties, model.slots[COEFFICIENTS:MEANS])


@inner
def _measure_effects(model: Model, line: Timeline) -> None:
    """How much the weekday and the temperature matter to this meter. The kernel asks."""
    state, slopes = model.state, model.slots[COEFFICIENTS:MEANS]
    spread = mean(line.rows[UNIT, : state.period]) * F(state.period)
    weekend = rest_days(model, state.today)
    for i in range(7):
        for j in range(i):
            rest, gap = F((weekend >> i & 1) - (weekend >> j & 1)), F(0)
            for slot in range(state.period):
                gap += abs(slopes[i, slot] - slopes[j, slot] + rest * slopes[_REST_DAY, slot])
            state.weekday_gaps[i, j] = state.weekday_gaps[j, i] = gap / spread

    change = F(0)
    for slot in range(state.period):
        fast, slow = line.rows[FAST, line.today + slot], line.rows[SLOW, line.today + slot]
        change += slopes[_WARMTH, slot] - slopes[_HEATING, slot] * F(fast < _HEAT_BELOW)
        change += slopes[_COOLING, slot] * F(fast > _COOL_ABOVE)
        change += slopes[_HEAT_WAVE, slot] * F(fast > _HOT_ABOVE)
        change += slopes[_SLOW_COOLING, slot] * F(slow > _COOL_ABOVE)
        change -= slopes[_SLOW_HEATING, slot] * F(slow < _HEAT_BELOW)
    state.sensitivity += F(0.1) * (min(abs(change) / (_DEGREES * spread), F(1)) - state.sensitivity)
