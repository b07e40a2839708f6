"""An elliptical model whose parameters are learned online."""

import math
from collections.abc import Hashable, Iterable
from typing import Any

import numpy as np
from river import base
from river.conf import Interval

from metercast.models._checks import (
    check_count,
    check_finite,
    check_level,
    check_levels,
    check_non_negative,
)
from metercast.models.elliptical.abstract_family import Family, check_family
from metercast.models.elliptical.scatter import Conditional, Scatter
from metercast.models.elliptical.tails import Tails
from metercast.models.kernel import frames
from metercast.models.kernel.rows import read_features

_LARGEST = 1e100


class EllipticalRegressor(base.MiniBatchRegressor):
    """Linear regression with heavy-tailed quantiles, learned online.

    Features and target are taken to be jointly elliptical. Their mean and scale matrix are
    tracked with exponential forgetting and a bounded influence for outliers, and the tail weight
    is the one under which past predictions were most likely. Features need no scaling, and may be
    constant or collinear. Memory is quadratic in their number and independent of the stream.

    A feature that is absent or missing (None, NaN or `pandas.NA`) is unobserved, not zero, which
    widens the band. So is one that lies much further out than the data can vouch for its slope,
    such as a feature that was nearly constant and then jumps. All other features and the target
    must lie within ±1e100, or the call raises `ValueError`. An empty model predicts 0.

    Parameters
    ----------
    family
        A fixed family. By default the tail weight is learned, from Cauchy through Student to
        Gaussian, and so is whether unusual features should widen the band.
    forgetting
        The share of its weight that a row loses with each later one. With 0, nothing is forgotten.
    max_features
        How many features are remembered. Those absent longest make room for new ones.

    Examples
    --------
    >>> from metercast.models import EllipticalField, EllipticalRegressor, Student

    >>> field = EllipticalField([0, 10], [[1, 0.8], [0.8, 1]], Student(3))
    >>> model = EllipticalRegressor()
    >>> for neighbour, load in field.sample(2000, seed=1):
    ...     model.learn_one({"neighbour": neighbour}, load)

    >>> model.fitted_family
    Student(nu=3.0)
    >>> round(model.predict_one({"neighbour": 1.0}), 1)
    10.8
    >>> quantiles = model.predict_quantiles_one({"neighbour": 1.0}, [0.99])
    >>> round(quantiles[0.99]), round(field.quantile([1.0], 0.99))
    (13, 13)

    References
    ----------
    Maume-Deschamps, V., Rullière, D. and Usseglio-Carleve, A. (2016). Spatial quantile
    predictions for elliptical random fields. hal-01339520v2. It takes the parameters as known.
    """

    def __init__(
        self, family: Family | None = None, *, forgetting: float = 0.001, max_features: int = 256
    ) -> None:
        if check_non_negative(forgetting, "forgetting") >= 1:
            raise ValueError(f"forgetting must be below 1, got {forgetting!r}")
        self.family = None if family is None else check_family(family)
        self.forgetting = float(forgetting)
        self.max_features = check_count(max_features, "max_features")
        self._scatter = Scatter(self.forgetting, self.max_features)
        self._tails = Tails(family)

    @property
    def fitted_family(self) -> Family:
        """The family that predictions now use."""
        return self._tails.best(self._scatter.count).family

    def learn_one(self, x: Any, y: Any, w: float = 1.0) -> None:
        """Learn one row. Weights are relative to each other; a row of weight 0 is ignored."""
        self._learn(*self._checked(x, y, w))

    def learn_many(self, X: Any, y: Any, w: Any = 1.0) -> None:
        """Learn the rows of an array or frame in order. If one is invalid, none is learned."""
        rows = frames.records(X, "X")
        columns = frames.column(y, len(rows), "y"), frames.column(w, len(rows), "w")
        for row in [self._checked(*row) for row in zip(rows, *columns, strict=True)]:
            self._learn(*row)

    def predict_one(self, x: Any, with_interval: bool = False, coverage: float = 0.9) -> Any:
        """The median, or with `with_interval` the predictive `river.conf.Interval`."""
        if with_interval:
            return Interval(*self.predict_interval_one(x, coverage))
        return self._condition(x).location

    def predict_many(self, X: Any) -> Any:
        """The median of each row: a series for a pandas frame, and otherwise an array."""
        return frames.like(X, np.array([self.predict_one(x) for x in frames.records(X, "X")]))

    def predict_quantiles_one(
        self, x: Any, levels: Iterable[float], method: str = "exact"
    ) -> dict[float, float]:
        """Conditional quantiles by level. `method` is as in `EllipticalField.quantile`."""
        family, (location, scale, n, q) = self._predictive(x)
        return {
            level: location + scale * family.quantile(level, n, q, method)
            for level in check_levels(levels).tolist()
        }

    def predict_quantiles_many(self, X: Any, levels: Iterable[float], method: str = "exact") -> Any:
        """The quantiles of each row, with one column for each level."""
        checked = check_levels(levels).tolist()
        rows = [self.predict_quantiles_one(x, checked, method) for x in frames.records(X, "X")]
        table = np.array([[row[level] for level in checked] for row in rows])
        return frames.like(X, table.reshape(len(rows), len(checked)), checked)

    def predict_interval_one(self, x: Any, coverage: float = 0.9) -> tuple[float, float]:
        """The central interval that holds the outcome with this probability."""
        tail = (1 - check_level(coverage, "coverage")) / 2
        family, (location, scale, n, q) = self._predictive(x)
        reach = -scale * family.quantile(tail, n, q)
        return location - reach, location + reach

    def survival_one(self, x: Any, threshold: float) -> float:
        """The probability that the target exceeds `threshold`."""
        family, (location, scale, n, q) = self._predictive(x)
        excess = check_finite(threshold, "threshold") - location
        if abs(excess) >= _LARGEST * scale:
            return float(excess < 0)
        return family.survival(excess / scale, n, q)

    def _checked(self, x: Any, y: float, w: float) -> tuple[dict[Hashable, float], float, float]:
        features = _features(x)
        if len(features) > self.max_features:
            raise ValueError(f"x has {len(features)} features; max_features is {self.max_features}")
        return features, _bounded(y, "y"), check_non_negative(_bounded(w, "w"), "w")

    def _learn(self, x: dict[Hashable, float], y: float, w: float) -> None:
        if w == 0:
            return
        plain = self._scatter.condition(x)
        safe = self._scatter.condition_safely(x, plain)
        informative = plain.scale > 0 and self._scatter.count > plain.n + 2
        distance = math.sqrt(plain.q + _squared_error(y, plain)) if informative else None
        share = self._scatter.update(x, y, w, distance)
        if informative:
            self._tails.update(safe.n, safe.q, _squared_error(y, safe), share)

    def _condition(self, x: Any) -> Conditional:
        features = _features(x)
        return self._scatter.condition_safely(features, self._scatter.condition(features))

    def _predictive(self, x: Any) -> tuple[Family, Conditional]:
        location, scale, n, q = self._condition(x)
        family, size, coupled = self._tails.best(self._scatter.count)
        n, q = (n, q / size) if coupled else (0, 0.0)
        return family, Conditional(location, scale * math.sqrt(size), n, q)


def _squared_error(y: float, forecast: Conditional) -> float:
    return min(abs(y - forecast.location) / forecast.scale, _LARGEST) ** 2


def _bounded(value: Any, name: str) -> float:
    number = check_finite(value, name)
    if abs(number) > _LARGEST:
        raise ValueError(f"{name} must lie within ±{_LARGEST:g}, got {value!r}")
    return number


def _features(x: Any) -> dict[Hashable, float]:
    names, values = read_features(x)
    return {
        name: _bounded(value, f"feature {name!r}")
        for name, value in zip(names, values.tolist(), strict=True)
    }
