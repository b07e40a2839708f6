"""What the estimators of a conditional centre share."""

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
        """Learn the rows of arrays or frames in order; none of them if one is invalid."""
        rows = frames.records(X, "X")
        columns = zip(
            rows, frames.column(y, len(rows), "y"), frames.column(w, len(rows), "w"), strict=True
        )
        self._learn([self._observation(x, read_targets(t), weight) for x, t, weight in columns])

    def predict_one(self, x: Any) -> dict[Any, Any]:
        """The value of each target. It is empty before the first observation."""
        row = read_features(x)
        if not self._window:
            return {}
        centre = self._centre(self._anchored(row) or self._nearby(row))
        return dict(zip(self._targets, centre.tolist(), strict=True))

    def predict_many(self, X: Any) -> Any:
        """One column a target, in the order of their names: a frame for a frame, else an array."""
        rows = [list(self.predict_one(x).values()) for x in frames.records(X, "X")]
        return frames.like(X, np.array(rows).reshape(len(rows), len(self._targets)), self._targets)

    @abc.abstractmethod
    def _centre(self, sample: Sample) -> np.ndarray:
        """The prediction for a weighted sample."""
