"""Recursive kernel sums at fixed query points, the anchors, in constant time and memory.

For an anchor x_j, and any vector of statistics t_i of the i-th observation, the sum is

    S_j = sum over i of i^a · K(i^a · distance(X_i, x_j) / h) · t_i.

An observation's bandwidth is fixed when it arrives, so S_j is updated and never recomputed. With
t = (1, Y), the ratio of the two sums estimates the conditional mean. With the indicators of the
bins of a grid, the sums give the conditional distribution and its quantiles. Under censoring, t is
multiplied by the Kaplan-Meier weight δ / G(Y−).
"""

import math

import numpy as np

from metercast.models.compiling.jit import inner
from metercast.models.core.floats import F
from metercast.models.core.level_grid import GRID, LEVELS
from metercast.models.core.survival import km_censoring_survival_before, km_mean_above
from metercast.models.core.weights import GAUSSIAN, log_weight

_NEGLIGIBLE = -12.0  # a log weight
_LEAST_CHANCE = 0.05  # of being seen in full, which caps a Kaplan-Meier weight at 20


@inner
def add_observation(
    sums: np.ndarray, arrival: float, a: float, distances: np.ndarray, statistics: np.ndarray
) -> None:
    """Add an observation to sums[anchor, statistic], with a Gaussian kernel.

    `distances` holds its distance from each anchor, in bandwidths.
    """
    for anchor in range(len(sums)):
        log = log_weight(arrival, np.float64(distances[anchor]), 1.0, a, 1.0, GAUSSIAN)
        if log > _NEGLIGIBLE:
            weight, row = F(math.exp(log)), sums[anchor]
            for k in range(len(statistics)):
                row[k] += weight * statistics[k]


@inner
def censoring_weight(survival: np.ndarray, value: float, censored: bool) -> F:
    """Return δ / G(Y−), given the Kaplan-Meier state of the stream.

    A censored value with nothing above it counts as observed, so that no mass is lost.
    """
    if censored and km_mean_above(survival, value) > value:
        return F(0)
    return F(1 / max(km_censoring_survival_before(survival, value), _LEAST_CHANCE))


@inner
def grid_quantiles(edges: np.ndarray, mass: np.ndarray, out: np.ndarray) -> None:
    """Fill out[level of GRID] from the mass between each pair of edges, spread evenly there."""
    total = F(0)
    for cell in range(len(mass)):
        total += mass[cell]
    cell, below = 0, F(0)
    for level in range(LEVELS):
        target = F(GRID[level]) * total
        while cell + 1 < len(mass) and below + mass[cell] < target:
            below, cell = below + mass[cell], cell + 1
        share = (target - below) / mass[cell] if mass[cell] > 0 else F(0)
        out[level] = edges[cell] + share * (edges[cell + 1] - edges[cell]) if total > 0 else F(0)
