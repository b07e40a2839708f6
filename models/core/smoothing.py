"""A weighted sample smoothed by a Gaussian: F(t) = sum w_i · Φ((t − Y_i) / h).

Weights are used as given. They normally sum to 1, but need not under censoring.
A bandwidth of 0 gives the step function.
"""

import math

import numpy as np
from numpy.typing import ArrayLike
from scipy.special import ndtr

from metercast.models.compiling.jit import compiled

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
    order, total = values.argsort(), float(weights.sum())
    values, shares = values[order].astype(float), weights[order].astype(float) / (total or 1.0)
    quantiles, previous = np.full(len(levels), np.inf), -math.inf
    for k in levels.argsort():
        if levels[k] >= total:
            break
        share = levels[k] / total
        if share <= 0.5:
            found = _invert(values, shares, float(bandwidth), share)
        else:  # as a lower quantile of −Y, where Φ keeps its precision
            found = -_invert(-values[::-1], shares[::-1].copy(), float(bandwidth), 1 - share)
        quantiles[k] = previous = max(found, previous)
    return quantiles


def reference_bandwidth(values: np.ndarray, weights: np.ndarray, rate: float = 0.2) -> float:
    """Silverman's rule, 0.9 · min(s.d., IQR / 1.349) · n^-rate, at the effective sample size.

    It is 0 if one value holds the middle half of the weight.
    """
    shares = weights / weights.sum()
    low, high = step_quantiles(values, shares, (0.25, 0.75)).tolist()
    if low == high:
        return 0.0
    scaled = (values - low).clip(-1e6 * (high - low), 1e6 * (high - low)) / (high - low)
    deviation = math.sqrt(shares @ (scaled - shares @ scaled) ** 2)
    return float(0.9 * (high - low) * min(deviation, 1 / 1.349) * (shares @ shares) ** rate)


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
