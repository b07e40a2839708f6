"""One meter's compiled model, with the calls through which Python uses it."""

from functools import lru_cache
from threading import local
from typing import Any, Self

import numpy as np

from metercast.models.compiling.arrays import view
from metercast.models.compiling.jit import inner, lean
from metercast.models.core.floats import F, fill
from metercast.models.load.day_errors import DAY_ERRORS, closes_day
from metercast.models.load.day_figures import day_scratch_size, forecast_day, score_day
from metercast.models.load.forecast import Request, forecast, forecast_peak, scratch_size
from metercast.models.load.layout import Model, day_of, header, open_model
from metercast.models.load.learn import Reading, learn
from metercast.models.load.stored import from_pickled, to_pickled

PEAK = -1  # a figure of the day, beside ENERGY and TROUGH
_ERRORS_BYTES = DAY_ERRORS.itemsize
_per_thread = local()


class SingleModel:
    """The model's buffer, and what calibrates its forecasts of a day's energy and trough.

    `days` holds a DAY_ERRORS record, followed by the weather of each of today's slots as it was
    forecast. One array is quicker to pass than two. If weather is not `foreseen`, the model learns
    it as an observation that no forecast could have had.
    """

    def __init__(self, buffer: np.ndarray, foreseen: bool = True) -> None:
        self.buffer, self.foreseen = buffer, foreseen
        self.period = int(header(buffer)["period"])
        self.days = np.zeros(_ERRORS_BYTES + 2 * 4 * self.period, np.uint8)
        self._parts()["weather"][:] = np.nan

    def __getstate__(self) -> dict[str, Any]:
        return {"model": to_pickled(self.buffer), "foreseen": self.foreseen, **self._parts()}

    def __setstate__(self, state: dict[str, Any]) -> None:
        SingleModel.__init__(self, from_pickled(*state["model"]), state["foreseen"])
        for name, part in self._parts().items():
            part[...] = state[name]

    def copy(self, foreseen: bool | None = None) -> Self:
        twin = type(self)(self.buffer.copy(), self.foreseen if foreseen is None else foreseen)
        twin.days[:] = self.days
        return twin

    def forecast(self, holidays: np.ndarray, request: Request, rows: int) -> np.ndarray:
        """A row for each level, and then for the L1-median and the mean if `rows` allows."""
        out = np.zeros((rows, len(request.positions)), F)
        work = work_space(self.period, len(request.positions))
        _forecast(self.buffer, holidays, work, *request, out)
        return out

    def forecast_day(self, holidays: np.ndarray, request: Request, figure: int) -> np.ndarray:
        """A quantile of the day's PEAK, ENERGY or TROUGH for each level."""
        out, work = np.zeros(len(request.logits), F), work_space(self.period, 1)
        _forecast_day(self.buffer, self.days, holidays, work, figure, *request, out)
        return out

    def _parts(self) -> dict[str, np.ndarray]:
        errors = self.days[:_ERRORS_BYTES].view(DAY_ERRORS)
        parts = {name: errors[name] for name in DAY_ERRORS.names or ()}
        return parts | {"weather": self.days[_ERRORS_BYTES:].view(F)}


def work_space(period: int, steps: int) -> np.ndarray:
    """Memory for learning and for forecasts of so many steps. A thread's models all share it."""
    work, size = getattr(_per_thread, "work", None), _work_size(period, steps)
    if work is None or len(work) < size:
        work = _per_thread.work = np.empty(size, F)
    return work


@lru_cache(64)
def _work_size(period: int, steps: int) -> int:
    return max(scratch_size(period, steps), day_scratch_size(period))


@lean
def learn_reading(
    buffer: np.ndarray,
    days: np.ndarray,
    foreseen: bool,
    scores_days: bool,
    holidays: np.ndarray,
    work: np.ndarray,
    position: int,
    value: float,
    censored: bool,
    temperature: float,
    irradiance: float,
) -> None:
    reading = _reading(position, value, censored, temperature, irradiance, foreseen)
    _learn(open_model(buffer, holidays), days, scores_days, reading, work)


@lean
def learn_readings(
    buffer: np.ndarray,
    days: np.ndarray,
    foreseen: bool,
    scores_days: bool,
    holidays: np.ndarray,
    work: np.ndarray,
    positions: np.ndarray,
    values: np.ndarray,
    censored: np.ndarray,
    temperature: np.ndarray,
    irradiance: np.ndarray,
) -> None:
    model = open_model(buffer, holidays)
    for i in range(len(values)):
        if not np.isnan(values[i]):
            reading = _reading(
                positions[i], values[i], censored[i], temperature[i], irradiance[i], foreseen
            )
            _learn(model, days, scores_days, reading, work)


@inner
def _reading(
    position: int, value: float, censored: bool, degrees: float, sun: float, foreseen: bool
) -> Reading:
    # The engine holds weather as 32-bit numbers.
    degrees, sun = np.float64(F(degrees)), np.float64(F(sun))
    expected, expected_sun = (degrees, sun) if foreseen else (np.nan, np.nan)
    return Reading(position, value, censored, degrees, expected, sun, expected_sun)


@inner
def _learn(
    model: Model, days: np.ndarray, scores_days: bool, reading: Reading, work: np.ndarray
) -> None:
    """Learn a reading. If it closes a day, that day's energy and trough may be scored first."""
    state, today = model.state, model.state.today
    errors = view(days, 0, (1,), DAY_ERRORS)[0]
    weather = view(days, _ERRORS_BYTES, (2, state.period), F)
    _note_weather(state, reading, weather)
    if scores_days and closes_day(errors, state, reading.position):
        score_day(model, errors, reading, (weather[0], weather[1]), work)
    learn(model, reading, work)
    if state.today != today:
        fill(weather[0], np.nan)
        fill(weather[1], np.nan)
        _note_weather(state, reading, weather)


@inner
def _note_weather(state: Any, reading: Reading, weather: np.ndarray) -> None:
    if day_of(reading.position, state.period) == state.today:
        slot = reading.position - state.today * state.period
        weather[0, slot], weather[1, slot] = reading.expected, reading.expected_irradiance


@lean
def _forecast(
    buffer: np.ndarray,
    holidays: np.ndarray,
    work: np.ndarray,
    positions: np.ndarray,
    temperature: np.ndarray,
    irradiance: np.ndarray,
    logits: np.ndarray,
    out: np.ndarray,
) -> None:
    model = open_model(buffer, holidays)
    if model.state.readings:
        forecast(model, Request(positions, temperature, irradiance, logits), work, out)


@lean
def _forecast_day(
    buffer: np.ndarray,
    days: np.ndarray,
    holidays: np.ndarray,
    work: np.ndarray,
    figure: int,
    positions: np.ndarray,
    temperature: np.ndarray,
    irradiance: np.ndarray,
    logits: np.ndarray,
    out: np.ndarray,
) -> None:
    model = open_model(buffer, holidays)
    request = Request(positions, temperature, irradiance, logits)
    if not model.state.readings:
        return
    if figure == PEAK:
        forecast_peak(model, request, work, out)
    else:
        forecast_day(model, view(days, 0, (1,), DAY_ERRORS)[0], figure, request, work, out)
