"""The load model as a river forecaster."""

import math
from collections.abc import Iterable, Sequence
from datetime import date, datetime
from functools import lru_cache
from numbers import Integral
from threading import local
from typing import Any

import numpy as np
from river.time_series.base import Forecaster

from metercast.models.compiling.jit import lean
from metercast.models.load.calendar import HOLIDAY_DAYS, mark_holidays
from metercast.models.load.forecast import Request, forecast, logits_of, scratch_size
from metercast.models.load.layout import MAX_PERIOD, header, is_warming_up, new_buffer, open_model
from metercast.models.load.learn import Reading, learn
from metercast.models.load.stored import from_arrays, from_first_release, to_arrays

Features = dict[str, Any]

_LARGEST = 1e15
_WEATHER = {"temperature": ("°C", 1000.0), "irradiance": ("W/m²", 1e7)}  # unit and largest size
_PICKLE_VERSION = 2  # the first release wrote none
_DAY = 86_400
_EPOCH = date(1970, 1, 1).toordinal()
_FIRST_MONDAY = 4
_NO_LEVELS = logits_of(())
_NO_OUTLOOK = np.zeros(0, np.float32)
_NO_HOLIDAYS = np.zeros(0, np.uint8)

_shared = local()  # work space, which all of a thread's models use


class LoadForecaster(Forecaster):
    """Quantiles and the L1-median path of one meter's coming load.

    Two experts forecast each step: a recursive kernel, which weighs past days by their likeness to
    the present, and an online elliptical regression. They are blended by their recent pinball loss
    and the blend is calibrated. Memory is fixed from the start. This is the model that
    `metercast run` keeps for each meter.

    Features are optional, and other keys than these are ignored:

    - `timestamp`: the `datetime` at which the interval starts, by the meter's own clock. Without
      it each reading follows the one before, and the first is taken for a Monday's midnight.
    - `temperature`: in °C. Give it in `learn_one` and in `xs` alike, best as it was forecast.
    - `irradiance`: global horizontal, in W/m². Give it in the same way as the temperature.
    - `censored`: whether the true value is at least `y`.

    Parameters
    ----------
    period
        Readings a day, from 1 to 1440.
    country
        Whose public holidays and weekend apply, such as `"GB"` or `"AU-VIC"`. It needs timestamps.

    Examples
    --------
    >>> from metercast.models import LoadForecaster

    >>> model = LoadForecaster(period=4)
    >>> for day in range(60):
    ...     for load in (1.0, 2.0, 4.0, 2.0):
    ...         model.learn_one(load)

    >>> [round(load, 1) for load in model.forecast(4)]
    [1.0, 2.0, 4.0, 2.0]

    >>> bands = model.forecast_quantiles(4, levels=[0.1, 0.9])
    >>> [round(load, 1) for load in bands[0.9]]
    [1.0, 2.0, 4.0, 2.0]
    """

    def __init__(self, period: int = 48, country: str | None = None) -> None:
        if not isinstance(period, Integral) or not 1 <= period <= MAX_PERIOD:
            raise ValueError(f"period must be a whole number from 1 to {MAX_PERIOD}: {period!r}")
        if country:
            mark_holidays(_NO_HOLIDAYS, country, [])  # refuses an unknown code
        self.period: int = int(period)
        self.country: str | None = country
        self._buffer: np.ndarray = new_buffer(self.period)
        self._next: int = _FIRST_MONDAY * self.period  # position of the next reading
        self._dated: bool = False

    def __getstate__(self) -> dict[str, Any]:
        state = self.__dict__ | {"_version": _PICKLE_VERSION}
        state["_model"] = to_arrays(state.pop("_buffer"))
        return state

    def __setstate__(self, state: dict[str, Any]) -> None:
        state = dict(state)
        if (version := state.pop("_version", 1)) > _PICKLE_VERSION:
            raise ValueError(
                f"the pickle has version {version} and this release reads up to "
                f"{_PICKLE_VERSION}; upgrade metercast"
            )
        if version == 1:
            state["_buffer"] = from_first_release(state["_buffer"])
        else:
            state["_buffer"] = from_arrays(state.pop("_model"))
        self.__dict__.update(state)

    @property
    def warming_up(self) -> bool:
        """Whether the model has seen less than a week of readings."""
        return is_warming_up(header(self._buffer))

    def learn_one(self, y: float | None, x: Features | None = None, censored: bool = False) -> None:
        """Learn the next interval's reading, or that of `x["timestamp"]`.

        None or NaN is a gap: time moves on and nothing is learned. So is a lone value over 5,000
        times the largest so far.
        """
        value = math.nan if y is None else float(y)
        if abs(value) > _LARGEST:
            raise ValueError(f"y must lie within ±{_LARGEST:g}, or be NaN for a gap: {y!r}")
        position, degrees, sun = self._next, math.nan, math.nan
        if x:
            position = self._position(x, position)
            degrees, sun = _weather(x, "temperature"), _weather(x, "irradiance")
            censored = censored or x.get("censored", False)
            self._dated = self._dated or x.get("timestamp") is not None
        if value == value:
            holidays, scratch = self._holidays(position), _scratch(self.period, 1)
            _learn(self._buffer, holidays, scratch, position, value, bool(censored), degrees, sun)
        self._next = max(self._next, position + 1)

    def forecast(self, horizon: int, xs: Sequence[Features] | None = None) -> list[float]:
        """The L1-median of the next `horizon` readings; zeros before any reading."""
        return self._forecast(horizon, _NO_LEVELS, xs, rows=1)[0]

    def forecast_mean(self, horizon: int, xs: Sequence[Features] | None = None) -> list[float]:
        """The means of the next `horizon` readings. Unlike medians, means add up to a total."""
        return self._forecast(horizon, _NO_LEVELS, xs, rows=2)[1]

    def forecast_quantiles(
        self,
        horizon: int,
        levels: Iterable[float] = (0.05, 0.1, 0.25, 0.5, 0.75, 0.9, 0.95),
        xs: Sequence[Features] | None = None,
    ) -> dict[float, list[float]]:
        """For each level, in ascending order, its quantile of the next `horizon` readings."""
        ordered, logits = _checked(tuple(levels))
        return dict(zip(ordered, self._forecast(horizon, logits, xs, len(ordered)), strict=True))

    def _forecast(
        self, horizon: int, logits: np.ndarray, xs: Sequence[Features] | None, rows: int
    ) -> list[list[float]]:
        if not isinstance(horizon, (int, np.integer)) or horizon < 1:
            raise ValueError(f"horizon must be a whole number of steps, at least 1: {horizon!r}")
        positions, outlook, sun = _counting(horizon) + self._next, _NO_OUTLOOK, _NO_OUTLOOK
        if xs is not None:
            if len(xs) != horizon:
                raise ValueError(f"xs has {len(xs)} entries for a horizon of {horizon}")
            outlook, sun = (
                np.array([_weather(x or {}, name) for x in xs], np.float32) for name in _WEATHER
            )
            positions = self._positions(xs)
        out, scratch = np.zeros((rows, horizon), np.float32), _scratch(self.period, horizon)
        _forecast(
            self._buffer, self._holidays(self._next), scratch, positions, outlook, sun, logits, out
        )
        return out.tolist()

    def _positions(self, xs: Sequence[Features]) -> np.ndarray:
        positions = [self._next - 1]
        for x in xs:
            positions.append(self._position(x or {}, positions[-1] + 1))
        steps = np.array(positions[1:])
        slack = self.period // 12  # clocks change by up to two hours
        drift = np.abs(steps - steps[0] - np.arange(len(steps)))
        if steps[0] < self._next - slack or drift.max() > slack:
            raise ValueError("the timestamps of xs must be consecutive and follow the last reading")
        return steps

    def _position(self, x: Features, otherwise: int) -> int:
        moment = x.get("timestamp")
        if moment is None:
            return otherwise
        if not isinstance(moment, datetime) or moment != moment or moment.year < 1971:
            raise ValueError(f"timestamp must be a datetime from 1971 on: {moment!r}")
        second = moment.hour * 3600 + moment.minute * 60 + moment.second
        return (moment.toordinal() - _EPOCH) * self.period + second * self.period // _DAY

    def _holidays(self, position: int) -> np.ndarray:
        if not (self.country and self._dated):
            return _NO_HOLIDAYS
        return _holidays_around(self.country, 1970 + int(position // self.period / 365.2425))


@lru_cache(32)
def _holidays_around(country: str, year: int) -> np.ndarray:
    table = np.zeros(HOLIDAY_DAYS, np.uint8)
    mark_holidays(table, country, range(year - 1, year + 3))
    return table


def _weather(x: Features, name: str) -> float:
    value = x.get(name)
    if value is None:
        return math.nan
    unit, largest = _WEATHER[name]
    if abs(value := float(value)) > largest:
        raise ValueError(f"{name} must be in {unit}, or NaN if unknown: {value!r}")
    return value


@lru_cache(64)
def _checked(levels: tuple[float, ...]) -> tuple[list[float], np.ndarray]:
    for level in levels:
        if not 0 < level < 1:
            raise ValueError(f"levels must lie strictly between 0 and 1: {level!r}")
    ordered = sorted(set(levels))
    return ordered, logits_of(ordered)


def _scratch(period: int, steps: int) -> np.ndarray:
    scratch, size = getattr(_shared, "scratch", None), _scratch_size(period, steps)
    if scratch is None or len(scratch) < size:
        scratch = _shared.scratch = np.empty(size, np.float32)
    return scratch


_scratch_size = lru_cache(64)(scratch_size)
_counting = lru_cache(8)(np.arange)


@lean
def _learn(
    buffer: np.ndarray,
    holidays: np.ndarray,
    scratch: np.ndarray,
    position: int,
    value: float,
    censored: bool,
    degrees: float,
    sun: float,
) -> None:
    learn(
        open_model(buffer, holidays),
        Reading(position, value, censored, degrees, degrees, sun, sun),
        scratch,
    )


@lean
def _forecast(
    buffer: np.ndarray,
    holidays: np.ndarray,
    scratch: np.ndarray,
    positions: np.ndarray,
    outlook: np.ndarray,
    sun: np.ndarray,
    logits: np.ndarray,
    out: np.ndarray,
) -> None:
    model = open_model(buffer, holidays)
    if model.state.readings:
        forecast(model, Request(positions, outlook, sun, logits), scratch, out)
