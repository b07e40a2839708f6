"""Quantiles of a day's energy (the sum of its readings) and of its trough (the lowest of them).

A caller keeps a DAY_ERRORS record beside the model. Before the model learns a reading for which
`day_errors.closes_day` holds, the caller passes that reading to `score_day`.
"""

from typing import Any

import numpy as np

from metercast.models.compiling.arrays import scratch, view
from metercast.models.compiling.jit import inner
from metercast.models.core.floats import F
from metercast.models.core.level_grid import LEVELS, LOGITS
from metercast.models.load.day_errors import ENERGY, LEAST_SEEN, TROUGH, calibrate, store_error
from metercast.models.load.day_scenarios import raw_figures
from metercast.models.load.forecast import Request, forecast, scratch_size
from metercast.models.load.layout import Model
from metercast.models.load.learn import Reading

_FIGURES = 2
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
    raw = scratch((_FIGURES, LEVELS), F)
    _forecast_raw(model, request, work, raw)
    calibrate(errors, figure, raw[figure], request.logits, model.state.ever_negative != 0, out)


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
    raw = scratch((_FIGURES, LEVELS), F)
    request = Request(positions[:seen], temperature[:seen], irradiance[:seen], raw[0])
    _forecast_raw(model, request, work[_REPLAY_FLOATS * period :], raw)
    store_error(errors, TROUGH, raw[TROUGH], lowest)
    if not censored:  # or else the true total is unknown
        store_error(errors, ENERGY, raw[ENERGY], total)


@inner
def _forecast_raw(model: Model, request: Request, work: np.ndarray, out: np.ndarray) -> None:
    """Fill out[figure, level of GRID] with raw quantiles. The request's levels are ignored."""
    steps = view(work, 0, (LEVELS, len(request.positions)), F)
    logits = scratch(LEVELS, F)
    for level in range(LEVELS):
        logits[level] = LOGITS[level]
    on_grid = Request(request.positions, request.outlook, request.irradiance, logits)
    forecast(model, on_grid, work[steps.size + steps.size % 2 :], steps)
    raw_figures(model, request.positions, steps, out)
