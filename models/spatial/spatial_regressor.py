"""Conditional quantiles of a random field at a site, given its vicinity."""

import math
from collections.abc import Sequence
from typing import Any, Literal

import numpy as np
from numpy.typing import ArrayLike

from metercast.models._checks import check_level
from metercast.models.core.weights import KERNELS, kernel_weights
from metercast.models.kernel.distribution import Distribution
from metercast.models.kernel.quantile import KernelQuantileRegressor
from metercast.models.kernel.rows import read_features
from metercast.models.kernel.sketch import Sample
from metercast.models.kernel.tuning import span
from metercast.models.kernel.window import Observation
from metercast.models.spatial import lattice
from metercast.models.spatial.bandwidths import LeaveOneOut, yu_jones
from metercast.models.spatial.bias import linear_trend
from metercast.models.spatial.levelwise_distribution import LevelwiseDistribution

_FEWEST_TO_TUNE = 8
_TUNING_ROWS = 2000
# A chosen bandwidth widens until it reaches this many observations.
_FEWEST_NEIGHBOURS = 5
# The standard deviation of the paper's second kernel, Epanechnikov's on [−1, 1].
_EPANECHNIKOV = 1 / math.sqrt(5)


class SpatialQuantileRegressor(KernelQuantileRegressor):
    """Kernel quantiles of a stationary random field at a site, given the values around it.

    A site is predicted from the sites whose surroundings looked most alike. The features are the
    neighbours' values: any dict will do, and the `*_field` methods read them from an array of any
    dimension. It has all methods of `KernelQuantileRegressor`, but does not calibrate its bands.

    A neighbour that is absent or missing is unknown, and with none known the prediction is the
    quantile of all sites. In a field, an entry that is NaN, infinite or masked is a hole.

    Parameters
    ----------
    vicinity
        The offsets of a site's neighbours, such as [(0, -1), (-1, 0)]. A whole number r stands
        for all the other sites within r steps along every axis.
    bandwidth
        h_1, in the units of the raw features. With None, features are scaled by their spread, and
        the bandwidth is cross-validated online for the mean, then adapted to each level by the
        rule of Yu and Jones.
    kernel
        One of gaussian, laplace, quadratic (also epanechnikov), uniform, triangular or biweight.
    window
        The number of recent sites kept. None keeps all, in unbounded memory.
    smoothing
        h_2, the standard deviation of the Gaussian that smooths the response. None cross-validates
        it, "same" ties it to h_1, and 0 gives the estimator that minimises the check loss.
    forgetting
        The share of its weight that an observation loses with each later one.

    Examples
    --------
    >>> import numpy as np
    >>> from metercast.models import SpatialQuantileRegressor

    >>> i, j = np.indices((30, 30))
    >>> field = np.sin(i / 3) * np.cos(j / 4)
    >>> round(float(field[5, 12]), 1)
    -1.0
    >>> field[5, 12] = np.nan

    >>> model = SpatialQuantileRegressor()
    >>> model.learn_field(field)
    >>> round(float(model.predict_field(field)[5, 12]), 1)
    -1.0
    >>> low, high = model.predict_interval_one(model.features(field, (5, 12)), coverage=0.95)
    >>> -1.1 < low < high < -0.8
    True

    References
    ----------
    Ould Abdi, S. A., Dabo-Niang, S., Diop, A. and Ould Abdi, A. (2011). Asymptotic normality of a
    nonparametric conditional quantile estimator for random fields.
    """

    def __init__(
        self,
        vicinity: lattice.Vicinity = 1,
        bandwidth: float | None = None,
        kernel: str = "gaussian",
        window: int | None = 2000,
        smoothing: float | Literal["same"] | None = None,
        *,
        forgetting: float = 0.0,
    ) -> None:
        lattice.check_vicinity(vicinity)
        if isinstance(smoothing, str) and smoothing != "same":
            raise ValueError(f'smoothing must be a number, "same" or None, got {smoothing!r}')
        second = None if isinstance(smoothing, str) else smoothing
        super().__init__(0.0, bandwidth, kernel, window, second, forgetting=forgetting)
        self.vicinity = vicinity
        self._second = self.smoothing
        self.smoothing = smoothing  # type: ignore[assignment]
        self._tied = isinstance(smoothing, str)
        self._mean_bandwidth = 1.0
        self._unit = 1.0  # of the response, for each unit of the scaled features

    def features(self, field: ArrayLike, site: Sequence[int]) -> dict[tuple[int, ...], float]:
        """The known neighbours of a site, keyed by offset: the `x` of the `*_one` methods."""
        values = lattice.as_field(field)
        return self._vicinities(values, lattice.as_site(site, values.shape))[0]

    def learn_field(self, field: ArrayLike) -> None:
        """Learn each observed site from its vicinity, in row-major order."""
        values = lattice.as_field(field)
        observed = np.isfinite(values)
        sites = np.argwhere(observed)
        for start in range(0, len(sites), _TUNING_ROWS):  # in parts, to bound the memory
            part = sites[start : start + _TUNING_ROWS]
            self.learn_many(self._vicinities(values, part), values[tuple(part.T)])

    def predict_field(self, field: ArrayLike, level: float = 0.5) -> np.ndarray:
        """A copy of the field with this quantile in each hole. No estimate feeds another."""
        values, level = lattice.as_field(field), check_level(level)
        holes, filled = ~np.isfinite(values), values.copy()
        around = self._vicinities(values, np.argwhere(holes))
        filled[holes] = self.predict_quantiles_many(around, [level])[:, 0]
        return filled

    def confidence_interval_one(
        self, x: Any, level: float = 0.5, confidence: float = 0.95
    ) -> tuple[float, float]:
        """The interval of Theorem 4.1 for the true quantile, or an unbounded one on few data.

        With many neighbours the bias exceeds the noise. Unless `bandwidth` is given, the interval
        therefore extends to the one that is found once a local linear trend is taken out.
        """
        low, high = super().confidence_interval_one(x, level, confidence)
        if self.bandwidth is None and math.isfinite(high - low):
            flat = self._distribution(x, detrend=True).confidence_interval(level, confidence)
            low, high = min(low, flat[0]), max(high, flat[1])
        return low, high

    def _vicinities(
        self, field: np.ndarray, sites: np.ndarray
    ) -> list[dict[tuple[int, ...], float]]:
        steps = lattice.offsets(self.vicinity, field.ndim)
        names = [tuple(step) for step in steps.tolist()]
        return [
            {name: value for name, value in zip(names, row, strict=True) if math.isfinite(value)}
            for row in lattice.neighbours(field, sites, steps).tolist()
        ]

    def _add(self, observation: Observation) -> None:
        super()._add(observation)
        if self.smoothing is None and self._window.seen >= self._next_refit:
            self._refit()  # h_2 is tuned even when h_1 is fixed

    @property
    def _is_calibrated(self) -> bool:
        """The bandwidths of this model follow its own paper's rules."""
        return False

    def _tune(self, coordinates: np.ndarray) -> np.ndarray:
        """The paper's distance treats all neighbours alike."""
        return coordinates

    def _refit(self) -> None:
        super()._refit()
        window = self._window
        recent = window.field("arrival").argsort()[-_TUNING_ROWS:]
        y = window.outcomes[recent, 0]
        if self.bandwidth is None:
            self._unit = float(np.ptp(np.quantile(y / 2.56, [0.1, 0.9])))
        if len(y) < _FEWEST_TO_TUNE or (self.bandwidth and self.smoothing is not None):
            return
        coordinates = window.coordinates[:, recent]
        folds = LeaveOneOut(coordinates, y, self._log_weights(recent), KERNELS[self.kernel])
        if self.bandwidth is None:
            self._mean_bandwidth = folds.mean_bandwidth()
        if self.smoothing is None:
            median = self.bandwidth or self._mean_bandwidth * yu_jones(0.5, len(coordinates))
            self._second = folds.second_bandwidth(median)

    def _distribution(self, x: Any, share: float = 1.0, detrend: bool = False) -> Distribution:
        window, kernel = self._window, KERNELS[self.kernel]
        if not window:
            return super()._distribution(x)
        row = read_features(x)
        gaps, dimension = self._distances(row)
        arrivals, extra = window.field("arrival"), self._log_weights(slice(None))
        k = min(_FEWEST_NEIGHBOURS, len(gaps)) - 1
        narrowest = span(kernel)[0] * float(np.partition(gaps, k)[k])
        for_mean = max(self._mean_bandwidth * share ** (1 / max(dimension, 1)), narrowest)

        def weigh(bandwidth: float) -> np.ndarray:
            return kernel_weights(arrivals, gaps, bandwidth, 0.0, dimension, kernel, extra, 3)

        def at(level: float) -> Distribution:
            first = self.bandwidth or for_mean * yu_jones(level, dimension)
            second = first * self._unit * _EPANECHNIKOV if self._tied else self._second
            weights = weigh(first)
            near = np.flatnonzero(weights)
            trend, size = np.zeros(len(window)), 1 / (weights @ weights)
            if detrend:  # a slope needs a wider bandwidth than a level
                displacements = window.coordinates.T[: len(window)] - self._embedding(row)
                y = window.outcomes[: len(window), 0]
                trend, size = linear_trend(displacements, y, weights, weigh(2 * first))
            censored = window.field("censored")[near]
            sample = Sample(window.outcomes[near], weights[near], censored, size)
            distribution = Distribution(sample, self._window_censoring(), second, False)
            distribution.values = distribution.values - trend[near]
            return distribution

        return LevelwiseDistribution(at)
