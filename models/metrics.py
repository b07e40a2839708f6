"""River metrics for quantile forecasts, and the wrapper that gets quantiles to them.

A prediction is a mapping from level to quantile, the output of `WithQuantiles`, or a plain number.
A quantile that censoring leaves unidentified is infinite. `Coverage` takes it as an open end; the
losses refuse it, so give the kernel regressor `renormalise=True`.

Gneiting, T. and Raftery, A. E. (2007). Strictly proper scoring rules, prediction, and estimation.
Journal of the American Statistical Association, 102(477), 359-378.
"""

import abc
import math
from collections.abc import Iterable, Mapping
from typing import Any

import numpy as np
from river import base
from river.conf import Interval
from river.metrics.base import RegressionMetric

from metercast.models._checks import check_finite, check_level, check_levels, check_non_negative
from metercast.models.elliptical.elliptical_regressor import EllipticalRegressor

DEFAULT_LEVELS = tuple(step / 20 for step in range(1, 20))


class _MeanScore(RegressionMetric):
    """A weighted mean of scores. Invalid input raises `ValueError` and changes nothing."""

    def __init__(self) -> None:
        self._total = 0.0
        self._weight = 0.0
        self._count = 0

    @abc.abstractmethod
    def _score(self, y: float, prediction: Any) -> float:
        """The score of one prediction."""

    def update(self, y_true: Any, y_pred: Any, w: float = 1.0) -> None:
        """Score one prediction."""
        self._add(y_true, y_pred, check_non_negative(w, "w"))

    def revert(self, y_true: Any, y_pred: Any, w: float = 1.0) -> None:
        """Undo an update."""
        self._add(y_true, y_pred, -check_non_negative(w, "w"))

    def get(self) -> float:
        """The mean so far, or 0 before any prediction."""
        return self._total / self._weight if self._count > 0 and self._weight > 0 else 0.0

    def _add(self, y: Any, prediction: Any, w: float) -> None:
        total = self._total + w * self._score(check_finite(y, "y_true"), prediction)
        self._total = check_finite(total, "the total score")
        self._weight += w
        self._count += (w > 0) - (w < 0)  # unlike the weight, this returns exactly to 0


class Pinball(_MeanScore):
    """Mean pinball loss, which the true quantile minimises.

    Parameters
    ----------
    level
        The level scored. A plain number is taken as the quantile at this level.

    Examples
    --------
    >>> from metercast.models import Pinball

    >>> metric = Pinball(0.9)
    >>> metric.update(3, {0.5: 1.0, 0.9: 2.0})
    >>> metric.update(1, 2.0)
    >>> metric
    Pinball: 0.5
    """

    def __init__(self, level: float = 0.5) -> None:
        super().__init__()
        self.level = check_level(level)

    def _score(self, y: float, prediction: Any) -> float:
        error = y - _quantile(prediction, self.level)
        return max(self.level * error, (self.level - 1) * error)


class Coverage(_MeanScore):
    """The share of outcomes between two quantiles, or in a `river.conf.Interval`, ends included.

    `is_better_than` prefers the coverage nearer to its nominal value, `upper − lower`.

    Parameters
    ----------
    lower, upper
        The levels of the two ends. None leaves one end open, and then a plain number is taken as
        the other end.

    Examples
    --------
    >>> from metercast.models import Coverage

    >>> metric = Coverage(0.05, 0.95)
    >>> for y in (1, 2, 3, 9):
    ...     metric.update(y, {0.05: 1.0, 0.95: 4.0})
    >>> metric
    Coverage: 0.75
    """

    def __init__(self, lower: float | None = 0.05, upper: float | None = 0.95) -> None:
        super().__init__()
        self.lower = None if lower is None else check_level(lower, "lower")
        self.upper = None if upper is None else check_level(upper, "upper")
        self._nominal = (self.upper or 1) - (self.lower or 0)
        if not 0 < self._nominal < 1:
            raise ValueError(f"give a level, and lower below upper; got {lower!r} and {upper!r}")

    def is_better_than(self, other: Any) -> bool:
        """Whether this coverage is nearer to the nominal one than the other is."""
        return bool(abs(self.get() - self._nominal) < abs(other.get() - self._nominal))

    def _score(self, y: float, prediction: Any) -> float:
        if isinstance(prediction, Interval):
            if not prediction.lower <= prediction.upper:
                raise ValueError(f"an interval's ends must be ordered numbers, got {prediction}")
            low, high = prediction.lower, prediction.upper
        elif self.lower and self.upper and _quantiles(prediction) is None:
            raise ValueError(
                "Coverage needs quantiles or an interval, not one number: "
                "wrap the regressor in WithQuantiles"
            )
        else:
            low = _quantile(prediction, self.lower, bound=True) if self.lower else -math.inf
            high = _quantile(prediction, self.upper, bound=True) if self.upper else math.inf
        return float((not self.lower or low <= y) and (not self.upper or y <= high))


class CRPS(_MeanScore):
    """The continuous ranked probability score, twice the pinball loss integrated over levels.

    Each quantile stands for the levels nearer to its own than to any other, so compare models on
    the same levels. A plain number scores its absolute error.

    Examples
    --------
    >>> from metercast.models import CRPS

    >>> metric = CRPS()
    >>> metric.update(0, {0.25: -1.0, 0.75: 1.0})
    >>> metric
    CRPS: 0.5
    """

    def _score(self, y: float, prediction: Any) -> float:
        quantiles = _quantiles(prediction)
        if quantiles is None:
            return abs(y - check_finite(prediction, "y_pred"))
        if not quantiles:
            raise ValueError("y_pred holds no quantiles")
        levels = np.sort(check_levels(quantiles))
        errors = y - np.array([_quantile(quantiles, level) for level in levels.tolist()])
        widths = np.diff((levels[1:] + levels[:-1]) / 2, prepend=0, append=1)
        return float(2 * widths @ np.maximum(levels * errors, (levels - 1) * errors))


class _Forecast(float):
    """A point prediction that carries its quantiles."""

    quantiles: dict[float, float]


class WithQuantiles(base.MiniBatchRegressor):
    """Makes a regressor's quantiles reach the metrics in `progressive_val_score`.

    River's evaluators and pipelines call only `predict_one`. Here it returns the usual number, so
    point metrics still work, with the quantiles attached as its attribute `quantiles`.

    Parameters
    ----------
    regressor
        A model with `predict_quantiles_one`, by default an `EllipticalRegressor`. In a pipeline,
        wrap the last step.
    levels
        By default 0.05, 0.1, ..., 0.95.

    Examples
    --------
    >>> from river import datasets, evaluate
    >>> from metercast.models import CRPS, Coverage, EllipticalRegressor, WithQuantiles

    >>> model = WithQuantiles(EllipticalRegressor(forgetting=0.02))
    >>> scores = evaluate.progressive_val_score(
    ...     datasets.TrumpApproval().take(300), model, CRPS() + Coverage(0.05, 0.95)
    ... )
    >>> [round(score, 1) for score in scores.get()]
    [0.4, 0.9]
    """

    def __init__(self, regressor: Any = None, levels: Iterable[float] = DEFAULT_LEVELS) -> None:
        self.regressor = EllipticalRegressor() if regressor is None else regressor
        if not hasattr(self.regressor, "predict_quantiles_one"):
            raise ValueError(
                f"{self.regressor} has no predict_quantiles_one; in a pipeline, wrap the last step"
            )
        self.levels = tuple(check_levels(levels).tolist())
        if not self.levels:
            raise ValueError("levels must not be empty")

    def learn_one(self, x: Any, y: Any, **options: Any) -> None:
        """Pass a row, and options such as `w` and `censored`, to the regressor."""
        self.regressor.learn_one(x, y, **options)

    def predict_one(self, x: Any, **options: Any) -> Any:
        """The regressor's prediction. If that is a number, it carries the quantiles."""
        point = self.regressor.predict_one(x, **options)
        if point is None or isinstance(point, Interval):
            return point
        return with_quantiles(point, self.regressor.predict_quantiles_one(x, self.levels))

    def learn_many(self, X: Any, y: Any, **options: Any) -> None:
        """Pass a batch to the regressor."""
        self.regressor.learn_many(X, y, **options)

    def predict_many(self, X: Any) -> Any:
        """The regressor's point predictions for a batch."""
        return self.regressor.predict_many(X)


def with_quantiles(point: float, quantiles: dict[float, float]) -> float:
    """A number that these metrics read as quantiles, and all others as the number it is."""
    forecast = _Forecast(point)
    forecast.quantiles = quantiles
    return forecast


def _quantiles(prediction: Any) -> Mapping[float, float] | None:
    if isinstance(prediction, _Forecast):
        return prediction.quantiles
    if hasattr(prediction, "to_dict"):  # a row of `predict_quantiles_many`
        return prediction.to_dict()
    return prediction if isinstance(prediction, Mapping) else None


def _quantile(prediction: Any, level: float, bound: bool = False) -> float:
    quantiles = _quantiles(prediction)
    if quantiles is None:
        return check_finite(prediction, "y_pred")
    # Levels come out of arithmetic such as 1 − 0.9, so a near match counts.
    keys = [level] if level in quantiles else quantiles
    for key in keys:
        if math.isclose(check_level(key), level):
            if bound and quantiles[key] in (-math.inf, math.inf):
                return quantiles[key]
            return check_finite(quantiles[key], f"the quantile at level {level:g}")
    raise ValueError(f"y_pred has no quantile at level {level:g}, only at {sorted(quantiles)}")
