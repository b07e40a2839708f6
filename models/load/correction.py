"""Learn the linear expert's second stage: the regression of a coming residual on the latest ones.

There is one regression for each near knot, shared by all slots. The size of its errors is learned
for each slot, and their standardised quantiles for each level.
"""

import math

import numpy as np

from metercast.models.compiling.arrays import move, scratch, view
from metercast.models.compiling.jit import inner
from metercast.models.core.floats import F, clip, mean
from metercast.models.core.level_grid import GRID, LEVELS
from metercast.models.core.ridge import accumulate_rows, solve
from metercast.models.load import residuals
from metercast.models.load.layout import ERRORS, JUMPS, NO_CORRECTION, Model
from metercast.models.load.leads import knot_lead
from metercast.models.load.residuals import LARGEST_RESIDUAL, MOVE, ORIGIN_TERMS, WEATHER_MOVE
from metercast.models.load.state_record import CORRECTION_TERMS, KNOTS
from metercast.models.load.timeline import BASELINE, RESIDUAL, VALUE, WEATHER_SPREAD, Timeline

# Rows of line.day after the terms.
_RESPONSE, _WEIGHT, _STANDARD, _MISS = range(CORRECTION_TERMS, CORRECTION_TERMS + 4)
_MEMORY = 0.99  # a day
_PENALTY = 20.0
_HUBER = 1.2
_ERROR_RATE = 0.025
_QUANTILE_RATE = 0.09


@inner
def learn_day(model: Model, line: Timeline) -> None:
    """Learn from today's residuals, which must be on the timeline, and refit."""
    state, penalties = model.state, scratch((CORRECTION_TERMS, KNOTS), F)
    rate = F(max(_ERROR_RATE, 1 / (state.days + 1)))
    for knot in range(KNOTS):
        _lay_out_misses(model, line, knot)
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
        jump = residuals.jump_at(line, line.today + slot)
        if jump == jump:
            jumps[slot] = max(jumps[slot] + rate * (jump - jumps[slot]), floor)


@inner
def _lay_out_misses(model: Model, line: Timeline, knot: int) -> None:
    """Fill line.day with a knot's terms for today, its response, and the errors that remain."""
    period, day, sources = model.state.period, line.day, scratch(MOVE, np.int64)
    lead, cells = knot_lead(period, knot), view(line.rows, 0, (line.rows.size,), F)
    residuals.find_origin_terms(line, period, line.today - lead, sources)
    places = residuals.find_target_terms(line, period, line.today - lead, line.today)
    for term in range(MOVE):
        source = sources[term] if term < ORIGIN_TERMS else places[term - ORIGIN_TERMS]
        move(day[term], cells[source:])
    move(day[_RESPONSE], line.rows[RESIDUAL, line.today :])
    misses = day[_MISS]
    for slot in range(period):
        target = line.today + slot
        day[MOVE, slot] = residuals.baseline_move(line, target - lead, target)
        day[WEATHER_MOVE, slot] = residuals.weather_move(line, target - lead, target)
        known = line.rows[VALUE, target] - line.rows[BASELINE, target]
        misses[slot] = day[_RESPONSE, slot] if known == known else known
    for term in range(CORRECTION_TERMS):
        slope, values = model.state.correction[term, knot], day[term]
        for slot in range(period):
            misses[slot] -= slope * values[slot]


@inner
def _learn_knot(model: Model, line: Timeline, knot: int, rate: F) -> None:
    state, period, day = model.state, model.state.period, line.day
    lead, errors = knot_lead(period, knot), model.slots[ERRORS + knot]
    standard, misses, usual = day[_STANDARD], day[_MISS], mean(errors)
    for slot in range(period):
        target = line.today + slot
        scale = residuals.usual_error(model, knot, slot)
        scale *= residuals.volatility(line, target - lead, lead)
        misses[slot] /= line.rows[WEATHER_SPREAD, target]
        standard[slot] = misses[slot] / scale
        # Huber's weight. An origin without a reading says nothing about corrections.
        weight = min(F(_HUBER) / abs(standard[slot]), F(1)) * usual / scale
        known = misses[slot] + line.rows[VALUE, target - lead]
        day[_WEIGHT, slot] = weight if known == known else F(0)
    for slot in range(period):
        if misses[slot] == misses[slot]:
            error = errors[slot] + rate * (abs(misses[slot]) - errors[slot])
            errors[slot] = max(error, F(0.1) * usual + F(1e-4))
    _track_quantiles(standard, rate, state.standard_quantiles[knot])
    accumulate_rows(state.correction_moments[:], knot, day[:_WEIGHT], day[_WEIGHT], F(_MEMORY))


@inner
def _track_quantiles(sample: np.ndarray, rate: F, quantiles: np.ndarray) -> None:
    """Take a step down the pinball loss for each level. Steps are larger in the first weeks."""
    for level in range(LEVELS):
        quantile, halves, count = quantiles[level], 0, 0
        for k in range(len(sample)):
            halves += (sample[k] < quantile) + (sample[k] <= quantile)
            count += sample[k] == sample[k]
        if count:
            stride = _QUANTILE_RATE * math.sqrt(min(count / 48, 1.0) * rate / _ERROR_RATE)
            quantile += F(stride * (GRID[level] - halves / (2 * count)) * (1 + abs(quantile)))
        quantile = clip(quantile, F(-LARGEST_RESIDUAL), F(LARGEST_RESIDUAL))
        quantiles[level] = max(quantile, quantiles[level - 1]) if level else quantile
