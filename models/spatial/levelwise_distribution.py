"""A conditional distribution whose bandwidth depends on the level that is asked for."""

from collections.abc import Callable

import numpy as np
from numpy.typing import ArrayLike

from metercast.models.kernel.distribution import Distribution


class LevelwiseDistribution(Distribution):
    """Reads each quantile from `at(level)`, and the CDF and the density from `at(0.5)`."""

    def __init__(self, at: Callable[[float], Distribution]) -> None:
        self._median = at(0.5)
        vars(self).update(vars(self._median))
        self._at = lambda level: self._median if level == 0.5 else at(level)

    def quantiles(self, levels: ArrayLike) -> list[float]:
        """Estimates with different bandwidths can cross, so they are put in order."""
        distinct, places = np.unique(np.asarray(levels, dtype=float), return_inverse=True)
        found = sorted(self._at(level).quantiles([level])[0] for level in distinct.tolist())
        return [found[place] for place in places]

    def confidence_interval(self, level: float, confidence: float) -> tuple[float, float]:
        return self._at(level).confidence_interval(level, confidence)
