"""The yardstick for live scores: a meter's own past week at the same time of day.

A meter's memory is its latest reading in each half hour (UTC) of each weekday. The forecast for a
time is the empirical quantiles of that half hour's seven values.
"""

import numpy as np
from numpy.typing import NDArray

from metercast.models.compiling.jit import compiled
from metercast.stream.common.settings import DAY

SLOT_SECONDS = 1800
WEEK_SHAPE = (DAY // SLOT_SECONDS, 7)  # NaN where there is no reading yet
FEWEST_DAYS = 3  # with fewer the baseline is too easy to beat, and makes no forecast


@compiled
def remember(week: NDArray[np.float32], time: int, value: float) -> None:
    week[time % DAY // SLOT_SECONDS, time // DAY % 7] = value


@compiled
def predict(
    week: NDArray[np.float32], time: int, levels: NDArray[np.float64], out: NDArray[np.float32]
) -> None:
    """Level τ of n values lies at rank τ·(n + 1), so a further value is below it with chance τ."""
    ranked, n = np.empty(7, np.float32), 0
    for value in week[time % DAY // SLOT_SECONDS]:
        if not np.isnan(value):
            at = n
            while at and ranked[at - 1] > value:
                ranked[at] = ranked[at - 1]
                at -= 1
            ranked[at] = value
            n += 1
    for column in range(len(levels)):
        if n < FEWEST_DAYS:
            out[column] = np.nan
        else:
            rank = min(max(levels[column] * (n + 1) - 1, 0.0), n - 1.0)
            below = min(int(rank), n - 2)
            out[column] = ranked[below] + (rank - below) * (ranked[below + 1] - ranked[below])
