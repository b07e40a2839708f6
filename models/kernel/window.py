"""Keeps the latest observations, of which each new one replaces the oldest."""

import math
from typing import NamedTuple

import numpy as np

from metercast.models._pickling import OwnsArrays
from metercast.models.kernel.rows import Row

_RECORD = np.dtype([("arrival", float), ("log_weight", float), ("censored", bool)], align=True)


class Observation(NamedTuple):
    """One checked call of `learn_one`."""

    x: Row
    y: Row
    weight: float
    censored: bool


class Window(OwnsArrays):
    """Holds up to `size` observations. The arrays grow with the data, and then slots are reused."""

    def __init__(self, size: int | None) -> None:
        self.size = size
        self.seen = 0
        self.rows: list[Row] = []
        self.records = np.zeros(0, _RECORD)
        self.outcomes = np.zeros((0, 0))
        self.coordinates = np.zeros((0, 0))  # one column for each slot

    def __len__(self) -> int:
        return len(self.rows)

    def add(self, observation: Observation, coordinates: np.ndarray) -> None:
        slot = self.seen % self.size if self.size else self.seen
        if slot == len(self.records):
            self._grow(len(observation.y.names))
        self.rows[slot : slot + 1] = [observation.x]
        self.seen += 1
        self.records[slot] = self.seen, math.log(observation.weight), observation.censored
        self.outcomes[slot] = observation.y.values
        self.coordinates[:, slot] = coordinates

    def set_coordinates(self, coordinates: np.ndarray) -> None:
        self.coordinates = np.zeros((len(coordinates), len(self.records)))
        self.coordinates[:, : len(self)] = coordinates

    def field(self, name: str) -> np.ndarray:
        return self.records[name][: len(self)]

    def _grow(self, targets: int) -> None:
        more = max(len(self), 16)
        if self.size:
            more = min(more, self.size - len(self))
        self.records = np.concatenate([self.records, np.zeros(more, _RECORD)])
        self.outcomes = np.pad(self.outcomes.reshape(len(self), targets), ((0, more), (0, 0)))
        self.coordinates = np.pad(self.coordinates, ((0, 0), (0, more)))
