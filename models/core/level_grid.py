"""Quantile functions that are stored at nine levels, and are linear in the logit of the level.

The logit of a level p is log(p / (1 − p)). Beyond the outermost levels the line is extended.
"""

import numpy as np

from metercast.models.compiling.jit import inner
from metercast.models.core.floats import F

GRID = np.array([0.01, 0.05, 0.1, 0.25, 0.5, 0.75, 0.9, 0.95, 0.99])
LEVELS = len(GRID)
MIDDLE = LEVELS // 2
LOGITS = np.log(GRID / (1 - GRID)).astype(F)
_INVERSE_GAPS = 1 / np.diff(LOGITS)


def _mean_weights() -> np.ndarray:
    """Return the weights w for which the integral of a quantile function Q is sum w · Q(GRID)."""
    # The integral of logit(p) is p · log(p) + (1 − p) · log(1 − p), which is 0 at both ends.
    edges = np.r_[0, GRID[1:-1], 1]
    integrals = np.r_[0, (GRID * np.log(GRID) + (1 - GRID) * np.log1p(-GRID))[1:-1], 0]
    upper = (np.diff(integrals) - LOGITS[:-1] * np.diff(edges)) * _INVERSE_GAPS
    return np.asarray(np.r_[np.diff(edges) - upper, 0] + np.r_[0, upper], F)


_MEAN_WEIGHTS = _mean_weights()


@inner
def mean_of(quantiles: np.ndarray, floor: F) -> F:
    """Return the mean of the distribution with these quantiles at GRID, raised to `floor`."""
    excess, middle = F(0), max(quantiles[MIDDLE], floor)
    for level in range(LEVELS):
        excess += _MEAN_WEIGHTS[level] * (max(quantiles[level], floor) - middle)
    return middle + excess


@inner
def bracket(logit: F) -> tuple[int, F]:
    """Return the index of the level below a logit, and the share of the way to the next level."""
    below = 0
    for level in range(1, LEVELS - 1):
        below += logit >= LOGITS[level]
    return below, (logit - LOGITS[np.uint64(below)]) * _INVERSE_GAPS[np.uint64(below)]


@inner
def quantile_at(quantiles: np.ndarray, logit: F) -> F:
    """Return the quantile at the level with this logit, given the quantiles at GRID."""
    below, share = bracket(logit)
    low, high = quantiles[np.uint64(below)], quantiles[np.uint64(below + 1)]
    return low + share * (high - low)
