"""The simple forecasts that the engine is compared with."""

import numpy as np

from metercast.models.compiling.jit import inner
from metercast.stream.scoring.series import (
    BASELINE_DAYS,
    EMPIRICAL,
    LAST_WEEK,
    YESTERDAY,
    SeriesScores,
)

NEVER = 2**62


@inner
def forecast_baselines(
    book: SeriesScores,
    position: int,
    first_lag: int,
    issued: int,
    levels: np.ndarray,
    sample: np.ndarray,
    out: np.ndarray,
) -> int:
    """Fill each baseline's row of `out` with its quantiles, then its median.

    They draw on this slot of the 28 days from `first_lag` days back, as far as those readings
    had arrived at the order `issued`. A baseline with nothing to draw on gives NaN. Returns
    the order after which every forecast gets the same answer.
    """
    yesterday = last_week = np.nan
    count = settled = 0
    for lag in range(first_lag, first_lag + BASELINE_DAYS):
        wanted = position - lag * book.state[0].period
        past = book.past[wanted % len(book.past)]
        if past.position != wanted or not past.order:
            continue
        settled = max(settled, past.order if past.order < issued else NEVER)
        value = past.value if past.order < issued else past.first_value
        if past.first_order > issued or np.isnan(value):
            continue
        if not count:
            yesterday = value
        if lag % 7 == 0 and np.isnan(last_week):
            last_week = value
        place = count
        while place and sample[place - 1] > value:
            sample[place] = sample[place - 1]
            place -= 1
        sample[place] = value
        count += 1
    for k in range(len(levels) + 1):
        out[YESTERDAY, k], out[LAST_WEEK, k] = yesterday, last_week
        out[EMPIRICAL, k] = _quantile(sample, count, levels[k] if k < len(levels) else 0.5)
    return settled


@inner
def _quantile(ascending: np.ndarray, count: int, level: float) -> float:
    if not count:
        return np.nan
    rank = level * (count - 1)
    low, high = ascending[int(rank)], ascending[min(int(rank) + 1, count - 1)]
    return low + (high - low) * (rank - int(rank))
