"""The measures of a forecast's error, summed over outcomes for the model and each baseline."""

from typing import Any

import numpy as np

from metercast.models.compiling.jit import compiled, inner
from metercast.stream.scoring import series
from metercast.stream.scoring.matching import Outcomes

METHODS = ("metercast", "yesterday", "last_week", "last_28_days")
MODEL, YESTERDAY, LAST_WEEK, EMPIRICAL = range(len(METHODS))

# The fields of a group's sums. BIAS and SQUARED are errors of the mean, and SIZE is |outcome|.
COUNT, SIZE, MAE, MAE_L1, BIAS, SQUARED, INSIDE = range(7)
_FIRST_LEVEL = 7


def new_sums(groups: int, levels: int) -> np.ndarray:
    """Groups × methods × measures."""
    return np.zeros((groups, len(METHODS), _FIRST_LEVEL + 2 * levels))


def pinball(sums: np.ndarray) -> np.ndarray:
    """The pinball loss at each level, in the last axis."""
    return sums[..., _FIRST_LEVEL::2]


def below(sums: np.ndarray) -> np.ndarray:
    """The outcomes at or below the quantile of each level, in the last axis."""
    return sums[..., _FIRST_LEVEL + 1 :: 2]


@compiled
def add_measures(
    outcomes: Outcomes, groups: np.ndarray, levels: np.ndarray, sums: np.ndarray
) -> None:
    """Add each outcome to the sums of its group, unless that is negative."""
    count, middle = len(levels), -1
    for k in range(count):
        middle = k if levels[k] == 0.5 else middle
    for index in range(len(groups)):
        if groups[index] < 0:
            continue
        own, row, value = sums[groups[index]], outcomes.forecasts[index], outcomes.rows[index].value
        model, usual = row[series.QUANTILES :][:count], row[series.QUANTILES + count :]
        median = model[middle] if middle >= 0 else np.float32(np.nan)
        _add(own[MODEL], value, model, levels, median, row[series.MEAN])
        own[MODEL, MAE_L1] += abs(value - row[series.L1_MEDIAN])
        _add(own[EMPIRICAL], value, usual, levels, row[series.USUAL_MEDIAN], row[series.USUAL_MEAN])
        for method, column in ((YESTERDAY, series.YESTERDAY), (LAST_WEEK, series.LAST_WEEK)):
            _add(own[method], value, row[column : column + 1], levels, row[column], row[column])


@inner
def _add(
    sums: np.ndarray, value: Any, quantiles: np.ndarray, levels: np.ndarray, median: Any, mean: Any
) -> None:
    """The pinball loss of the quantile q at level τ is (y − q)·(τ − [y < q]).

    A single number in `quantiles` serves as every quantile.
    """
    for k in range(len(levels)):
        error = np.float64(value) - quantiles[min(k, len(quantiles) - 1)]
        sums[_FIRST_LEVEL + 2 * k] += error * (levels[k] - (error < 0))
        sums[_FIRST_LEVEL + 2 * k + 1] += error <= 0
    sums[COUNT] += 1
    sums[SIZE] += abs(value)
    sums[MAE] += abs(value - median)
    sums[BIAS] += np.float64(mean) - value
    sums[SQUARED] += (np.float64(mean) - value) ** 2
    sums[INSIDE] += quantiles[0] <= value <= quantiles[-1]
