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
