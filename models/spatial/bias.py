"""Estimates the bias that a local linear trend causes, C_n(x) in the paper's Theorem 4.1."""

import numpy as np


def linear_trend(
    displacements: np.ndarray, y: np.ndarray, weights: np.ndarray, wider: np.ndarray
) -> tuple[np.ndarray, float]:
    """β · (X_i − x) for each row X_i − x, and the effective sample size once it is taken out.

    β is the least-squares slope under the `wider` weights, and its noise lowers the effective size
    of `weights`. Both sum to 1. A displacement that is unknown counts as 0.
    """
    known, root = np.nan_to_num(displacements), np.sqrt(wider)
    to_slope = np.linalg.pinv((known - wider @ known) * root[:, None], rcond=1e-6) * root
    equivalent = weights - weights @ known @ to_slope
    return known @ (to_slope @ (y - wider @ y)), float(1 / (equivalent @ equivalent))
