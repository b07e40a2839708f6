"""Summarises a weighted sample of any length in a fixed number of weighted points (atoms)."""

import math
from typing import NamedTuple

import numpy as np
from scipy.spatial.distance import cdist

from metercast.models._pickling import OwnsArrays

_CAPACITY = 256
_FREED = 48
# Weights are kept relative to a reference, which moves before they can overflow.
_HEADROOM = 100.0


class Sample(NamedTuple):
    """One outcome in each row, with weights that sum to 1, and their effective number."""

    outcomes: np.ndarray
    weights: np.ndarray
    censored: np.ndarray
    effective_size: float


class Sketch(OwnsArrays):
    """Keeps weighted outcomes. When it is full, close ones merge at their weighted mean.

    The total weight and the mean stay exact. Censored outcomes merge only with each other.
    """

    def __init__(self, targets: int) -> None:
        self.size = 0
        self._outcomes = np.zeros((_CAPACITY, targets))
        self._weights = np.zeros(_CAPACITY)
        self._censored = np.zeros(_CAPACITY, dtype=bool)
        self._squares = 0.0
        self._reference = -math.inf

    def add(self, outcome: np.ndarray, log_weight: float, censored: bool) -> None:
        if log_weight > self._reference + _HEADROOM:
            factor = math.exp(self._reference - log_weight)
            self._weights *= factor
            self._squares *= factor * factor
            self._reference = log_weight
        if not log_weight > self._reference - _HEADROOM:
            return
        if self.size == _CAPACITY:
            self._merge()
        weight = math.exp(log_weight - self._reference)
        self._outcomes[self.size], self._weights[self.size] = outcome, weight
        self._censored[self.size] = censored
        self._squares += weight * weight
        self.size += 1

    def sample(self) -> Sample:
        kept = np.flatnonzero(self._weights[: self.size])
        total = self._weights[kept].sum()
        shares = self._weights[kept] / total
        return Sample(self._outcomes[kept], shares, self._censored[kept], total**2 / self._squares)

    def _merge(self) -> None:
        """Move atoms to their nearest heavier one, where joint weight × sqrt(gap) is least."""
        order = np.argsort(-self._weights, kind="stable")
        outcomes, weights = self._outcomes[order], self._weights[order]
        censored, atoms = self._censored[order], np.arange(_CAPACITY)
        scaled = outcomes / (np.abs(outcomes).max() or 1.0)
        gaps = cdist(scaled, scaled)
        gaps[(atoms >= atoms[:, None]) | (censored != censored[:, None])] = np.inf
        nearest = gaps.argmin(axis=1)
        costs = (weights + weights[nearest] + 1e-300) * np.sqrt(gaps[atoms, nearest])
        costs[weights == 0] = -1.0
        moved = np.sort(costs.argsort()[:_FREED])
        for i in moved[::-1].tolist():
            if weights[i] > 0:
                j = nearest[i]
                weights[j] += weights[i]
                share = weights[i] / weights[j]
                outcomes[j] += share * outcomes[i] - share * outcomes[j]
        kept = np.delete(atoms, moved)
        self.size = len(kept)
        self._outcomes[: self.size], self._weights[: self.size] = outcomes[kept], weights[kept]
        self._censored[: self.size] = censored[kept]
