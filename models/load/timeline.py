"""The days around today in time order. A timeline is work space, and is rebuilt for each use."""

from typing import NamedTuple

import numpy as np

from metercast.models.compiling.arrays import view
from metercast.models.compiling.jit import inlined, inner
from metercast.models.core.floats import fill
from metercast.models.load.layout import BASELINE_DAYS, WEATHER_TERMS, Model

(
    VALUE,  # the readings; a censored one is lifted to the Kaplan-Meier mean above it
    BASELINE,
    UNIT,  # the baseline's usual error in this slot
    RESIDUAL,  # (value - baseline) / unit; 0 where either is missing
    WEEK,  # mean residual of this slot on the 7 days before
    RECENT,  # mean residual of the last 3 hours
    DAILY,  # and of the last 24
    DRIFT,  # the baseline, less its mean on the 3 days before
    JUMP,  # change of the residual from the step before; 1 is usual
    RECENT_VOLATILITY,  # its mean over the last steps
    DAILY_VOLATILITY,  # and over a day
    OUTLOOK,  # the temperature forecast, or NaN
    IRRADIANCE,  # the irradiance forecast, or NaN
    BY_WEATHER,  # how far the weather moves the baseline, from yesterday on
    # The remaining rows are filled from today on.
    FAST,  # smoothed temperatures, as in the state record
    SLOW,
    SPELL,
    RISE,  # the temperature, less its lowest since midnight
    RECENT_IRRADIANCE,
    WEATHER_TRUST,  # 1 where the weather is forecast; it fades in the days after the forecast ends
    BY_TEMPERATURE,  # how far the temperature moves the load from what is usual
    BY_SUN,  # and how far the irradiance does
    WEATHER_SPREAD,  # the factor by which the weather changes the linear expert's usual error
    CALENDAR,  # the effect of the weekday or holiday
    DEPARTURE,  # the reading, less the level and the calendar; filled when a day is closed
    REMEMBERED,  # the long memory's mean load for the date, before growth; NaN if it has none
    MEMORY_LOCATION,  # the long memory's forecast, or NaN
    MEMORY_SCALE,
    _ROWS,
) = range(29)
_DAY_ROWS = WEATHER_TERMS + 1  # enough for the terms of any one regression


class Timeline(NamedTuple):
    rows: np.ndarray  # float32 [row, position - origin]
    day: np.ndarray  # float32 [row, slot]: work space for one day
    origin: int
    today: int  # index at which today starts


@inner
def timeline_size(period: int, days_ahead: int) -> int:
    """Return the number of floats that a timeline takes."""
    return (_ROWS * (BASELINE_DAYS + 1 + days_ahead) + _DAY_ROWS) * period


@inlined
def new_timeline(model: Model, last: int, work: np.ndarray) -> Timeline:
    """Return an empty timeline in `work`, up to the end of the day of position `last`."""
    period = model.state.period
    length = (BASELINE_DAYS + 1 + max(last // period - model.state.today, 0)) * period
    rows = view(work, 0, (_ROWS, length), np.float32)
    day = view(work, 4 * _ROWS * length, (_DAY_ROWS, period), np.float32)
    fill(rows[OUTLOOK], np.nan)
    fill(rows[IRRADIANCE], np.nan)
    origin = (model.state.today - BASELINE_DAYS) * period
    return Timeline(rows, day, origin, BASELINE_DAYS * period)


@inlined
def day_row(line: Timeline, row: int, start: int) -> np.ndarray:
    """Return one row for the day that begins at index `start`."""
    period = line.day.shape[1]
    return view(line.rows, 4 * (row * line.rows.shape[1] + start), (period,), np.float32)
