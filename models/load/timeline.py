"""The days around today in time order, as the linear expert needs them. Rebuilt for each use."""

from typing import NamedTuple

import numpy as np

from metercast.models.compiling.arrays import view
from metercast.models.compiling.jit import inlined, inner
from metercast.models.core.floats import fill
from metercast.models.load.layout import BASELINE_DAYS, BASELINE_TERMS, Model

(
    VALUE,  # censored readings are lifted to their Kaplan-Meier mean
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
    OUTLOOK,  # temperature forecast, or NaN
    FAST,  # smoothed temperatures
    SLOW,
    _ROWS,
) = range(15)
# Room for one day: the baseline's terms, the response, and two spare rows.
_DAY_ROWS = BASELINE_TERMS + 3


class Timeline(NamedTuple):
    rows: np.ndarray  # float32 [row, position - origin]
    day: np.ndarray  # float32 [row, slot]
    origin: int
    today: int  # index at which today starts


@inner
def timeline_size(period: int, days_ahead: int) -> int:
    """In floats."""
    return (_ROWS * (BASELINE_DAYS + 1 + days_ahead) + _DAY_ROWS) * period


@inlined
def new_timeline(model: Model, last: int, work: np.ndarray) -> Timeline:
    """An empty timeline in `work`, up to the end of the day of position `last`."""
    period = model.state.period
    length = (BASELINE_DAYS + 1 + max(last // period - model.state.today, 0)) * period
    rows = view(work, 0, (_ROWS, length), np.float32)
    day = view(work, 4 * _ROWS * length, (_DAY_ROWS, period), np.float32)
    fill(rows[OUTLOOK], np.nan)
    origin = (model.state.today - BASELINE_DAYS) * period
    return Timeline(rows, day, origin, BASELINE_DAYS * period)
