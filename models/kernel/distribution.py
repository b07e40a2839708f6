"""The conditional distribution at one query point, corrected for censoring."""

import math

import numpy as np
from numpy.typing import ArrayLike
from scipy.special import ndtri

from metercast.models.core import smoothing as smooth
from metercast.models.core import survival as km
from metercast.models.kernel.sketch import Sample


class Distribution:
    """F(t) = sum w_i · δ_i / G(Y_i−) · Φ((t − Y_i) / h).

    `censoring` is the Kaplan-Meier state that gives G, or None if nothing was censored.
    """

    def __init__(
        self,
        sample: Sample,
        censoring: np.ndarray | None,
        smoothing: float | None,
        renormalise: bool,
    ) -> None:
        self.values, self.weights = sample.outcomes[:, 0], sample.weights
        self._sample, self._censoring, self._smoothing = sample, censoring, smoothing
        if censoring is not None:
            chances = _chances(censoring, self.values)
            seen = ~sample.censored & (chances > 0)
            self.weights = np.where(seen, self.weights / np.where(seen, chances, 1.0), 0.0)
            if renormalise and self.weights.any():
                self.weights /= self.weights.sum()
        # n^(−1/3) is the best rate for a CDF, and n^(−1/5) for a density.
        self.bandwidth = self._reference(1 / 3) if smoothing is None else smoothing

    @property
    def effective_size(self) -> float:
        """The number of equally weighted observations that would tell as much as the sample."""
        return self._sample.effective_size

    @property
    def is_censored(self) -> bool:
        """Whether any outcome in the sample is only a lower bound."""
        return bool(self._sample.censored.any())

    def cdf(self, t: float) -> float:
        return min(float(smooth.smoothed_cdf(self.values, self.weights, self.bandwidth, t)), 1.0)

    def density(self, t: float) -> float:
        return self._density(t, self.bandwidth or self._reference(1 / 5))

    def quantiles(self, levels: ArrayLike) -> list[float]:
        found = smooth.smoothed_quantiles(self.values, self.weights, self.bandwidth, levels)
        return list(found.tolist())

    def confidence_interval(self, level: float, confidence: float) -> tuple[float, float]:
        """q ± z · sqrt(α · (1 / G(q) − α) / n) / f(q), for the effective sample size n.

        With M1 and M2 estimated from the same distances, M1² · n · F_x(h) / M2 is that size.
        """
        (quantile,) = self.quantiles([level])
        chance = 1.0
        if self._censoring is not None:
            chance = km.km_censoring_survival_before(self._censoring, quantile)
        if math.isinf(quantile) or chance == 0 or self._sample.effective_size < 2:
            return -math.inf, math.inf
        density = self._density(quantile, self._smoothing or self._reference(1 / 5))
        error = math.sqrt(level * (1 / chance - level) / self._sample.effective_size)
        half = float(ndtri((1 + confidence) / 2)) * error / density if density else math.inf
        return quantile - half, quantile + half

    def _density(self, t: float, bandwidth: float) -> float:
        if bandwidth == 0:  # a distribution of atoms
            return math.inf if self.weights[self.values == t].any() else 0.0
        return float(smooth.smoothed_density(self.values, self.weights, bandwidth, t))

    def _reference(self, rate: float) -> float:
        if not self.weights.any():
            return 0.0
        # The atoms of an anchor stand for more observations than there are atoms.
        atoms = 1 / (self._sample.weights @ self._sample.weights)
        bandwidth = smooth.reference_bandwidth(self.values, self.weights, rate)
        return float(bandwidth * max(atoms / self._sample.effective_size, 0.01) ** rate)


def _chances(censoring: np.ndarray, values: np.ndarray) -> np.ndarray:
    """G(value−) for many values, from a Kaplan-Meier state."""
    atoms = censoring[:, : km.km_size(censoring)]
    later = np.append((atoms[km.EVENTS] + atoms[km.CENSORED])[:0:-1].cumsum()[::-1], 0.0)
    cut = atoms[km.CENSORED]
    steps = np.divide(later, later + cut, out=np.ones(len(cut)), where=cut > 0)
    return np.asarray(np.append(1.0, steps.cumprod())[atoms[km.VALUE].searchsorted(values)])
