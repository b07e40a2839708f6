"""The simple forecasts that the engine is compared with."""

import numpy as np

from metercast.models.compiling.arrays import scratch
from metercast.models.compiling.jit import inner
from metercast.stream.scoring.series import (
    BASELINE_DAYS,
    DAYS_KNOWN,
    LAST_WEEK,
    QUANTILES,
    USUAL_MEAN,
    USUAL_MEDIAN,
    YESTERDAY,
    Series,
    outcome_at,
)


@inner
def forecast_baselines(
    series: Series, position: int, first_lag: int, levels: np.ndarray, out: np.ndarray
) -> None:
    """Fill the baselines' columns of one step. A baseline with nothing to draw on gives NaN.

    They draw on the same time of day on 28 days, of which the latest is `first_lag` days back. They
    are made at the same moment as the model's forecast, so they know no more than it did.
    """
    ascending = scratch(BASELINE_DAYS, np.float64)
    yesterday = last_week = np.nan
    count, total = 0, 0.0
    for lag in range(first_lag, first_lag + BASELINE_DAYS):
        value = np.float64(outcome_at(series, position - lag * series.header.period))
        if not np.isfinite(value):
            continue
        if not count:
            yesterday = value
        if lag % 7 == 0 and np.isnan(last_week):
            last_week = value
        place = count
        while place and ascending[place - 1] > value:
            ascending[place] = ascending[place - 1]
            place -= 1
        ascending[place] = value
        count, total = count + 1, total + value
    out[YESTERDAY], out[LAST_WEEK], out[DAYS_KNOWN] = yesterday, last_week, count
    out[USUAL_MEDIAN], out[USUAL_MEAN] = _quantile(ascending, count, 0.5), total / count
    for k in range(len(levels)):
        out[QUANTILES + len(levels) + k] = _quantile(ascending, count, levels[k])


@inner
def _quantile(ascending: np.ndarray, count: int, level: float) -> float:
    if not count:
        return np.nan
    rank = level * (count - 1)
    low, high = ascending[int(rank)], ascending[min(int(rank) + 1, count - 1)]
    return low + (high - low) * (rank - int(rank))
