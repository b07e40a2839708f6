"""Calibrates a kernel estimate by the errors that its recent predictions have made.

A sample of a few neighbours is narrower than the distribution that it comes from, and on a series
that drifts it also lags behind. Recent errors show both effects. The fewer neighbours an estimate
has, the more of its weight therefore goes to its median plus those errors. The result is then
stretched by a factor that grows with each outcome outside the 90 % band and shrinks with each one
inside, which is adaptive conformal inference (Gibbs and Candès, 2021). The median stays as it was.
"""

import math
from collections import deque

import numpy as np

from metercast.models.kernel.distribution import Distribution
from metercast.models.kernel.sketch import Sample

_KEPT_ERRORS = 100
_ERROR_DECAY = 0.98  # the share of its weight that an error keeps with each later one
_HALF_SIZE = 10.0  # an estimate from so many effective neighbours keeps half of its weight
_TAIL = 0.05  # the probability on each side of the band that is calibrated
_STEPS = (0.02, 0.1)  # of the log of the stretch, for very many neighbours and for very few
_LARGEST_STRETCH = 10.0
_LARGEST_ERROR = 1e150


class Calibration:
    """The recent errors of the median, and the stretch."""

    def __init__(self) -> None:
        self._errors: deque[float] = deque(maxlen=_KEPT_ERRORS)
        self._stretch = 1.0

    def learn(self, estimate: Distribution, outcome: float) -> None:
        """Score an estimate that was made without knowing the outcome."""
        (median,) = estimate.quantiles([0.5])
        low, high = self._widened(estimate, median).quantiles([_TAIL, 1 - _TAIL])
        excess = (not low <= outcome <= high) - 2 * _TAIL
        step = _STEPS[0] + (_STEPS[1] - _STEPS[0]) * _share_of_errors(estimate)
        self._stretch = min(self._stretch_for(estimate) * math.exp(step * excess), _LARGEST_STRETCH)
        self._errors.append(min(max(outcome - median, -_LARGEST_ERROR), _LARGEST_ERROR))

    def apply(self, estimate: Distribution) -> Distribution:
        """The calibrated form of an estimate."""
        return self._widened(estimate, estimate.quantiles([0.5])[0])

    def _widened(self, estimate: Distribution, median: float) -> Distribution:
        if not any(self._errors):
            return estimate
        errors, weights = self._balanced_errors()
        share = _share_of_errors(estimate)
        stretch = self._stretch_for(estimate)
        values = median + stretch * np.concatenate([estimate.values - median, errors])
        weights = np.concatenate([(1 - share) * estimate.weights, share * weights])
        sample = Sample(values[:, None], weights, np.zeros(len(values), bool), 1.0)
        widened = Distribution(sample, None, stretch * estimate.bandwidth, False)
        widened.values = values + (median - widened.quantiles([0.5])[0])  # smoothing moved it
        return widened

    def _stretch_for(self, estimate: Distribution) -> float:
        """Only what the errors have added may be taken back, and nothing where outcomes repeat."""
        return max(self._stretch, 1 - _share_of_errors(estimate) / 2 if estimate.bandwidth else 1)

    def _balanced_errors(self) -> tuple[np.ndarray, np.ndarray]:
        """The errors and a zero, with weights under which zero is their median."""
        errors = np.array(self._errors)
        weights = _ERROR_DECAY ** np.arange(len(errors) - 1.0, -1, -1)
        weights /= weights.sum()
        for side in (errors < 0, errors > 0):
            weights[side] *= min(1, 0.49 / max(weights[side].sum(), 0.49))
        return np.append(errors, 0.0), np.append(weights, max(1 - weights.sum(), 0.0))


def _share_of_errors(estimate: Distribution) -> float:
    return 1 / (1 + (estimate.effective_size / _HALF_SIZE) ** 2)
