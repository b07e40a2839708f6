"""The intervals of one feeder, numbered from the epoch."""

from typing import Any

import numpy as np

from metercast.stream.common.settings import DAY
from metercast.stream.common.zones import HOUR, from_wall, to_wall


class FeederGrid:
    """The grid through `point`. Like a meter's, it keeps to the wall clock if its step is long."""

    def __init__(self, zone: np.ndarray, step: int, point: int) -> None:
        self.step, self.point = step, point
        self.period = -(-DAY // step)
        self._zone = zone
        self._changes, self._offsets = zone.T.copy()
        self._by_wall = step > HOUR and to_wall(zone, point) % step == 0
        self._phase = 0 if self._by_wall else point % step

    def place(self, time: int) -> float:
        """The number of the interval that starts at `time`; a fraction if none does."""
        if self._by_wall:
            return int(to_wall(self._zone, time)) / self.step
        return (time - self._phase) / self.step

    def time(self, index: int) -> int:
        if self._by_wall:
            return int(from_wall(self._zone, index * self.step))
        return index * self.step + self._phase

    def position(self, index: Any) -> Any:
        """Where an interval, or an array of them, lies as a model counts: day · period + slot."""
        wall = index * self.step + self._phase
        if not self._by_wall:
            wall = wall + self._offsets[self._changes.searchsorted(wall, "right") - 1]
        return wall * self.period // DAY
