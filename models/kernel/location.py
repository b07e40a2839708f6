"""The base of the estimators that predict a centre, such as a mean or a median."""

import abc
from typing import Any

import numpy as np
from river import base

from metercast.models.kernel import frames
from metercast.models.kernel.kernel_estimator import KernelEstimator
from metercast.models.kernel.rows import read_features, read_targets
from metercast.models.kernel.sketch import Sample


class LocationRegressor(KernelEstimator, base.MultiTargetRegressor):
    """Predicts one centre of the weighted sample, for any number of targets."""

    def learn_one(self, x: Any, y: Any, w: float = 1.0) -> None:  # type: ignore[override]
        """Learn an observation of weight `w`. Every `y` must hold the same targets."""
        self._learn([self._observation(x, read_targets(y), w)])

    def learn_many(self, X: Any, y: Any, w: Any = 1.0) -> None:
        """Learn the rows of arrays or frames in order. If one is invalid, none is learned."""
        rows = frames.records(X, "X")
        columns = zip(
            rows, frames.column(y, len(rows), "y"), frames.column(w, len(rows), "w"), strict=True
        )
        self._learn([self._observation(x, read_targets(t), weight) for x, t, weight in columns])

    def predict_one(self, x: Any) -> dict[Any, Any]:
        """The predicted value of each target, or an empty dict before the first observation."""
        row = read_features(x)
        if not self._window:
            return {}
        centre = self._centre(self._anchored(row) or self._nearby(row))
        return dict(zip(self._targets, centre.tolist(), strict=True))

    def predict_many(self, X: Any) -> Any:
        """A column for each target, sorted by name. A pandas frame gives a frame back."""
        rows = [list(self.predict_one(x).values()) for x in frames.records(X, "X")]
        return frames.like(X, np.array(rows).reshape(len(rows), len(self._targets)), self._targets)

    @abc.abstractmethod
    def _centre(self, sample: Sample) -> np.ndarray:
        """The prediction for a weighted sample."""
