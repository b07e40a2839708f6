"""The base of the kernel estimators, which weighs past observations for a query."""

import math
from collections.abc import Hashable, Sequence
from dataclasses import replace
from typing import Any

import numpy as np
from river import base

from metercast.models._checks import check_count, check_flag, check_non_negative, check_positive
from metercast.models.core.weights import KERNELS, kernel_weights
from metercast.models.kernel import frames, tuning
from metercast.models.kernel.anchors import Anchors
from metercast.models.kernel.rows import Names, Row, read_features
from metercast.models.kernel.semimetrics import METRICS, Embedding, distances, fit_embedding
from metercast.models.kernel.sketch import Sample
from metercast.models.kernel.window import Observation, Window

# Tuning looks at this many recent observations, and holds out this many of them in turn.
_TUNING_ROWS = 2000
_HELD_OUT = 256
_LONGEST_PAUSE = 1000
_FEWEST_TO_TUNE = 8


class KernelEstimator(base.Estimator):
    """Gives observation i the weight w_i · (1 − forgetting)^age · i^(ad) · K(i^a · dist / h)."""

    def __init__(
        self,
        a: float = 0.0,
        bandwidth: float | None = None,
        kernel: str = "gaussian",
        window: int | None = 2000,
        metric: str = "euclidean",
        anchors: Sequence[Any] | None = None,
        *,
        forgetting: float = 0.0,
        neighbours: int | None = None,
        components: int | None = None,
    ) -> None:
        for name, choice, choices in (("kernel", kernel, KERNELS), ("metric", metric, METRICS)):
            if not isinstance(choice, str) or choice not in choices:
                raise ValueError(f"{name} must be one of {', '.join(choices)}, got {choice!r}")
        if check_non_negative(a, "a") > 1:
            raise ValueError(f"a must be at most 1, got {a!r}")
        if check_non_negative(forgetting, "forgetting") >= 1:
            raise ValueError(f"forgetting must be below 1, got {forgetting!r}")
        if bandwidth is not None and neighbours is not None:
            raise ValueError("give either bandwidth or neighbours, not both")
        self.a = float(a)
        self.bandwidth = None if bandwidth is None else check_positive(bandwidth, "bandwidth")
        self.kernel = kernel
        self.window = None if window is None else check_count(window, "window")
        self.metric = metric
        self.anchors = None if anchors is None else frames.records(anchors, "anchors")
        self.forgetting = float(forgetting)
        self.neighbours = None if neighbours is None else check_count(neighbours, "neighbours")
        self.components = None if components is None else check_count(components, "components")

        self._anchor_rows = [read_features(anchor) for anchor in self.anchors or ()]
        self._sums: Anchors | None = None
        self._window = Window(self.window)
        self._targets: Names = ()
        self._embedding = Embedding((), np.zeros(0), np.zeros(0))
        self._relevance: dict[Hashable, float] = {}
        self._k = self.neighbours or 3
        self._next_refit = 1

    def _observation(self, x: Any, y: Row, w: float, censored: bool = False) -> Observation:
        weight, flag = check_non_negative(w, "w"), check_flag(censored, "censored")
        return Observation(read_features(x), y, weight, flag)

    def _learn(self, observations: Sequence[Observation]) -> None:
        """Learn the observations. If one has different targets from the rest, learn none."""
        for observation in observations:
            expected = self._targets or observations[0].y.names
            if observation.y.names != expected:
                raise ValueError(f"y must hold the targets {expected}, got {observation.y.names}")
        for observation in observations:
            if observation.weight > 0:
                self._add(observation)

    def _add(self, observation: Observation) -> None:
        x, y, weight, censored = observation
        window, names = self._window, self._embedding.names
        self._targets = y.names
        window.add(observation, self._embedding(x))
        if self.bandwidth is None:
            due = window.seen >= self._next_refit
        else:
            due = x.names != names and not set(x.names) <= set(names)
            due |= self.metric == "pca" and window.seen >= self._next_refit
        if due:
            self._refit()
        if self._sums is not None:
            self._sums.add(float(window.seen), x, y.values, weight, censored)
        elif self._anchor_rows and window.seen == self.window:
            self._sums = self._start_sums()

    def _refit(self) -> None:
        """Fit the distance, and the number of neighbours, to what the window now holds."""
        window, automatic = self._window, self.bandwidth is None
        self._next_refit = window.seen + min(1 + len(window) // 2, _LONGEST_PAUSE)
        self._embedding = fit_embedding(window.rows, self.metric, self.components, automatic)
        coordinates = self._embedding.many(window.rows)
        if automatic and len(window) >= _FEWEST_TO_TUNE and len(coordinates):
            coordinates = self._tune(coordinates)
        window.set_coordinates(coordinates)

    def _tune(self, coordinates: np.ndarray) -> np.ndarray:
        """Cross-validate, and return the coordinates scaled by the relevance of each feature."""
        window, names = self._window, self._embedding.names
        recent = window.field("arrival").argsort()[-_TUNING_ROWS:]
        n, arrivals = len(recent), window.field("arrival")[recent]
        reach = min(n, max(32, 2 / self.forgetting)) if self.forgetting else n
        held_out = np.linspace(n - int(reach), n - 1, min(int(reach), _HELD_OUT)).astype(int)
        logs = self._log_weights(recent) + self.a * len(coordinates) * np.log(arrivals)
        points = np.nan_to_num(coordinates.T[recent])
        below = tuning.indicators(window.outcomes[recent])
        folds = tuning.Folds(points, below, np.exp(logs - logs.max()), held_out)

        if self.metric == "euclidean":
            start = np.array([self._relevance.get(name, 1.0) for name in names])
            relevance = tuning.fit_relevance(folds, start.clip(min=0.1))
            self._relevance = dict(zip(names, relevance.tolist(), strict=True))
            factors = np.sqrt(relevance / relevance.max())
            self._embedding = replace(self._embedding, scale=self._embedding.scale * factors)
            folds = folds._replace(points=points * factors)
            coordinates = coordinates * factors[:, None]
        if self.neighbours is None:
            k = tuning.choose_neighbours(folds, arrivals**self.a, KERNELS[self.kernel])
            self._k = round(k * (len(window) / n) ** 0.8)
        return coordinates

    def _start_sums(self) -> Anchors:
        """Start the anchors from the full window, just before it begins to lose observations."""
        window, kernel = self._window, KERNELS[self.kernel]
        if self.bandwidth is None:
            self._refit()
        width = tuning.span(kernel)[0]
        bandwidths = [
            self.bandwidth or width * _radius(self._stretched(self._distances(row)[0]), self._k)
            for row in self._anchor_rows
        ]
        a, onset, targets = self.a, 1.0, len(self._targets)
        if self.bandwidth is None and not (self.a or self.forgetting):
            # Shrink a little faster than is best for the error, so that the bias fades first.
            a, onset = 1 / (3 + len(window.coordinates)), float(window.seen)
        sums = Anchors(
            self._anchor_rows,
            bandwidths,
            self._embedding,
            a,
            onset,
            kernel,
            self.forgetting,
            targets,
        )
        for x, outcome, (arrival, log_weight, censored) in zip(
            window.rows, window.outcomes, window.records.tolist(), strict=True
        ):
            sums.add(arrival, x, outcome, math.exp(log_weight), bool(censored))
        return sums

    def _anchored(self, x: Row) -> Sample | None:
        return None if self._sums is None else self._sums.sample(x)

    def _nearby(self, x: Row, share: float = 1.0) -> Sample:
        """Weigh the window, which must not be empty. `share` scales the number of neighbours."""
        window, kernel = self._window, KERNELS[self.kernel]
        gaps, dimension = self._distances(x)
        if self.bandwidth is None:
            stretched, (width, reach) = self._stretched(gaps), tuning.span(kernel)
            radius = _radius(stretched, math.ceil(share * self._k))
            near, bandwidth = np.flatnonzero(stretched <= reach * radius), width * radius
        else:
            near, bandwidth = np.arange(len(window)), self.bandwidth
        arrivals, extra = window.field("arrival")[near], self._log_weights(near)
        weights = kernel_weights(
            arrivals, gaps[near], bandwidth, self.a, dimension, kernel, extra, 3
        )
        near, weights = near[weights > 0], weights[weights > 0]
        censored = window.field("censored")[near]
        return Sample(window.outcomes[near], weights, censored, 1 / (weights @ weights))

    def _distances(self, x: Row) -> tuple[np.ndarray, float]:
        """The distance to each slot of the window, and the dimension d of the query."""
        query = self._embedding(x)
        gaps = distances(self._window.coordinates[:, : len(self._window)], query)
        return gaps, float(np.count_nonzero(~np.isnan(query)))

    def _stretched(self, gaps: np.ndarray) -> np.ndarray:
        """Each distance times i^a, which has the same effect as narrowing its bandwidth."""
        return gaps * self._window.field("arrival") ** self.a if self.a else gaps

    def _log_weights(self, slots: np.ndarray | slice) -> np.ndarray:
        """The log of each sample weight after forgetting."""
        logs = self._window.field("log_weight")[slots]
        if self.forgetting:
            ages = self._window.seen - self._window.field("arrival")[slots]
            return np.asarray(logs + ages * math.log1p(-self.forgetting))
        return logs


def _radius(gaps: np.ndarray, k: int) -> float:
    """The distance to the k-th neighbour, kept above 0."""
    k = min(k, len(gaps)) - 1
    return max(float(np.partition(gaps, k)[k]), 1e-300)
