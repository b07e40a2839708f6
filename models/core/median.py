"""The weighted L1-median: the point m that minimises sum w_i · ||Y_i − m||."""

import math

import numpy as np

from metercast.models.compiling.jit import compiled, vectorised
from metercast.models.core.quantiles import sort_pairs


@compiled
def l1_median(
    points: np.ndarray,
    weights: np.ndarray,
    median: np.ndarray,
    tolerance: float,
    max_iterations: int,
) -> int:
    """Move `median` from its starting value to the L1-median; return the iterations used.

    `points` is C-contiguous with shape (n, d). Rows without positive weight are ignored and the
    others must be finite; with no row left, `median` is untouched. Any start will do, even NaN.
    `tolerance` bounds the slope of the objective per unit of weight, which lies between 0 and 1
    whatever the scale of the data. One dimension is solved exactly.
    """
    d = points.shape[1]
    total, heaviest = 0.0, 0
    for i in range(len(points)):
        if weights[i] > 0.0:
            if total == 0.0 or weights[i] > weights[heaviest]:
                heaviest = i
            total += weights[i]
    if total == 0.0:
        return 0
    if weights[heaviest] > 0.5 * total:
        for j in range(d):
            median[j] = points[heaviest, j]
        return 0

    scale = _safe_scale(points, weights)
    rows, shares = np.empty(points.shape), np.empty(len(points))
    n = 0
    for i in range(len(points)):
        if weights[i] > 0.0:
            for j in range(d):
                rows[n, j] = points[i, j] * scale
            shares[n] = weights[i] / total
            n += 1
    if d == 1:
        median[0] = _scalar_median(rows, shares[:n]) / scale
        return 0

    iterate = np.empty(d)
    for j in range(d):
        usable = abs(median[j] * scale) < 2.0**490
        iterate[j] = (median[j] if usable else points[heaviest, j]) * scale
    iterations = _weiszfeld(rows[:n], shares[:n], iterate, tolerance, max_iterations)
    for j in range(d):
        median[j] = iterate[j] / scale
    return iterations


@compiled
def _safe_scale(points: np.ndarray, weights: np.ndarray) -> float:
    """A power of two that keeps squared distances within the range of float64."""
    if points.itemsize < 8:
        return 1.0
    largest = 0.0
    for i in range(len(points)):
        if weights[i] > 0.0:
            for j in range(points.shape[1]):
                largest = max(largest, abs(points[i, j]))
    return math.ldexp(1.0, min(480 - math.frexp(largest)[1], 1000))


@compiled
def _scalar_median(rows: np.ndarray, shares: np.ndarray) -> float:
    values = np.empty(len(shares))
    for i in range(len(shares)):
        values[i] = rows[i, 0]
    sort_pairs(values, shares)
    i, mass = 0, shares[0]
    while mass < 0.5 - 1e-13 and i + 1 < len(shares):
        i += 1
        mass += shares[i]
    return values[i]


@vectorised
def _weiszfeld(
    rows: np.ndarray, shares: np.ndarray, m: np.ndarray, tolerance: float, max_iterations: int
) -> int:
    """Weiszfeld's iteration, with the Vardi-Zhang step taken about the nearest sample Y_k.

    With c_i = w_i / ||Y_i − m|| over the other samples and R = sum c_i · (Y_i − Y_k),

        m <- Y_k + max(0, 1 − w_k / ||R||) · R / sum c_i.

    At m = Y_k this is Vardi and Zhang's rule. Elsewhere it still lowers the objective, and unlike
    the plain step it neither creeps towards a sample that is the answer nor sticks beside one
    that is not.
    """
    n, d = rows.shape
    distances, pull = np.empty(n), np.empty(d)
    for iteration in range(max_iterations):
        k = 0
        for i in range(n):
            square = 0.0
            for j in range(d):
                square += (rows[i, j] - m[j]) * (rows[i, j] - m[j])
            distances[i] = math.sqrt(square)
            if distances[i] < distances[k]:
                k = i

        held, stiffness = 0.0, 0.0
        for j in range(d):
            pull[j] = 0.0
        for i in range(n):
            if distances[i] == distances[k] and (distances[i] == 0.0 or _same(rows, i, k)):
                held += shares[i]
            else:
                c = shares[i] / distances[i]
                stiffness += c
                for j in range(d):
                    pull[j] += c * (rows[i, j] - rows[k, j])

        square = 0.0
        for j in range(d):
            square += pull[j] * pull[j]
        force = math.sqrt(square)
        stride = (1.0 - held / force) / stiffness if force > held else 0.0
        square = 0.0
        for j in range(d):
            moved = rows[k, j] + stride * pull[j]
            square += (moved - m[j]) * (moved - m[j])
            m[j] = moved
        if stiffness * math.sqrt(square) <= tolerance:
            return iteration + 1
    return max_iterations


@compiled
def _same(rows: np.ndarray, i: int, k: int) -> bool:
    differences = 0
    for j in range(rows.shape[1]):
        differences += rows[i, j] != rows[k, j]
    return differences == 0
