"""The linear expert: the baseline, corrected by its own recent errors, with a spread around it.

A quantile is location + scale · z, as for an elliptical law. The correction is a regression of the
coming residual on the latest ones, shared by all slots; z is tracked for each level and lead.
"""

import math

import numpy as np

from metercast.models.compiling.arrays import move, scratch, view
from metercast.models.compiling.jit import inner
from metercast.models.core.floats import F, clip, fill, mean, or_zero
from metercast.models.core.level_grid import GRID, LEVELS
from metercast.models.core.ridge import cell, solve
from metercast.models.load import baseline
from metercast.models.load.layout import (
    CORRECTION_TERMS,
    ERRORS,
    JUMPS,
    KNOTS,
    NO_CORRECTION,
    Model,
    locate,
)
from metercast.models.load.leads import between_knots, knot_lead
from metercast.models.load.timeline import (
    BASELINE,
    DAILY,
    DAILY_VOLATILITY,
    DRIFT,
    JUMP,
    OUTLOOK,
    RECENT,
    RECENT_VOLATILITY,
    RESIDUAL,
    UNIT,
    VALUE,
    WEEK,
    Timeline,
)

_MOVE, _RESPONSE, _WEIGHT, _SCALED = range(CORRECTION_TERMS - 1, CORRECTION_TERMS + 3)
_LARGEST_RESIDUAL = 30.0
_MEMORY = 0.99  # a day
_PENALTY = 10.0
_HUBER = 1.2
_ERROR_RATE = 0.04
_QUANTILE_RATE = 0.14
_RECENT_STEPS = 6
_RECENT_SHARE = 0.4
_DAILY_SHARE = 0.35
_DAILY_FADE = 0.8  # of the correction, for each day of lead beyond the first
_MISSING_DEGREES = 2.5  # what yesterday's temperature is typically off by


@inner
def lay_out(model: Model, line: Timeline, first: int, last: int) -> None:
    """Fill the timeline for origins at positions `first` to `last`. The outlook must be there."""
    baseline.lay_out(model, line)
    period, rows = model.state.period, line.rows
    first, last = first - line.origin, last - line.origin
    values, baselines, units = rows[VALUE], rows[BASELINE], rows[UNIT]
    residuals, bound = rows[RESIDUAL], F(_LARGEST_RESIDUAL)
    for i in range(len(residuals)):
        residual = (values[i] - baselines[i]) / units[i]
        residuals[i] = clip(residual, -bound, bound) if residual == residual else F(0)

    week, drift = rows[WEEK, first - 1 : last + period + 1], rows[DRIFT, first:]
    fill(week, 0)
    for days in range(1, 8):
        earlier = residuals[first - 1 - days * period :]
        for i in range(len(week)):
            week[i] += earlier[i] * F(1 / 7)
    move(drift, baselines[first:])
    for days in range(1, 4):
        earlier = baselines[first - days * period :]
        for i in range(len(drift)):
            drift[i] -= earlier[i] * F(1 / 3)
    _running_mean(residuals, max(period // 8, 1), first, rows[RECENT, : last + 1])
    _running_mean(residuals, period, first, rows[DAILY, : last + 1])

    span = max(period, 7)
    jumps, usual, slot = rows[JUMP], model.slots[JUMPS], locate(model, first - span + 1)[0]
    for i in range(first - span + 1, last + 1):
        jump = _jump(line, i) / usual[np.uint64(slot)]
        jumps[np.uint64(i)] = min(jump, F(6)) if jump == jump else F(1)
        slot = slot + 1 if slot + 1 < period else 0
    _running_mean(jumps, min(span, _RECENT_STEPS), first, rows[RECENT_VOLATILITY, : last + 1])
    _running_mean(jumps, span, first, rows[DAILY_VOLATILITY, : last + 1])


@inner
def _running_mean(values: np.ndarray, span: int, first: int, out: np.ndarray) -> None:
    """out[i] is the mean of the `span` values up to i, from index `first` on."""
    out[first] = total = mean(values[first - span + 1 : first + 1])
    for i in range(first + 1, len(out)):
        total += (values[np.uint64(i)] - values[np.uint64(i - span)]) * F(1 / span)
        out[np.uint64(i)] = total


@inner
def _jump(line: Timeline, i: int) -> F:
    known = F(0) * line.rows[VALUE, np.uint64(i)] * line.rows[VALUE, np.uint64(i - 1)]
    return abs(line.rows[RESIDUAL, np.uint64(i)] - line.rows[RESIDUAL, np.uint64(i - 1)]) + known


@inner
def predict(
    model: Model, line: Timeline, anchor: int, targets: np.ndarray, out: np.ndarray
) -> None:
    """Fill out[step, level of GRID]; NaN where a slot has no baseline yet."""
    state, period = model.state, model.state.period
    sources, origin = scratch(CORRECTION_TERMS, np.int64), anchor - line.origin
    cells, terms = view(line.rows, 0, (line.rows.size,), F), scratch(CORRECTION_TERMS, F)
    for step in range(len(targets)):
        lead = max(targets[step] - anchor, 1)
        target, slot = origin + lead, locate(model, anchor + lead)[0]
        _find_terms(line, period, origin, target, sources)
        for term in range(_MOVE):
            terms[term] = cells[np.uint64(sources[term])]
        terms[_MOVE] = _move(line, origin, target)
        knot, share = between_knots(period, lead)
        location = F(0)
        for term in range(CORRECTION_TERMS):
            near, far = state.correction[term, knot], state.correction[term, knot + 1]
            location += terms[term] * (near + share * (far - near))
        near, far = _usual_error(model, knot, slot), _usual_error(model, knot + 1, slot)
        scale = (near + share * (far - near)) * _volatility(line, origin, lead)
        if lead > period:
            kept = F(_DAILY_FADE ** (lead / period - 1))
            location, scale = location * kept, max(scale, kept * scale + (F(1) - kept) * F(1.15))
        if state.outlook_share and np.isnan(line.rows[OUTLOOK, target]):
            weather_error = F(_MISSING_DEGREES * min(lead / period * 3, 1)) * state.sensitivity
            scale = F(
                math.sqrt(scale * scale + state.outlook_share * weather_error * weather_error)
            )
        unit = line.rows[UNIT, target]
        location, scale = line.rows[BASELINE, target] + unit * location, unit * scale
        for level in range(LEVELS):
            near = state.standard_quantiles[knot, level]
            far = state.standard_quantiles[knot + 1, level]
            out[step, level] = location + scale * (near + share * (far - near))


@inner
def _find_terms(line: Timeline, period: int, origin: int, target: int, out: np.ndarray) -> None:
    """Where in the timeline's cells the terms lie, all but the last. None looks past the origin."""
    length = line.rows.shape[1]
    soonest, last_week = target, target - 7 * period
    while soonest > origin + period:
        soonest -= period
    while last_week > origin:
        last_week -= 7 * period
    residual, week = RESIDUAL * length, WEEK * length
    out[0], out[1], out[2] = residual + origin, residual + origin - 1, residual + origin - 2
    out[3], out[4] = RECENT * length + origin, DAILY * length + origin
    out[5], out[6], out[7] = residual + origin - period, week + origin, week + origin - 1
    out[8], out[9], out[10] = residual + soonest - period, residual + last_week, week + soonest


@inner
def _move(line: Timeline, origin: int, target: int) -> F:
    """How much more the baseline moves than on the last days: partly the fit's own noise."""
    rise = line.rows[DRIFT, np.uint64(target)] - line.rows[DRIFT, np.uint64(origin)]
    rise = or_zero(rise / line.rows[UNIT, np.uint64(target)])
    return clip(rise, F(-_LARGEST_RESIDUAL), F(_LARGEST_RESIDUAL))


@inner
def _usual_error(model: Model, knot: int, slot: int) -> F:
    errors = model.slots[ERRORS + knot]
    around = errors[slot - 1] + errors[slot + 1 if slot + 1 < len(errors) else 0]
    return F(0.5) * errors[slot] + F(0.25) * around


@inner
def _volatility(line: Timeline, origin: int, lead: int) -> F:
    recent = (
        F(_RECENT_SHARE) / F(math.sqrt(F(lead))) * (line.rows[RECENT_VOLATILITY, origin] - F(1))
    )
    return max(
        F(1) + recent + F(_DAILY_SHARE) * (line.rows[DAILY_VOLATILITY, origin] - F(1)), F(0.2)
    )


@inner
def learn_day(model: Model, line: Timeline) -> None:
    """Learn today's readings, which `lay_out` has put on the timeline, and refit."""
    if model.state.days >= 2:  # before that, residuals have no unit
        _learn_correction(model, line)
    baseline.learn_day(model, line)


@inner
def _learn_correction(model: Model, line: Timeline) -> None:
    state, penalties = model.state, scratch((CORRECTION_TERMS, KNOTS), F)
    rate = F(max(_ERROR_RATE, 1 / (state.days + 1)))
    for knot in range(KNOTS):
        _learn_knot(model, line, knot, rate)
        usual = mean(model.slots[ERRORS + knot])
        for term in range(CORRECTION_TERMS):
            penalties[term, knot] = F(_PENALTY) * usual * usual
    if not state.without & NO_CORRECTION:
        solve(state.correction_moments[:], penalties, state.correction[:])

    _learn_jumps(model.slots[JUMPS], line, rate)


@inner
def _learn_jumps(jumps: np.ndarray, line: Timeline, rate: F) -> None:
    floor = F(0.1) * mean(jumps) + F(1e-4)
    for slot in range(len(jumps)):
        jump = _jump(line, line.today + slot)
        if jump == jump:
            jumps[slot] = max(jumps[slot] + rate * (jump - jumps[slot]), floor)


@inner
def _learn_knot(model: Model, line: Timeline, knot: int, rate: F) -> None:
    state, period, day = model.state, model.state.period, line.day
    lead, errors = knot_lead(period, knot), model.slots[ERRORS + knot]
    sources, usual = scratch(CORRECTION_TERMS, np.int64), mean(errors)
    standard, misses = day[_SCALED], day[_SCALED + 1]
    _find_terms(line, period, line.today - lead, line.today, sources)
    cells = view(line.rows, 0, (line.rows.size,), F)
    for term in range(_MOVE):
        move(day[term], cells[sources[term] :])
    move(day[_RESPONSE], line.rows[RESIDUAL, line.today :])
    for slot in range(period):
        target = line.today + slot
        day[_MOVE, slot] = _move(line, target - lead, target)
        known = line.rows[VALUE, target] - line.rows[BASELINE, target]
        misses[slot] = day[_RESPONSE, slot] if known == known else known
    for term in range(CORRECTION_TERMS):
        slope, values = state.correction[term, knot], day[term]
        for slot in range(period):
            misses[slot] -= slope * values[slot]
    for slot in range(period):
        target = line.today + slot
        scale = _usual_error(model, knot, slot) * _volatility(line, target - lead, lead)
        standard[slot] = misses[slot] / scale
        # Huber's weight; and an origin without a reading teaches nothing about corrections.
        weight = min(F(_HUBER) / abs(standard[slot]), F(1)) * usual / scale
        known = misses[slot] + line.rows[VALUE, target - lead]
        day[_WEIGHT, slot] = weight if known == known else F(0)

    for slot in range(period):
        if misses[slot] == misses[slot]:
            error = errors[slot] + rate * (abs(misses[slot]) - errors[slot])
            errors[slot] = max(error, F(0.1) * usual + F(1e-4))
    _track_quantiles(standard, rate, state.standard_quantiles[knot])

    weights, weighted = day[_WEIGHT], day[_SCALED]
    for i in range(CORRECTION_TERMS + 1):
        left = day[i]
        for slot in range(period):
            weighted[slot] = weights[slot] * left[slot]
        for j in range(i + 1):
            right, total = day[j], F(_MEMORY) * state.correction_moments[cell(i, j), knot]
            for slot in range(period):
                total += weighted[slot] * right[slot]
            state.correction_moments[cell(i, j), knot] = total if abs(total) > F(1e-30) else F(0)


@inner
def _track_quantiles(sample: np.ndarray, rate: F, quantiles: np.ndarray) -> None:
    """A step down the pinball loss for each level, larger in the first weeks."""
    for level in range(LEVELS):
        quantile, halves, count = quantiles[level], 0, 0
        for k in range(len(sample)):
            halves += (sample[k] < quantile) + (sample[k] <= quantile)
            count += sample[k] == sample[k]
        if count:
            stride = _QUANTILE_RATE * math.sqrt(min(count / 48, 1.0) * rate / _ERROR_RATE)
            quantile += F(stride * (GRID[level] - halves / (2 * count)) * (1 + abs(quantile)))
        quantile = clip(quantile, F(-_LARGEST_RESIDUAL), F(_LARGEST_RESIDUAL))
        quantiles[level] = max(quantile, quantiles[level - 1]) if level else quantile
