"""Forecasts a series from its own last values."""

from collections import deque
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
from river import base
from river.time_series.base import Forecaster

from metercast.models._checks import check_count
from metercast.models.kernel import frames
from metercast.models.kernel.l1_median import L1MedianRegressor
from metercast.models.kernel.rows import Row, read_features, read_targets


class KernelAutoregressor(Forecaster):
    """Nonlinear autoregression of any order, for a series of numbers, vectors or dicts.

    The regressor learns each value from the `lags` before it and any other features. Forecasts
    have the same form as the values, and each step is predicted from the steps before it. Until
    the regressor has learned something, they repeat the last value, or 0 if there is none.

    Parameters
    ----------
    lags
        The number of past values from which the next one is predicted.
    regressor
        A multi-target regressor. None means `L1MedianRegressor()`.

    Examples
    --------
    What follows a 1 depends on the value before it, so this series needs two lags.

    >>> from metercast.models import KernelAutoregressor

    >>> model = KernelAutoregressor(lags=2)
    >>> model.learn_many([1, 5, 1, 9] * 20)
    >>> model.forecast(4)
    [1.0, 5.0, 1.0, 9.0]

    References
    ----------
    Cadre, B. and Larramendy, I. (2006). Prediction based on a L1-method in the nonlinear
    autoregressive model. Mathematical Methods of Statistics, 256-268.
    """

    def __init__(self, lags: int = 1, regressor: Any = None) -> None:
        if not (regressor is None or isinstance(regressor, base.MultiTargetRegressor)):
            raise ValueError(f"regressor must be a multi-target regressor, got {regressor!r}")
        self.lags = check_count(lags, "lags")
        self.regressor = L1MedianRegressor() if regressor is None else regressor
        self._recent: deque[Row] = deque(maxlen=self.lags)
        self._form: type = float

    def learn_one(self, y: Any, x: dict[Any, Any] | None = None) -> None:
        """Learn the next value of the series, and the features `x` that came with it."""
        self._learn([y], [x])

    def learn_many(self, y: Any, X: Any = None) -> None:
        """Learn a stretch of the series, one row a step. If one row is invalid, none is learned."""
        values = frames.records(y, "y")
        xs = [None] * len(values) if X is None else frames.records(X, "X")
        self._learn(frames.column(values, len(xs), "y"), xs)

    def forecast(self, horizon: int, xs: Sequence[Any] | None = None) -> list[Any]:
        """The next `horizon` values. `xs` holds the features of each step."""
        horizon = check_count(horizon, "horizon", least=0)
        steps = [None] * horizon if xs is None else frames.records(xs, "xs")
        if len(steps) != horizon:
            raise ValueError(f"xs must hold {horizon} steps, got {len(steps)}")
        if not self._recent:
            return [0.0] * horizon
        recent, path = self._recent.copy(), []
        for x in steps:
            predicted = self.regressor.predict_one(_features(recent, _exogenous(x)))
            recent.append(read_targets(predicted) if predicted else recent[-1])
            path.append(self._shaped(recent[-1]))
        return path

    def _learn(self, values: Sequence[Any], xs: Sequence[Any]) -> None:
        rows, others = [read_targets(y) for y in values], [_exogenous(x) for x in xs]
        for row in rows:
            expected = (self._recent or rows)[0].names
            if row.names != expected:
                raise ValueError(f"y must hold the targets {expected}, got {row.names}")
        for y, row, x in zip(values, rows, others, strict=True):
            if len(self._recent) == self.lags:
                self.regressor.learn_one(_features(self._recent, x), _as_dict(row))
            self._recent.append(row)
            named = isinstance(y, Mapping) or hasattr(y, "to_dict")
            self._form = dict if named else list if np.ndim(y) else float

    def _shaped(self, row: Row) -> Any:
        if self._form is dict:
            return _as_dict(row)
        return row.values.tolist() if self._form is list else float(row.values[0])


def _as_dict(row: Row) -> dict[Any, float]:
    return dict(zip(row.names, row.values.tolist(), strict=True))


def _exogenous(x: Any) -> dict[Any, float]:
    return {} if x is None else _as_dict(read_features(x))


def _features(recent: deque[Row], others: dict[Any, float]) -> dict[Any, float]:
    lagged = {
        ("lag", name, lag): value
        for lag, row in enumerate(reversed(recent), start=1)
        for name, value in _as_dict(row).items()
    }
    return others | lagged
