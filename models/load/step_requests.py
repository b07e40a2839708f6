"""Turns the steps that a caller asks for into requests that the compiled model can answer."""

import numpy as np

from metercast.models.load.forecast import Request
from metercast.models.load.series_state import SeriesState
from metercast.models.load.single_model import PEAK

_LONGEST_GAP = 7  # days; the steps on either side of a longer gap are forecast apart


def forecast_steps(
    state: SeriesState, positions: np.ndarray, weather: np.ndarray, logits: np.ndarray, rows: int
) -> np.ndarray:
    """A column for each position. The steps in a gap are forecast too, and then left out."""
    clock, model = state.clock, state.model_for(weather)
    holidays = state.holidays(clock.next, clock.next)
    if np.abs(positions - positions[0] - np.arange(len(positions))).max() <= clock.period // 12:
        return model.forecast(holidays, Request(positions, weather[0], weather[1], logits), rows)
    cuts = 1 + np.flatnonzero(np.diff(positions) > _LONGEST_GAP * clock.period)
    parts = []
    for steps, known in zip(np.split(positions, cuts), np.hsplit(weather, cuts), strict=True):
        request = _request_all(steps.min(), steps.max() + 1, steps, known, logits)
        parts.append(model.forecast(holidays, request, rows)[:, steps - steps.min()])
    return np.hstack(parts)


def forecast_figure(
    state: SeriesState, positions: np.ndarray, weather: np.ndarray, logits: np.ndarray, figure: int
) -> np.ndarray:
    """The quantiles of one figure of the day whose steps these are."""
    period = state.clock.period
    start = positions[0] // period * period if len(positions) else 0
    is_whole = abs(len(positions) - period) <= period // 12  # the clocks may change
    if not is_whole or start < state.clock.next or (positions // period * period != start).any():
        raise ValueError(
            f"xs must hold the {period} steps of one day, after the day of the last reading"
        )
    if figure == PEAK:
        request = _request_all(start, start + period, positions, weather, logits)
    else:
        request = Request(positions, weather[0], weather[1], logits)
    return state.model_for(weather).forecast_day(state.holidays(start, start), request, figure)


def _request_all(
    start: int, stop: int, positions: np.ndarray, weather: np.ndarray, logits: np.ndarray
) -> Request:
    """A request for every step of a range, of which only `positions` have weather."""
    spread = np.full((2, stop - start), np.nan, np.float32)
    spread[:, positions - start] = weather
    return Request(np.arange(start, stop), spread[0], spread[1], logits)
