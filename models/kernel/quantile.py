"""Conditional quantiles of a response that may be censored, given numbers or curves."""

import math
from collections.abc import Iterable, Sequence
from typing import Any

import numpy as np
from river import base

from metercast.models._checks import check_finite, check_level, check_levels, check_non_negative
from metercast.models.core import survival as km
from metercast.models.kernel import frames
from metercast.models.kernel.calibration import Calibration
from metercast.models.kernel.distribution import Distribution
from metercast.models.kernel.kernel_estimator import KernelEstimator
from metercast.models.kernel.rows import Row, read_features
from metercast.models.kernel.sketch import Sample
from metercast.models.kernel.window import Observation

# A cross-validated bandwidth leaves a bias as large as the noise, and the confidence interval
# allows for noise only. It therefore uses this share of the neighbours.
_UNDERSMOOTHING = 0.5
# In a longer window only some observations are scored, so that learning keeps a constant cost.
_SCORED_WINDOW = 2500


class KernelQuantileRegressor(KernelEstimator, base.MiniBatchRegressor):
    """Kernel estimator of a conditional distribution and its quantiles, under right censoring.

    Past outcomes are weighted by how close their features are to the query. Censored ones drop
    out, and Kaplan-Meier weights make up for them, which assumes that the ceiling is independent
    of the features and the outcome. The CDF then need not reach 1: a quantile beyond its top is
    unidentified and reported as `inf`. Before the first observation every prediction is 0.

    Unless `bandwidth`, `neighbours` or `smoothing` is given, the quantiles are also calibrated by
    the model's recent errors, wherever no neighbour of the query is censored.

    A feature is a number, a time stamp or a sequence of numbers (a curve). One that is absent or
    missing (None, NaN or `pandas.NA`) is unknown. Any other value raises a `ValueError`.

    Parameters
    ----------
    a
        Observation i has the bandwidth h · i^-a. 0 gives the Nadaraya-Watson weights.
    bandwidth
        The bandwidth h, in the units of the raw features. With None, features are scaled by their
        spread and relevance, and h reaches the k-th neighbour, all chosen by cross-validation.
    kernel
        One of quadratic (also epanechnikov), gaussian, laplace, uniform, triangular or biweight.
    window
        The number of recent observations kept. None keeps all, in unbounded memory.
    smoothing
        The standard deviation of the Gaussian that smooths the response. 0 gives the weighted
        empirical distribution, and None a rule of thumb at each query.
    metric
        The distance: euclidean, or for curves l2, slope, derivative (the second one) or pca.
    anchors
        Query points whose estimates cover the whole stream, in constant time and memory.
    forgetting
        The share of its weight that an observation loses with each later one.
    neighbours
        A fixed number of neighbours k, in place of the one that cross-validation chooses.
    components
        The number of principal components (3), or of B-splines behind a derivative (8).
    renormalise
        Scale the CDF to end at 1, so that high levels have a finite quantile under censoring.

    Examples
    --------
    Demand rises by 0.1 kW a degree, and a limiter hides a part of it.

    >>> import numpy as np
    >>> from metercast.models import KernelQuantileRegressor

    >>> rng = np.random.default_rng(0)
    >>> model = KernelQuantileRegressor()
    >>> for temperature in rng.uniform(0, 30, 1000):
    ...     demand, limit = rng.normal(temperature / 10, 0.3), rng.uniform(1, 6)
    ...     model.learn_one({"t": temperature}, min(demand, limit), censored=demand > limit)

    >>> round(model.predict_one({"t": 20}))
    2
    >>> quantiles = model.predict_quantiles_one({"t": 20}, [0.1, 0.5])
    >>> low, high = model.confidence_interval_one({"t": 20}, level=0.5)
    >>> quantiles[0.1] < low < 2.0 < high
    True

    References
    ----------
    Chaouch, M. and Khardani, S. Kernel-smoothed conditional quantiles of randomly censored
    functional stationary ergodic data.
    """

    def __init__(
        self,
        a: float = 0.0,
        bandwidth: float | None = None,
        kernel: str = "quadratic",
        window: int | None = 2000,
        smoothing: float | None = None,
        metric: str = "euclidean",
        anchors: Sequence[Any] | None = None,
        *,
        forgetting: float = 0.0,
        neighbours: int | None = None,
        components: int | None = None,
        renormalise: bool = False,
    ) -> None:
        super().__init__(
            a,
            bandwidth,
            kernel,
            window,
            metric,
            anchors,
            forgetting=forgetting,
            neighbours=neighbours,
            components=components,
        )
        if renormalise not in (False, True):
            raise ValueError(f"renormalise must be true or false, got {renormalise!r}")
        self.smoothing = None if smoothing is None else check_non_negative(smoothing, "smoothing")
        self.renormalise = renormalise
        self._censoring: tuple[int, np.ndarray | None] = (0, None)
        self._calibration = Calibration()

    def __setstate__(self, state: dict[str, Any]) -> None:
        # The first release had no calibration. `_censoring` is a cache that may be read-only now.
        vars(self).update({"_calibration": Calibration()} | state | {"_censoring": (0, None)})

    def learn_one(self, x: Any, y: Any, w: float = 1.0, censored: bool = False) -> None:
        """Learn an observation of weight `w`. If `censored`, the true outcome is at least `y`."""
        self._learn([self._checked(x, y, w, censored)])

    def learn_many(self, X: Any, y: Any, w: Any = 1.0, censored: Any = False) -> None:
        """Learn the rows of an array or frame in order. If one is invalid, none is learned."""
        rows = frames.records(X, "X")
        given = {"y": y, "w": w, "censored": censored}
        columns = [frames.column(values, len(rows), name) for name, values in given.items()]
        self._learn([self._checked(*row) for row in zip(rows, *columns, strict=True)])

    def predict_one(
        self, x: Any, censored: bool = False, with_interval: bool = False, coverage: float = 0.9
    ) -> Any:
        """The median, or the largest outcome nearby if censoring hides the median.

        `with_interval` gives the predictive interval instead, as a `river.conf.Interval`, also
        through a pipeline. `censored` is ignored: river's evaluation passes it along.
        """
        if with_interval:
            from river.conf import Interval

            return Interval(*self.predict_interval_one(x, coverage))
        distribution = self._distribution(x)
        (median,) = distribution.quantiles([0.5])
        return median if math.isfinite(median) else float(distribution.values.max())

    def predict_many(self, X: Any) -> Any:
        """The median of each row: a series for a pandas frame, and otherwise an array."""
        return frames.like(X, np.array([self.predict_one(x) for x in frames.records(X, "X")]))

    def predict_quantiles_one(self, x: Any, levels: Iterable[float]) -> dict[float, float]:
        """The quantile of each level."""
        checked = check_levels(levels)
        return dict(zip(checked.tolist(), self._predictive(x).quantiles(checked), strict=True))

    def predict_quantiles_many(self, X: Any, levels: Iterable[float]) -> Any:
        """The quantiles of each row, with one column for each level."""
        checked = check_levels(levels)
        rows = [self._predictive(x).quantiles(checked) for x in frames.records(X, "X")]
        return frames.like(X, np.array(rows).reshape(len(rows), len(checked)), checked.tolist())

    def predict_interval_one(self, x: Any, coverage: float = 0.9) -> tuple[float, float]:
        """The central interval that holds the outcome with this probability."""
        tail = (1 - check_level(coverage, "coverage")) / 2
        low, high = self._predictive(x).quantiles([tail, 1 - tail])
        return low, high

    def cdf_one(self, x: Any, y: float) -> float:
        """The probability that the outcome is at most `y`."""
        return self._predictive(x).cdf(y if y in (-math.inf, math.inf) else check_finite(y, "y"))

    def density_one(self, x: Any, y: float) -> float:
        """The density at `y`. With `smoothing=0` it uses a rule-of-thumb bandwidth."""
        return self._predictive(x).density(check_finite(y, "y"))

    def confidence_interval_one(
        self, x: Any, level: float = 0.5, confidence: float = 0.95
    ) -> tuple[float, float]:
        """An interval for the true quantile, which is unbounded if the data are too few."""
        level, confidence = check_level(level), check_level(confidence, "confidence")
        distribution = self._distribution(x)
        low, high = distribution.confidence_interval(level, confidence)
        if self.bandwidth is None and self.neighbours is None:
            narrow = self._distribution(x, _UNDERSMOOTHING).confidence_interval(level, confidence)
            low, high = min(low, narrow[0]), max(high, narrow[1])
        return low, high

    def _checked(self, x: Any, y: float, w: float, censored: bool) -> Observation:
        return self._observation(x, Row(("y",), np.array([check_finite(y, "y")])), w, censored)

    def _add(self, observation: Observation) -> None:
        stride = 1 + len(self._window) // _SCORED_WINDOW
        if self._window and self._window.seen % stride == 0 and not observation.censored:
            self._score(observation)
        super()._add(observation)

    def _score(self, observation: Observation) -> None:
        """Let the calibration learn how the model does on an observation that is new to it."""
        if self._is_calibrated:
            x = dict(zip(observation.x.names, observation.x.values.tolist(), strict=True))
            if not (estimate := self._distribution(x)).is_censored:
                self._calibration.learn(estimate, float(observation.y.values[0]))

    @property
    def _is_calibrated(self) -> bool:
        """A bandwidth that the user gives, in any form, leaves the paper's formulas exact."""
        return self.bandwidth is None and self.neighbours is None and self.smoothing is None

    def _predictive(self, x: Any) -> Distribution:
        """The distribution of the next outcome."""
        estimate = self._distribution(x)
        if self._is_calibrated and not estimate.is_censored:
            return self._calibration.apply(estimate)
        return estimate

    def _distribution(self, x: Any, share: float = 1.0) -> Distribution:
        row, censoring = read_features(x), None
        if not self._window:
            sample = Sample(np.zeros((1, 1)), np.ones(1), np.zeros(1, dtype=bool), 1.0)
            return Distribution(sample, None, 0.0, False)
        if self._sums is not None and (anchored := self._anchored(row)) is not None:
            sample, censoring = anchored, self._sums.censoring
        else:
            sample, censoring = self._nearby(row, share), self._window_censoring()
        return Distribution(sample, censoring, self.smoothing, self.renormalise)

    def _window_censoring(self) -> np.ndarray | None:
        """The Kaplan-Meier state of the window, worked out once for each observation."""
        window = self._window
        if self._censoring[0] != window.seen:
            censored, state = window.field("censored"), None
            if censored.any():
                logs = self._log_weights(slice(None))
                values = window.outcomes[: len(window), 0].copy()
                state = km.km_from_sample(values, censored.copy(), np.exp(logs - logs.max()))
            self._censoring = window.seen, state
        return self._censoring[1]
