"""Chooses the relevance of features and the number of neighbours by cross-validation.

The loss is the ranked probability score: the squared error of the estimated CDF at a series of
thresholds. Outliers do not sway it, and it sees a feature that changes only the spread.
"""

import math
from typing import NamedTuple

import numpy as np
from scipy.spatial.distance import cdist

from metercast.models.core.weights import GAUSSIAN, LAPLACE, kernel_weights

_THRESHOLDS = 16
_STEPS = 10
_LOG_RELEVANCE = (math.log(0.01), math.log(1e4))
_PENALTY = 0.5
_TINY = 1e-30


class Folds(NamedTuple):
    """A sample to validate on. Each row in `held_out` is predicted from all the others."""

    points: np.ndarray
    below: np.ndarray
    weights: np.ndarray
    held_out: np.ndarray


def indicators(outcomes: np.ndarray) -> np.ndarray:
    """Whether each outcome lies at or below each of a few quantiles of each target."""
    n, targets = outcomes.shape
    count = max(3, _THRESHOLDS // targets)
    thresholds = np.sort(outcomes, axis=0)[((np.arange(count) + 0.5) / count * n).astype(int)]
    return np.asarray((outcomes[:, None, :] <= thresholds).reshape(n, -1), dtype=np.float32)


def span(kernel: int) -> tuple[float, float]:
    """The bandwidth and the cut-off of a kernel, per unit of distance to the k-th neighbour."""
    return {GAUSSIAN: (0.5, 2.0), LAPLACE: (0.25, 2.0)}.get(kernel, (1.02, 1.02))


def fit_relevance(folds: Folds, start: np.ndarray) -> np.ndarray:
    """Factors r_f for the distance² = sum r_f · gap_f², by sign descent (Rprop) on log r.

    The objective is the log of the loss under a Gaussian kernel, plus a penalty on log(1 + r)
    that switches off the features that do not pay for themselves.
    """
    points = folds.points.clip(-30, 30).astype(np.float32)
    squares, queries = points * points, points[folds.held_out]
    log_weights = np.log(folds.weights + _TINY).astype(np.float32)
    shares = folds.weights[folds.held_out].astype(np.float32)[:, None]
    rows = np.arange(len(queries))
    logs, steps, previous = np.log(start), np.full(len(start), 0.4), np.zeros(len(start))
    for _ in range(_STEPS):
        relevance = np.exp(logs).astype(np.float32)
        kernel = (queries * relevance) @ points.T
        kernel += log_weights - squares @ relevance / 2
        kernel[rows, folds.held_out] = -np.inf
        kernel -= kernel.max(axis=1, keepdims=True)
        np.exp(np.maximum(kernel, -40, out=kernel), out=kernel)
        kernel /= kernel.sum(axis=1, keepdims=True)

        estimate = kernel @ folds.below
        error = estimate - folds.below[folds.held_out]
        pull = shares * error
        # Half the derivative of the loss by each log weight. Its rows sum to 0.
        kernel *= pull @ folds.below.T - (pull * estimate).sum(axis=1, keepdims=True)
        slope = 2 * (queries * (kernel @ points)).sum(axis=0) - kernel.sum(axis=0) @ squares
        loss = float((pull * error).sum()) + 1e-12
        signs = np.sign(slope / loss + _PENALTY / len(queries) / (1 + relevance))
        steps *= np.where(signs * previous < 0, 0.5, 1.2)
        logs, previous = (logs - signs * steps).clip(*_LOG_RELEVANCE), signs
    return np.asarray(np.exp(logs))


def choose_neighbours(folds: Folds, stretch: np.ndarray, kernel: int) -> int:
    """The best k among 3, 5, 8, 12, ... `stretch` is each observation's factor i^a."""
    gaps = cdist(folds.points[folds.held_out], folds.points) * stretch
    gaps[np.arange(len(gaps)), folds.held_out] = np.inf
    ranked, (width, reach) = np.sort(gaps, axis=1), span(kernel)
    truth, shares = folds.below[folds.held_out], folds.weights[folds.held_out]
    others = len(folds.points) - 1
    best, lowest, k = 1, math.inf, 3
    while True:
        k = min(k, others)
        radius = np.maximum(ranked[:, k - 1], 1e-300)
        near = np.flatnonzero(gaps <= reach * radius[:, None])
        rows, columns = np.divmod(near, gaps.shape[1])
        scaled = gaps.ravel()[near] / radius[rows]
        extra = np.log(folds.weights[columns] + _TINY)
        weights = np.zeros(gaps.shape, dtype=np.float32)
        flat = kernel_weights(scaled, scaled, width, 0.0, 0.0, kernel, extra, 3)
        weights.ravel()[near] = flat / np.maximum(np.bincount(rows, flat), 1e-300)[rows]
        loss = shares @ ((weights @ folds.below - truth) ** 2).sum(axis=1)
        if loss <= lowest:
            best, lowest = k, loss
        if k == others or loss > 1.04 * lowest:
            return best
        k = math.ceil(1.5 * k)
