"""Student's t distribution for whole degrees of freedom, in a form that compiled code can call."""

import math
from collections.abc import Iterable
from functools import lru_cache

import numpy as np

from metercast.models.compiling.jit import inner

MOST_DEGREES = 40
_BISECTIONS = 56


@inner
def survival(degrees: int, t: float) -> float:
    """P(T > t), by the finite series in the angle θ = atan(t / √ν)."""
    ratio = min(max(t, -1e100), 1e100) / math.sqrt(degrees)
    cosine_squared = 1 / (1 + ratio * ratio)
    term, series = 1.0, 0.0
    for k in range(2 + degrees % 2, degrees + 1, 2):
        series += term
        term *= cosine_squared * (k - 1) / k
    if degrees % 2:
        centre = (math.atan(ratio) + ratio * cosine_squared * series) / math.pi
    else:
        centre = ratio * math.sqrt(cosine_squared) * series / 2
    return min(max(0.5 - centre, 0.0), 1.0)


@inner
def quantile(degrees: int, level: float) -> float:
    """The inverse of the distribution function, by bisection on that angle."""
    low, high, tail = 0.0, math.pi / 2, min(level, 1 - level)
    for _ in range(_BISECTIONS if tail < 0.5 else 0):
        angle = (low + high) / 2
        if survival(degrees, math.sqrt(degrees) * math.tan(angle)) > tail:
            low = angle
        else:
            high = angle
    return math.copysign(math.sqrt(degrees) * math.tan(low), level - 0.5)


def quantile_table(degrees: Iterable[int], levels: tuple[float, ...]) -> np.ndarray:
    """Quantiles [degrees of freedom, level]. The rows that are not asked for are NaN."""
    table = np.full((MOST_DEGREES + 1, len(levels)), np.nan)
    for each in degrees:
        table[each] = _quantiles(each, levels)
    return table


@lru_cache(maxsize=256)
def _quantiles(degrees: int, levels: tuple[float, ...]) -> list[float]:
    return [quantile(degrees, level) for level in levels]
