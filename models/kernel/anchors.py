"""Recursive estimates at anchors, which are query points that are known in advance."""

import math
from collections.abc import Sequence

import numpy as np

from metercast.models._pickling import OwnsArrays
from metercast.models.core import survival as km
from metercast.models.core.weights import log_weight
from metercast.models.kernel.rows import Row
from metercast.models.kernel.semimetrics import Embedding
from metercast.models.kernel.sketch import Sample, Sketch

_CEILINGS = 1024  # the distinct values that the Kaplan-Meier estimate keeps


class Anchors(OwnsArrays):
    """Keeps a summary of the weighted outcomes for each anchor, under a fixed distance.

    Observation i has the bandwidth h · max(i / onset, 1)^-a, for the anchor's own h.
    """

    def __init__(
        self,
        rows: Sequence[Row],
        bandwidths: Sequence[float],
        embedding: Embedding,
        a: float,
        onset: float,
        kernel: int,
        forgetting: float,
        targets: int,
    ) -> None:
        self._places = {row.key(): j for j, row in enumerate(rows)}
        self._embedding, self._bandwidths = embedding, list(bandwidths)
        self._a, self._kernel, self._forgetting = a, kernel, forgetting
        self._onset = onset
        self._points = embedding.many(rows).T
        self._known = ~np.isnan(self._points)
        self._dimensions = self._known.sum(axis=1).astype(float).tolist()
        self._sketches = [Sketch(targets) for _ in rows]
        self.censoring = np.zeros((3, _CEILINGS))  # the Kaplan-Meier state of the whole stream

    def add(
        self, arrival: float, x: Row, outcome: np.ndarray, weight: float, censored: bool
    ) -> None:
        """Add an observation to the sums of each anchor whose features it has."""
        gaps = np.where(self._known, self._points - self._embedding(x), 0.0)
        distances = np.sqrt(np.einsum("ij,ij->i", gaps, gaps)).tolist()
        # Raising each newcomer's weight is the same as lowering all the earlier ones.
        extra = math.log(weight) - arrival * math.log1p(-self._forgetting)
        i = max(arrival / self._onset, 1.0)
        for sketch, distance, bandwidth, dimension in zip(
            self._sketches, distances, self._bandwidths, self._dimensions, strict=True
        ):
            own = log_weight(i, distance, bandwidth, self._a, dimension, self._kernel)
            sketch.add(outcome, own + extra, censored)
        if len(outcome) == 1:
            if self._forgetting:
                km.km_decay(self.censoring, 1.0 - self._forgetting)
            km.km_update(self.censoring, float(outcome[0]), censored, weight)

    def sample(self, x: Row) -> Sample | None:
        """The weighted outcomes at `x`, or None unless it is an anchor that has some."""
        place = self._places.get(x.key())
        if place is None or not self._sketches[place].size:
            return None
        return self._sketches[place].sample()
