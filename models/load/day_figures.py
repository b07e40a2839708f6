"""Quantiles of a day's energy (the sum of its readings) and of its trough (the lowest of them).

There are two raw forecasts. One comes from scenarios for the day's steps. The other is the sample
of the same figure on recent days, which is hard to beat for a home's steady base load. Each meter
uses the mix of the two that has had the lowest loss lately, calibrated as `day_errors` describes.

A caller keeps a DAY_ERRORS record beside the model. Before the model learns a reading for which
`day_errors.closes_day` holds, the caller passes that reading to `score_day`.
"""

from typing import Any

import numpy as np

from metercast.models.compiling.arrays import move, scratch, view
from metercast.models.compiling.jit import inner
from metercast.models.core.floats import F
from metercast.models.core.level_grid import GRID, LEVELS, LOGITS
from metercast.models.load.day_errors import (
    ENERGY,
    LEAST_SEEN,
    MIXES,
    TROUGH,
    calibrate,
    sample_quantile,
    sort_small,
    store_error,
)
from metercast.models.load.day_scenarios import raw_figures
from metercast.models.load.forecast import Request, forecast, scratch_size
from metercast.models.load.layout import Model
from metercast.models.load.learn import Reading

_FIGURES = _SOURCES = 2
_SCENARIOS, _RECENT = range(_SOURCES)
_RECENT_DAYS, _FEWEST_DAYS = 21, 5
_LOSS_MEMORY = F(0.98)  # a day
_REPLAY_FLOATS = 4  # for each slot: a 64-bit position, a temperature and an irradiance


def day_scratch_size(period: int) -> int:
    """The floats of work space that `forecast_day` and `score_day` need."""
    steps = 2 * period  # a day on which the clocks go back has more steps than slots
    return scratch_size(period, steps) + LEVELS * (steps + 1) + _REPLAY_FLOATS * period


@inner
def forecast_day(
    model: Model, errors: Any, figure: int, request: Request, work: np.ndarray, out: np.ndarray
) -> None:
    """Fill out[level] for the ENERGY or the TROUGH of the requested steps, at most a day's."""
    if len(request.positions) == 1:  # the day is its one reading
        forecast(model, request, work, view(out, 0, (len(out), 1), F))
        return
    raw, mixed = scratch((_SOURCES, _FIGURES, LEVELS), F), scratch(LEVELS, F)
    _forecast_raw(model, request, work, raw)
    _mix(raw, figure, _best_mix(errors, figure), mixed)
    calibrate(errors, figure, mixed, request.logits, model.state.ever_negative != 0, out)


@inner
def score_day(
    model: Model,
    errors: Any,
    closing: Reading,
    weather: tuple[np.ndarray, np.ndarray],
    work: np.ndarray,
) -> None:
    """Forecast today again as from its midnight, and store the errors of that forecast.

    `weather` holds the temperature and the irradiance of each slot, as they were forecast at
    midnight. Slots without a reading are left out of both the forecast and the outcome.
    """
    state, period = model.state, model.state.period
    errors.day = state.today
    positions = view(work, 0, (period,), np.int64)
    temperature, irradiance = work[2 * period : 3 * period], work[3 * period : 4 * period]
    seen, total, lowest, censored = 0, 0.0, np.inf, False
    for slot in range(period):
        position = state.today * period + slot
        value, cut = model.values[slot, 0], model.censored[slot, 0] != 0
        if position == closing.position:
            value, cut = F(closing.value), closing.censored
        if not np.isnan(value):
            positions[seen] = position
            temperature[seen], irradiance[seen] = weather[0][slot], weather[1][slot]
            seen, total, lowest = seen + 1, total + value, min(lowest, value)
            censored = censored or cut
    if seen < max(LEAST_SEEN * period, 2) or state.readings < 2 * period:
        return
    raw = scratch((_SOURCES, _FIGURES, LEVELS), F)
    request = Request(positions[:seen], temperature[:seen], irradiance[:seen], work[:0])
    _forecast_raw(model, request, work[_REPLAY_FLOATS * period :], raw)
    _score(errors, TROUGH, raw, lowest)
    if not censored:  # or else the true total is unknown
        _score(errors, ENERGY, raw, total)


@inner
def _score(errors: Any, figure: int, raw: np.ndarray, outcome: float) -> None:
    mixed = scratch(LEVELS, F)
    _mix(raw, figure, _best_mix(errors, figure), mixed)
    store_error(errors, figure, mixed, outcome)
    # Beyond all the quantiles, every mix gains the same loss. An extreme outcome is therefore cut
    # off there, so that it does not drown the differences between the mixes.
    first, second = raw[_SCENARIOS, figure], raw[_RECENT, figure]
    outcome = min(max(outcome, min(first[0], second[0])), max(first[-1], second[-1]))
    for mix in range(MIXES):
        _mix(raw, figure, mix, mixed)
        loss = 0.0
        for level in range(LEVELS):
            error = outcome - mixed[level]
            loss += error * (GRID[level] - (error < 0))
        errors.losses[figure, mix] = _LOSS_MEMORY * errors.losses[figure, mix] + loss


@inner
def _best_mix(errors: Any, figure: int) -> int:
    best = 0
    for mix in range(MIXES):
        if errors.losses[figure, mix] < errors.losses[figure, best]:
            best = mix
    return best


@inner
def _mix(raw: np.ndarray, figure: int, mix: int, out: np.ndarray) -> None:
    share = F(mix / (MIXES - 1))
    for level in range(LEVELS):
        first, second = raw[_SCENARIOS, figure, level], raw[_RECENT, figure, level]
        out[level] = first + share * (second - first)


@inner
def _forecast_raw(model: Model, request: Request, work: np.ndarray, out: np.ndarray) -> None:
    """Fill out[source, figure, level of GRID]. The request's own levels are ignored."""
    steps = view(work, 0, (LEVELS, len(request.positions)), F)
    logits = scratch(LEVELS, F)
    for level in range(LEVELS):
        logits[level] = LOGITS[level]
    on_grid = Request(request.positions, request.outlook, request.irradiance, logits)
    forecast(model, on_grid, work[steps.size + steps.size % 2 :], steps)
    raw_figures(model, request.positions, steps, out[_SCENARIOS])
    if not _recent_figures(model, request.positions, out[_RECENT]):
        move(out[_RECENT], out[_SCENARIOS])


@inner
def _recent_figures(model: Model, positions: np.ndarray, out: np.ndarray) -> bool:
    """Fill out[figure, level of GRID] from the same slots of recent days, if there are enough."""
    sample, days = scratch((_FIGURES, _RECENT_DAYS), F), 0
    for age in range(1, _RECENT_DAYS + 1):
        seen, total, lowest = 0, F(0), F(np.inf)
        for position in positions:
            value = model.values[position % model.state.period, age]
            if not np.isnan(value):
                seen, total, lowest = seen + 1, total + value, min(lowest, value)
        if seen >= LEAST_SEEN * len(positions):
            sample[ENERGY, days], sample[TROUGH, days] = total * len(positions) / seen, lowest
            days += 1
    if days < _FEWEST_DAYS:
        return False
    for figure in range(_FIGURES):
        sort_small(sample[figure, :days])
        for level in range(LEVELS):
            out[figure, level] = sample_quantile(sample[figure, :days], LOGITS[level])
    return True
