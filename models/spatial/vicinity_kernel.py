"""Kernel quantiles of a site given its vicinity, compiled for the engine.

This is the check-loss estimator (2.4) of Ould Abdi et al., which `SpatialQuantileRegressor` gives
with `smoothing=0`. A short sample cannot fill a space of many neighbours, so vicinities are
compared along one direction only: the ridge regression of the site on them.
"""

import numpy as np

from metercast.models.compiling.arrays import scratch, view
from metercast.models.compiling.jit import compiled, inner
from metercast.models.core import ridge
from metercast.models.core.floats import F
from metercast.models.core.quantiles import weighted_quantiles
from metercast.models.core.weights import GAUSSIAN, kernel_weights

_MOST_TERMS = 16
_MOST_CELLS = (_MOST_TERMS + 1) * (_MOST_TERMS + 2) // 2


@inner
def sum_products(table: np.ndarray, products: np.ndarray) -> None:
    """Fill the lower triangle of `products` with those of the rows of a table [variable, time]."""
    for i in range(len(table)):
        for j in range(i + 1):
            first, second, total = table[i], table[j], F(0)
            for time in range(len(first)):
                total += first[time] * second[time]
            products[i, j] = total


@inner
def fit_direction(products: np.ndarray, penalty: float, slopes: np.ndarray) -> float:
    """Regress the last variable on the first `len(slopes)`, and return the sum of squares left.

    The ridge `penalty` is a share of each variable's own sum of squares.
    """
    terms, last = len(slopes), len(products) - 1
    packed = view(scratch(_MOST_CELLS, F), 0, (ridge.cell(terms + 1, 0), 1), F)
    penalties = scratch((_MOST_TERMS, 1), F)
    for i in range(terms + 1):
        for j in range(i + 1):
            packed[ridge.cell(i, j), 0] = products[i if i < terms else last, j]
        penalties[i, 0] = penalty * products[i, i] + 1e-9
    ridge.solve(packed, penalties, view(slopes, 0, (terms, 1), F))
    left = np.float64(products[last, last])
    for i in range(terms):
        left += slopes[i] * (slopes[i] * products[i, i] - 2 * products[last, i])
        for j in range(i):
            left += 2 * slopes[i] * slopes[j] * products[i, j]
    return max(left, 0.0)


@compiled
def vicinity_quantiles(
    outcomes: np.ndarray,
    distances: np.ndarray,
    log_weights: np.ndarray,
    bandwidth: float,
    levels: np.ndarray,
    out: np.ndarray,
) -> None:
    """Fill `out` with quantiles of the outcomes, weighted by how near their vicinities were.

    A small sample seldom reaches the true tails, so the levels move outwards by one over its
    effective size.
    """
    arrivals = np.empty(len(outcomes))
    for k in range(len(arrivals)):
        arrivals[k] = 1.0
    weights = kernel_weights(arrivals, distances, bandwidth, 0.0, 1.0, GAUSSIAN, log_weights, 3)
    stretch, outwards = 1.0, np.empty(len(levels))
    for weight in weights:
        stretch += weight * weight
    for k in range(len(levels)):
        outwards[k] = min(max(0.5 + (levels[k] - 0.5) * stretch, 1e-9), 1 - 1e-9)
    weighted_quantiles(outcomes, weights, outwards, out)
