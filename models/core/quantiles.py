"""Exact quantiles of a weighted sample: the smallest value whose CDF reaches the level."""

import math

import numpy as np

from metercast.models.compiling.jit import compiled

# A CDF that misses a level only through rounding, as 8 × 0.1 misses 0.8, has reached it.
_SLACK = 1.0 - 1e-13


@compiled
def weighted_quantiles(
    values: np.ndarray, weights: np.ndarray, levels: np.ndarray, out: np.ndarray
) -> None:
    """Write the quantile of each level to `out`, leaving the inputs as they are.

    Weights need not sum to 1. Entries with a NaN value or without positive weight are ignored;
    if none is left, the quantiles are NaN.
    """
    kept_values, kept_weights = np.empty(len(values)), np.empty(len(values))
    n = 0
    for j in range(len(values)):
        if weights[j] > 0.0 and not math.isnan(values[j]):
            kept_values[n], kept_weights[n] = values[j], weights[j]
            n += 1
    sort_pairs(kept_values[:n], kept_weights[:n])
    sorted_quantiles(kept_values[:n], kept_weights[:n], levels, out)


@compiled
def sorted_quantiles(
    values: np.ndarray, weights: np.ndarray, levels: np.ndarray, out: np.ndarray
) -> None:
    """`weighted_quantiles` for ascending values. Allocates nothing; ascending levels are faster."""
    total = 0.0
    for j in range(len(values)):
        if weights[j] > 0.0:
            total += weights[j]
    j, mass, quantile = 0, 0.0, math.nan
    for k in range(len(levels)):
        if k > 0 and levels[k] < levels[k - 1]:
            j, mass = 0, 0.0
        target = levels[k] * total * _SLACK
        while j < len(values) and (mass < target or mass == 0.0):
            if weights[j] > 0.0:
                mass += weights[j]
                quantile = values[j]
            j += 1
        out[k] = quantile


@compiled
def sort_pairs(values: np.ndarray, weights: np.ndarray) -> None:
    """Sort both arrays by value, in place. A heapsort compiles much faster than `np.argsort`."""
    end, root = len(values), len(values) // 2
    while end > 1:
        if root > 0:  # still building the heap
            root -= 1
            value, weight = values[root], weights[root]
        else:
            end -= 1
            value, weight = values[end], weights[end]
            values[end], weights[end] = values[0], weights[0]
        hole, child = root, 2 * root + 1
        while child < end:
            if child + 1 < end and values[child + 1] > values[child]:
                child += 1
            if values[child] <= value:
                break
            values[hole], weights[hole] = values[child], weights[child]
            hole, child = child, 2 * child + 1
        values[hole], weights[hole] = value, weight
