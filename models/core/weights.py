"""The recursive kernel weight i^(ad) · K(i^a · distance / h), worked out in log space.

Kernels are scaled to K(0) = 1: their constants cancel when the weights are normalised.
"""

import math

import numpy as np

from metercast.models.compiling.jit import compiled

GAUSSIAN, LAPLACE, QUADRATIC, UNIFORM, TRIANGULAR, BIWEIGHT = range(6)

KERNELS = {
    "gaussian": GAUSSIAN,
    "laplace": LAPLACE,
    "quadratic": QUADRATIC,
    "epanechnikov": QUADRATIC,
    "uniform": UNIFORM,
    "triangular": TRIANGULAR,
    "biweight": BIWEIGHT,
}

# A widened kernel ends this far out, relative to the last neighbour that it must reach.
_MARGIN = 1.05


@compiled
def log_kernel(kernel: int, u: float) -> float:
    """log K(u). Compact kernels live on |u| <= 1 and give -inf outside."""
    u = abs(u)
    if kernel == GAUSSIAN:
        return -0.5 * u * u
    if kernel == LAPLACE:
        return -u
    if kernel == UNIFORM:
        return 0.0 if u <= 1.0 else -math.inf
    if not u < 1.0:
        return -math.inf
    if kernel == TRIANGULAR:
        return math.log1p(-u)
    return math.log1p(-u * u) * (2.0 if kernel == BIWEIGHT else 1.0)


@compiled
def log_weight(
    i: float, distance: float, bandwidth: float, a: float, dimension: float, kernel: int
) -> float:
    """The log weight of the i-th observation, counted from 1."""
    if a == 0.0:
        return log_kernel(kernel, distance / bandwidth)
    log_shrink = a * math.log(i)
    return dimension * log_shrink + log_kernel(kernel, math.exp(log_shrink) * distance / bandwidth)


@compiled
def normalise(log_weights: np.ndarray) -> None:
    """Turn log weights into weights that sum to 1, in place.

    NaN counts as no weight. If nothing has any weight, all entries get the same.
    """
    top = -math.inf
    for j in range(len(log_weights)):
        if log_weights[j] > top:
            top = log_weights[j]
        elif math.isnan(log_weights[j]):
            log_weights[j] = -math.inf
    total = 0.0
    for j in range(len(log_weights)):
        log_weights[j] = 1.0 if log_weights[j] == top else math.exp(log_weights[j] - top)
        total += log_weights[j]
    for j in range(len(log_weights)):
        log_weights[j] /= total


@compiled
def kernel_weights(
    arrivals: np.ndarray,
    distances: np.ndarray,
    bandwidth: float,
    a: float,
    dimension: float,
    kernel: int,
    extra: np.ndarray | None = None,
    neighbours: int = 3,
) -> np.ndarray:
    """Normalised weights of observations with these arrival numbers and distances.

    `extra` holds log weights to add, such as sample weights or forgetting. If the kernel reaches
    no observation, the bandwidth widens until it reaches the nearest `neighbours`. If no distance
    is finite, `extra` alone decides.
    """
    weights = np.zeros(len(distances))
    if extra is not None:
        for j in range(len(weights)):
            weights[j] = extra[j]
    reached = False
    for j in range(len(weights)):
        own = log_weight(arrivals[j], distances[j], bandwidth, a, dimension, kernel)
        if weights[j] + own > -math.inf:
            reached = True
            break
    if not reached:
        bandwidth = _MARGIN * _reach(arrivals, distances, a, weights, neighbours)
    if bandwidth > 0.0:
        for j in range(len(weights)):
            weights[j] += log_weight(arrivals[j], distances[j], bandwidth, a, dimension, kernel)
    normalise(weights)
    return weights


@compiled
def _reach(
    arrivals: np.ndarray, distances: np.ndarray, a: float, extra: np.ndarray, neighbours: int
) -> float:
    """The k-th smallest i^a · distance among observations that can have weight; 0 if none can."""
    nearest = np.full(max(neighbours, 1), math.inf)
    for j in range(len(distances)):
        if extra[j] > -math.inf:
            scaled = math.pow(arrivals[j], a) * distances[j]
            for k in range(len(nearest)):
                if scaled < nearest[k]:
                    scaled, nearest[k] = nearest[k], scaled
    for k in range(len(nearest) - 1, -1, -1):
        if nearest[k] < math.inf:
            return max(nearest[k], 1e-300)
    return 0.0
