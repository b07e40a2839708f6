"""The Kaplan-Meier estimator for a stream."""

import math
from numbers import Integral

import numpy as np
from river import base

from metercast.models._checks import check_finite, check_flag, check_non_negative, is_missing
from metercast.models._pickling import OwnsArrays
from metercast.models.core import survival as km


class KaplanMeier(OwnsArrays, base.Base):
    """Incremental Kaplan-Meier estimator with bounded memory.

    Estimates the distribution of a quantity of which some observations are only lower bounds,
    such as the demand behind a load limiter. The ceiling must be independent of the quantity.
    At a tie, events come before censorings.

    Parameters
    ----------
    capacity
        The number of distinct values kept, at 24 bytes each. The estimate is exact up to this
        many. After that neighbouring values merge, and the error is of the order of 1 / capacity.

    Examples
    --------
    >>> from metercast.models import KaplanMeier

    >>> model = KaplanMeier()
    >>> for value, censored in [(1, False), (2, True), (3, False), (4, False)]:
    ...     model.update(value, censored)

    >>> model.survival(1), model.survival(3)
    (0.75, 0.375)
    >>> round(model.censoring_survival(2), 3), model.censoring_survival(2, before=True)
    (0.667, 1.0)
    >>> model.mean_above(2)
    3.5

    References
    ----------
    Kaplan, E. L. and Meier, P. (1958). Nonparametric estimation from incomplete observations.
    Journal of the American Statistical Association, 53(282), 457-481.
    """

    def __init__(self, capacity: int = 4096) -> None:
        if not isinstance(capacity, Integral) or capacity < 2:
            raise ValueError(f"capacity must be a whole number of at least 2, got {capacity!r}")
        self.capacity = capacity
        self.total_weight: float = 0.0
        self._state: np.ndarray = np.zeros((3, capacity))

    def update(self, value: float, censored: bool = False, w: float = 1.0) -> None:
        """Add an observation of weight `w`. If `censored`, the true value is at least `value`."""
        value, censored = check_finite(value, "value"), check_flag(censored, "censored")
        if not math.isfinite(self.total_weight + check_non_negative(w, "w")):
            raise ValueError(f"w must keep the total weight finite, got {w!r}")
        km.km_update(self._state, value, censored, float(w))
        self.total_weight += float(w)

    def survival(self, t: float) -> float:
        """P(Y > t). It does not reach 0 if the largest observation is censored."""
        return km.km_survival(self._state, _threshold(t))

    def censoring_survival(self, t: float, before: bool = False) -> float:
        """P(C > t) for the ceiling C, or with `before` its left limit P(C >= t)."""
        read = km.km_censoring_survival_before if before else km.km_censoring_survival
        return read(self._state, _threshold(t))

    def mean_above(self, t: float) -> float:
        """E[Y | Y > t], or t if nothing larger was seen. The largest value counts as an event."""
        return km.km_mean_above(self._state, _threshold(t))


def _threshold(t: float) -> float:
    if is_missing(t):
        raise ValueError("t must not be NaN")
    return float(t)
