"""The linear expert: the baseline, corrected by its own recent errors, with a spread around it.

A quantile is location + scale · z, as for an elliptical law. Beyond a day the correction fades,
and the scale grows as the errors at the far knots have shown.
"""

import math
from typing import Any

import numpy as np

from metercast.models.compiling.arrays import scratch, view
from metercast.models.compiling.jit import inner
from metercast.models.core.floats import F, decay, fill
from metercast.models.core.level_grid import LEVELS
from metercast.models.load import baseline, clear_sky, correction, residuals
from metercast.models.load.layout import Model, locate
from metercast.models.load.leads import DAY_LANE, between_knots, between_lanes
from metercast.models.load.residuals import MOVE, ORIGIN_TERMS, WEATHER_MOVE
from metercast.models.load.state_record import KNOTS
from metercast.models.load.timeline import BASELINE, OUTLOOK, UNIT, WEATHER_SPREAD, Timeline
from metercast.models.load.weather_terms import is_forecast

_FADE_DAYS = 4.5  # of the correction, beyond the first day
_MISSING_DEGREES = 2.5  # what yesterday's temperature is typically off by
_GROWTH_RATE = 0.01
_GROWTH_PRIOR = 8.0  # scored days
_LARGEST_GROWTH = 4.0  # one day's errors count at most this many times the usual ones


@inner
def lay_out(model: Model, line: Timeline, first: int, last: int) -> None:
    """Fill the timeline for origins at positions `first` to `last`, given the weather forecasts."""
    baseline.lay_out(model, line)
    residuals.lay_out(model, line, first, last)


@inner
def learn_day(model: Model, line: Timeline) -> None:
    """Learn today's readings, which `lay_out` has put on the timeline, and refit."""
    if model.state.days >= 2:  # before that, residuals have no unit
        correction.learn_day(model, line)
    baseline.learn_day(model, line)


@inner
def predict(
    model: Model, line: Timeline, anchor: int, targets: np.ndarray, out: np.ndarray
) -> None:
    """Fill out[step, level of GRID]; NaN where a slot has no baseline yet."""
    state, period, origin = model.state, model.state.period, anchor - line.origin
    of_origin = scratch(KNOTS, F)
    _origin_part(model, line, origin, of_origin)
    for step in range(len(targets)):
        lead = max(targets[step] - anchor, 1)
        target, slot = origin + lead, locate(model, anchor + lead)[0]
        knot, share = between_knots(period, lead)
        near, far = np.uint64(knot), np.uint64(knot + 1)
        location = _target_part(model, line, origin, target, knot, share)
        location += _between(of_origin[near], of_origin[far], share)
        slope = _between(state.correction[MOVE, near], state.correction[MOVE, far], share)
        location += slope * residuals.baseline_move(line, origin, target)
        slope = _between(
            state.correction[WEATHER_MOVE, near], state.correction[WEATHER_MOVE, far], share
        )
        location += slope * residuals.weather_move(line, origin, target)
        scale = _near_scale(model, line, origin, lead, slot, knot, share)
        if lead > period:
            location *= fading(lead, period)
            scale = _far_scale(model, line, target, lead, slot, scale)
        unit = line.rows[UNIT, np.uint64(target)]
        location, scale = line.rows[BASELINE, np.uint64(target)] + unit * location, unit * scale
        lower, upper, row = state.standard_quantiles[near], state.standard_quantiles[far], out[step]
        for level in range(LEVELS):
            row[level] = location + scale * _between(lower[level], upper[level], share)
        clear_sky.bound(model, slot, row)


@inner
def _between(near: F, far: F, share: F) -> F:
    return near + share * (far - near)


@inner
def _origin_part(model: Model, line: Timeline, origin: int, out: np.ndarray) -> None:
    """Fill out[knot] with the part of the correction that is the same for all targets."""
    sources, cells = scratch(ORIGIN_TERMS, np.int64), view(line.rows, 0, (line.rows.size,), F)
    residuals.find_origin_terms(line, model.state.period, origin, sources)
    fill(out, 0)
    for term in range(ORIGIN_TERMS):
        for knot in range(KNOTS):
            out[knot] += model.state.correction[term, knot] * cells[sources[term]]


@inner
def _target_part(model: Model, line: Timeline, origin: int, target: int, knot: int, share: F) -> F:
    cells, slopes = view(line.rows, 0, (line.rows.size,), F), model.state.correction
    places, total = residuals.find_target_terms(line, model.state.period, origin, target), F(0)
    near, far = np.uint64(knot), np.uint64(knot + 1)
    for term in range(ORIGIN_TERMS, MOVE):
        value = cells[np.uint64(places[term - ORIGIN_TERMS])]
        total += value * _between(slopes[term, near], slopes[term, far], share)
    return total


@inner
def _near_scale(
    model: Model, line: Timeline, origin: int, lead: int, slot: int, knot: int, share: F
) -> F:
    """Return the scale in units. It is wider if a temperature that is usually known is missing."""
    state, target = model.state, np.uint64(max(origin + lead, line.today))
    near, far = (
        residuals.usual_error(model, knot, slot),
        residuals.usual_error(model, knot + 1, slot),
    )
    scale = _between(near, far, share) * residuals.volatility(line, origin, lead)
    scale *= line.rows[WEATHER_SPREAD, target]
    if state.outlook_share and np.isnan(line.rows[OUTLOOK, target]):
        error = F(_MISSING_DEGREES * min(lead / state.period * 3, 1)) * state.sensitivity
        scale = F(math.sqrt(scale * scale + state.outlook_share * error * error))
    return scale


@inner
def _far_scale(model: Model, line: Timeline, target: int, lead: int, slot: int, near: F) -> F:
    """Return the scale in units at a lead beyond a day, given the scale at one day."""
    state, has_weather, usual = model.state, is_forecast(line, target), day_ahead_error(model, slot)
    if has_weather:
        usual *= line.rows[WEATHER_SPREAD, max(target, line.today)]
    earlier, later, share = between_lanes(state.period, lead, has_weather)
    near = near if earlier == DAY_LANE else usual * state.error_growth[earlier]
    return _between(near, usual * state.error_growth[later], share)


@inner
def fading(lead: int, period: int) -> F:
    """Return the share of the correction that remains at a lead beyond a day."""
    return decay(F((lead / period - 1) / _FADE_DAYS))


@inner
def day_ahead_correction(model: Model, line: Timeline, origin: int, target: int) -> F:
    """Return the correction, in units, that fades over the later days in the target's slot."""
    of_origin = scratch(KNOTS, F)
    _origin_part(model, line, origin, of_origin)
    return of_origin[DAY_LANE] + _target_part(model, line, origin, target, DAY_LANE - 1, F(1))


@inner
def day_ahead_error(model: Model, slot: int) -> F:
    return residuals.usual_error(model, DAY_LANE, slot)


@inner
def day_ahead_quantiles(model: Model, slot: int, location: F, scale: F, out: np.ndarray) -> None:
    """Fill out[level of GRID] with the shape of the errors at a lead of one day."""
    for level in range(LEVELS):
        out[level] = location + scale * model.state.standard_quantiles[DAY_LANE, level]
    clear_sky.bound(model, slot, out)


@inner
def learn_error_growth(state: Any, lane: int, growth: F) -> None:
    """Learn from one day's errors in a far lane, over the usual errors a day ahead."""
    scored_days = state.samples[lane] / min(state.period, 4)
    rate, usual = max(1 / (scored_days + _GROWTH_PRIOR), _GROWTH_RATE), state.error_growth[lane]
    growth = max(min(growth, F(_LARGEST_GROWTH) * usual), F(0.1))
    state.error_growth[lane] = min(usual + rate * (growth - usual), 30)
