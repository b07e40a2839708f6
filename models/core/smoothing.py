"""A weighted sample smoothed by a Gaussian: F(t) = sum w_i · Φ((t − Y_i) / h).

Weights are used as given. They normally sum to 1, but need not under censoring.
A bandwidth of 0 gives the step function.
"""

import math

import numpy as np
from numpy.typing import ArrayLike
from scipy.special import ndtr

from metercast.models.compiling.jit import compiled
from metercast.models.core.quantiles import sorted_quantiles

_QUARTILES = np.array([0.25, 0.75])
_ROOT_TWO = math.sqrt(2)
_ROOT_TAU = math.sqrt(math.tau)
# A CDF that misses a level only through rounding has reached it.
_SLACK = 1.0 - 1e-13


def smoothed_cdf(
    values: np.ndarray, weights: np.ndarray, bandwidth: float, t: ArrayLike
) -> np.ndarray:
    """F at each of `t`."""
    gaps = np.asarray(t, dtype=float)[..., None] - values
    return np.asarray((ndtr(gaps / bandwidth) if bandwidth > 0 else gaps >= 0) @ weights)


def smoothed_density(
    values: np.ndarray, weights: np.ndarray, bandwidth: float, t: ArrayLike
) -> np.ndarray:
    """The derivative of F at each of `t`. The bandwidth must be positive."""
    u = np.minimum(np.abs(np.asarray(t, dtype=float)[..., None] - values) / bandwidth, 40.0)
    return np.asarray(np.exp(-0.5 * u * u) @ weights / (bandwidth * _ROOT_TAU))


def step_quantiles(values: np.ndarray, weights: np.ndarray, levels: ArrayLike) -> np.ndarray:
    """The smallest value at which the weights add up to each level; inf if they never do."""
    order = values.argsort()
    places = weights[order].cumsum().searchsorted(np.asarray(levels) * _SLACK)
    return np.asarray(np.concatenate((values[order], [np.inf]))[places])


def smoothed_quantiles(
    values: np.ndarray, weights: np.ndarray, bandwidth: float, levels: ArrayLike
) -> np.ndarray:
    """The solution of F(t) = level for each of a sequence of levels; inf if F stays below it."""
    levels = np.atleast_1d(np.asarray(levels, dtype=float))
    if bandwidth == 0:
        return step_quantiles(values, weights, levels)
    (values, shares), total = _sorted(values, weights), weights.sum()
    reached = np.flatnonzero(levels < total)
    reached = reached[levels[reached].argsort()]
    quantiles, found = np.full(len(levels), np.inf), np.empty(len(reached))
    invert_sorted(values, shares, float(bandwidth), levels[reached] / total, found)
    quantiles[reached] = found
    return quantiles


def reference_bandwidth(values: np.ndarray, weights: np.ndarray, rate: float = 0.2) -> float:
    """Silverman's rule, 0.9 · min(s.d., IQR / 1.349) · n^-rate, at the effective sample size.

    It is 0 if one value holds the middle half of the weight.
    """
    return sorted_reference_bandwidth(*_sorted(values, weights), float(rate))


def _sorted(values: np.ndarray, weights: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The values in ascending order, and their shares of the weight."""
    order = values.argsort()
    return values[order].astype(float), weights[order].astype(float) / (weights.sum() or 1.0)


@compiled
def sorted_reference_bandwidth(values: np.ndarray, shares: np.ndarray, rate: float) -> float:
    """`reference_bandwidth` for ascending values, whose shares sum to 1."""
    quartiles = np.empty(2)
    sorted_quantiles(values, shares, _QUARTILES, quartiles)
    low, spread = quartiles[0], quartiles[1] - quartiles[0]
    if not spread > 0:
        return 0.0
    mean, square, concentration = 0.0, 0.0, 0.0
    for j in range(len(values)):
        scaled = min(max((values[j] - low) / spread, -1e6), 1e6)
        mean, square = mean + shares[j] * scaled, square + shares[j] * scaled * scaled
        concentration += shares[j] * shares[j]
    deviation = math.sqrt(max(square - mean * mean, 0.0))
    return 0.9 * spread * min(deviation, 1 / 1.349) * concentration**rate


@compiled
def invert_sorted(
    values: np.ndarray, shares: np.ndarray, bandwidth: float, levels: np.ndarray, out: np.ndarray
) -> None:
    """`smoothed_quantiles` for ascending values and levels. The shares sum to 1."""
    if bandwidth == 0:
        sorted_quantiles(values, shares, levels, out)
        return
    mirrored, mirrored_shares = np.empty(len(values)), np.empty(len(values))
    for j in range(len(values)):
        mirrored[j], mirrored_shares[j] = -values[-1 - j], shares[-1 - j]
    previous = -math.inf
    for k in range(len(levels)):
        if levels[k] <= 0.5:
            found = _invert(values, shares, bandwidth, levels[k])
        else:  # as a lower quantile of −Y, where Φ keeps its precision
            found = -_invert(mirrored, mirrored_shares, bandwidth, 1 - levels[k])
        out[k] = previous = max(found, previous)


@compiled
def _invert(values: np.ndarray, shares: np.ndarray, bandwidth: float, level: float) -> float:
    """Newton's method, with bisection whenever a step leaves the bracket or gains too little.

    The values ascend, and the level is at most a half.
    """
    # For any step quantile Q(p), p · Φ((t − Q(p)) / h) <= F(t) <= p + Φ((t − Q(p)) / h).
    low = high = t = values[0]
    mass = 0.0
    for j in range(len(values)):
        low = values[j] if mass < level / 2 else low
        t = values[j] if mass < level else t
        high = values[j] if mass < 1.5 * level else high
        mass += shares[j]
    low, high = low - bandwidth * math.sqrt(-2 * math.log(level)), high + bandwidth / 2
    stride = math.inf
    for _ in range(200):
        excess, slope = -level, 0.0
        for j in range(len(values)):
            u = (t - values[j]) / bandwidth
            if u > 9:
                excess += shares[j]
            elif u > -39:
                excess += shares[j] * math.erfc(-u / _ROOT_TWO) / 2
                slope += shares[j] * math.exp(-0.5 * u * u) / _ROOT_TAU
        if abs(excess) <= 1e-11 * level:
            break
        low, high = (low, t) if excess > 0 else (t, high)
        step = bandwidth * excess / slope if slope > 0 else math.inf
        if not (low < t - step < high and abs(step) < stride / 2):
            step = t - (low / 2 + high / 2)
        if t - step == t:
            break
        t, stride = t - step, abs(step)
    return t
