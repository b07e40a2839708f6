"""The load model as a river forecaster."""

import math
from collections.abc import Iterable
from numbers import Integral
from typing import Any

import numpy as np
from river.time_series.base import Forecaster

from metercast.models._checks import check_flag
from metercast.models.load import forecaster_inputs as inputs
from metercast.models.load.calendar import mark_holidays
from metercast.models.load.day_errors import ENERGY, TROUGH
from metercast.models.load.forecast import Request, logits_of
from metercast.models.load.guarded_series import GuardedSeries
from metercast.models.load.layout import MAX_PERIOD, header, is_warming_up, new_buffer
from metercast.models.load.series_state import NO_HOLIDAYS, SeriesState
from metercast.models.load.single_model import PEAK, SingleModel
from metercast.models.load.slot_clock import SlotClock
from metercast.models.load.step_requests import forecast_figure, forecast_steps
from metercast.models.load.stored import from_first_release

_PICKLE_VERSION = 2  # the first release wrote none
_LEVELS = (0.05, 0.1, 0.25, 0.5, 0.75, 0.9, 0.95)
_NO_LEVELS = logits_of(())
_UNKNOWN = np.zeros(0, np.float32)


class LoadForecaster(Forecaster):
    """Forecasts one meter's load: quantiles, the mean, the L1-median and figures for a whole day.

    This is the model that `metercast run` keeps for each meter, and it gives the same numbers. It
    needs no training step, and its memory does not grow with the number of readings.

    A reading, and each step of a forecast, may come with features. All are optional, and keys
    other than these are ignored:

    - `timestamp`: when the interval starts, by the meter's own clock. Without it each reading
      follows the one before, and the first is taken for a Monday's midnight.
    - `temperature` in °C, and `irradiance` (global horizontal) in W/m². If forecasts are given
      the weather in `xs`, then give each reading the weather that was forecast for it. If they
      are not, give each reading the weather that was observed.
    - `censored`: whether the true value is at least `y`, as behind a load limiter.

    Parameters
    ----------
    period
        The number of readings a day, from 1 to 1440. The default is for half-hourly readings.
    country
        Whose public holidays and weekend apply, such as `"GB"` or `"AU-VIC"`. It needs timestamps.
    daily
        Whether to calibrate the bands of `forecast_energy` and `forecast_trough` from the first
        reading on, as the engine does with `--daily energy`. That makes learning about twice as
        slow, so by default it starts only when one of those methods is first called.

    Examples
    --------
    >>> from metercast.models import LoadForecaster

    >>> model = LoadForecaster(period=4, daily=True)
    >>> model.learn_many([1.0, 2.0, 4.0, 2.0] * 60)

    >>> [round(load, 1) for load in model.forecast(4)]
    [1.0, 2.0, 4.0, 2.0]
    >>> bands = model.forecast_quantiles(4, levels=[0.1, 0.9])
    >>> [round(load, 1) for load in bands[0.9]]
    [1.0, 2.0, 4.0, 2.0]
    >>> round(model.forecast_energy()[0.5], 1)
    9.0
    """

    def __init__(self, period: int = 48, country: str | None = None, daily: bool = False) -> None:
        if not isinstance(period, Integral) or not 1 <= period <= MAX_PERIOD:
            raise ValueError(f"period must be a whole number from 1 to {MAX_PERIOD}: {period!r}")
        if country:
            mark_holidays(NO_HOLIDAYS, country, [])  # refuses an unknown code
        self.period: int = int(period)
        self.country: str | None = country
        self.daily: bool = check_flag(daily, "daily")
        model = SingleModel(new_buffer(self.period))
        state = SeriesState(SlotClock.start(self.period), [model], country, self.daily)
        self._series: GuardedSeries = GuardedSeries(state)

    def __getstate__(self) -> dict[str, Any]:
        return vars(self) | {"_version": _PICKLE_VERSION}

    def __setstate__(self, state: dict[str, Any]) -> None:
        state = dict(state)
        if (version := state.pop("_version", 1)) > _PICKLE_VERSION:
            raise ValueError(
                f"the pickle has version {version} and this release reads up to "
                f"{_PICKLE_VERSION}; upgrade metercast"
            )
        if version == 1:
            clock = SlotClock(state["period"], state.pop("_next"), state.pop("_dated"))
            model = SingleModel(from_first_release(state.pop("_buffer")))
            state["_series"] = GuardedSeries(SeriesState(clock, [model], state["country"]))
            state["daily"] = False
        vars(self).update(state)

    @property
    def warming_up(self) -> bool:
        """Whether the model has seen less than a week of readings."""
        return is_warming_up(header(self._buffer))

    @property
    def _buffer(self) -> np.ndarray:
        return self._series.state.models[0].buffer

    def learn_one(self, y: float | None, x: Any = None, censored: bool = False) -> None:
        """Learn the next interval's reading, or that of `x["timestamp"]`.

        `x` is a dict or a row of a pandas frame. A missing `y` (None, NaN or `pandas.NA`) is a gap:
        time moves on and nothing is learned. So is a lone value over 5,000 times the largest so
        far. A stamp that was seen before corrects that reading. Two different stamps in one
        interval raise a `ValueError`, because `period` is then wrong. A stamp more than a day
        ahead is forgotten again if the series goes on from the earlier time.
        """
        value, stamp, degrees, sun = inputs.read_number(y, "y"), None, math.nan, math.nan
        if censored is not False:
            censored = check_flag(censored, "censored")
        if x is not None:
            x = x if type(x) is dict else inputs.read_row(x)
            stamp = x.get("timestamp")
            if "temperature" in x:
                degrees = inputs.read_number(x["temperature"], "temperature")
            if "irradiance" in x:
                sun = inputs.read_number(x["irradiance"], "irradiance")
            if (flag := x.get("censored", False)) is not False:
                censored = check_flag(flag, "censored") or censored
        self._series.learn_one(stamp, value, censored, degrees, sun)

    def learn_many(self, y: Any, X: Any = None, censored: Any = False) -> None:
        """Learn a stretch of readings as `learn_one` would, but in one compiled loop.

        `y` is a list, an array or a series. `X` holds their features, as a pandas, Polars or Arrow
        frame or as a list of dicts. Without a `timestamp` column, a pandas `DatetimeIndex` gives
        the stamps. If one row is invalid, none is learned.
        """
        readings, stamps = inputs.read_batch(y, X, censored)
        series = self._series.copy()
        if stamps is None:
            series.learn_in_turn(readings)
        else:
            series.learn_stamped(readings, stamps)
        self._series = series

    def forecast(self, horizon: int, xs: Any = None) -> list[float]:
        """The L1-median of the next `horizon` readings, which is a typical path for them.

        `xs` holds the features of each step, as a list of dicts or as a frame. Its stamps must be
        in order, and may have gaps. Before the first reading every forecast is 0.
        """
        return self._forecast(horizon, _NO_LEVELS, xs, rows=1)[0]

    def forecast_mean(self, horizon: int, xs: Any = None) -> list[float]:
        """The means of the next `horizon` readings. Unlike medians, means add up to a total."""
        return self._forecast(horizon, _NO_LEVELS, xs, rows=2)[1]

    def forecast_quantiles(
        self, horizon: int, levels: Iterable[float] = _LEVELS, xs: Any = None
    ) -> dict[float, list[float]]:
        """For each level, in ascending order, its quantile of the next `horizon` readings."""
        ordered, logits = inputs.read_levels(tuple(levels))
        return dict(zip(ordered, self._forecast(horizon, logits, xs, len(ordered)), strict=True))

    def forecast_peak(
        self, levels: Iterable[float] = _LEVELS, xs: Any = None
    ) -> dict[float, float]:
        """Quantiles of the highest reading on the day after that of the last reading.

        `xs` holds the features of each step of that day. With stamps it may name a later day.
        """
        return self._forecast_day(PEAK, levels, xs)

    def forecast_energy(
        self, levels: Iterable[float] = _LEVELS, xs: Any = None
    ) -> dict[float, float]:
        """Quantiles of the sum of a day's readings. The day is chosen as in `forecast_peak`."""
        return self._forecast_day(ENERGY, levels, xs)

    def forecast_trough(
        self, levels: Iterable[float] = _LEVELS, xs: Any = None
    ) -> dict[float, float]:
        """Quantiles of a day's lowest reading, which at a solar site is the peak of its export."""
        return self._forecast_day(TROUGH, levels, xs)

    def _forecast(self, horizon: int, logits: np.ndarray, xs: Any, rows: int) -> list[list[float]]:
        if not isinstance(horizon, (int, np.integer)) or horizon < 1:
            raise ValueError(f"horizon must be a whole number of steps, at least 1: {horizon!r}")
        if xs is None:
            state = self._series.state_for(None)
            start = state.clock.next
            request = Request(np.arange(start, start + horizon), _UNKNOWN, _UNKNOWN, logits)
            return state.models[-1].forecast(state.holidays(start, start), request, rows).tolist()
        stamps, weather = inputs.read_steps(xs, self._series.state.clock.is_dated)
        if len(stamps) != horizon:
            raise ValueError(f"xs has {len(stamps)} entries for a horizon of {horizon}")
        state = self._series.state_for(stamps[0])
        positions = state.clock.place_steps(stamps)
        return forecast_steps(state, positions, weather, logits, rows).tolist()

    def _forecast_day(self, figure: int, levels: Iterable[float], xs: Any) -> dict[float, float]:
        ordered, logits = inputs.read_levels(tuple(levels))
        steps = [None] * self.period if xs is None else xs
        stamps, weather = inputs.read_steps(steps, self._series.state.clock.is_dated)
        if stamps and stamps[0] is not None:
            state = self._series.state_for(stamps[0])
            positions = state.clock.place_steps(stamps)
        else:
            state = self._series.state_for(None)
            midnight = -(-state.clock.next // self.period) * self.period
            positions = midnight + np.arange(len(stamps))
        quantiles = forecast_figure(state, positions, weather, logits, figure)
        if figure != PEAK:
            self._series.start_scoring_days()
        return dict(zip(ordered, quantiles.tolist(), strict=True))
