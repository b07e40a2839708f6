"""Four weeks of a feeder's readings on its own grid, and the few days that are still open."""

import math
from typing import Any

import numpy as np

from metercast.stream.engine.feeders.feeder_grid import FeederGrid

KEPT_DAYS = 28
OPEN_DAYS = 3
_ENOUGH = 0.75  # of an interval must have been read for it to count


class MemberHistory:
    """Tables are rings [interval, member]. Intervals before `due` are closed."""

    def __init__(self, grid: FeederGrid, members: int, due: int) -> None:
        self.grid, self.due = grid, due
        self.kept = KEPT_DAYS * grid.period
        self._open = OPEN_DAYS * grid.period
        self._rows = self.kept + self._open
        self.energy = np.zeros((self._rows, members), np.float32)
        self.covered = np.zeros((self._rows, members), np.float32)  # share of the interval
        self.revised: set[int] = set()  # closed intervals that have changed
        # Views of the same memory, whose single cells are quicker to reach
        self._energy: Any = self.energy.data
        self._covered: Any = self.covered.data
        self._laid_out = -1, np.zeros(0, int), np.zeros(0, int)

    def put(self, member: int, start: float, length: float, value: float, replaced: float) -> None:
        """Spread a reading over the intervals that it overlaps. What is out of reach is left out.

        `replaced` is the value that it corrects, or NaN.
        """
        if length == 1 and start % 1 == 0 and 0 <= start - self.due < self._open:
            cell = int(start) % self._rows, member
            self._energy[cell], self._covered[cell] = value, 1.0
            return
        end, is_new = start + length, replaced != replaced
        first = max(math.floor(start), self.due - self.kept)
        for index in range(first, min(math.ceil(end), self.due + self._open)):
            cell, overlap = (index % self._rows, member), min(end, index + 1) - max(start, index)
            if overlap == 1:
                self.energy[cell], self.covered[cell] = value / length, 1
            elif is_new:
                self.energy[cell] += value * overlap / length
                self.covered[cell] += overlap
            elif self.covered[cell]:
                self.energy[cell] += (value - replaced) * overlap / length
            if index < self.due:
                self.revised.add(index)

    def is_open(self, start: float) -> bool:
        return start < self.due + self._open

    def close(self) -> None:
        """Close the interval that is due, and let the oldest go."""
        row = (self.due - self.kept) % self._rows
        self.energy[row] = self.covered[row] = 0
        self.due += 1

    def values(self, index: int) -> np.ndarray:
        """Each member's energy in an interval, or NaN."""
        return _read(self.energy[index % self._rows], self.covered[index % self._rows])

    def history(self, members: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Positions and values [member, position] of the kept days, by the wall clock."""
        if self._laid_out[0] != self.due:
            positions = self.grid.position(np.arange(self.due - self.kept, self.due))
            places = positions - positions[-1] + self.kept - 1
            inside = np.flatnonzero((places >= 0) & (places < self.kept))
            rows = np.full(self.kept, -1)
            rows[places[inside]] = (self.due - self.kept + inside) % self._rows
            self._laid_out = self.due, np.arange(1 - self.kept, 1) + positions[-1], rows
        _, positions, rows = self._laid_out
        values = _read(self.energy.T[members], self.covered.T[members]).take(rows, axis=1)
        values[:, rows < 0] = np.nan
        return positions, values

    def fill(self, member: int, values: np.ndarray) -> None:
        """Give a member its values, or NaN, for all the closed intervals."""
        rows = np.arange(self.due - self.kept, self.due) % self._rows
        self.energy[rows, member] = np.nan_to_num(values)
        self.covered[rows, member] = ~np.isnan(values)

    def forget(self, member: int) -> None:
        self.energy[:, member] = self.covered[:, member] = 0


def _read(energy: np.ndarray, covered: np.ndarray) -> np.ndarray:
    return energy / np.where(covered >= _ENOUGH, covered, np.float32(np.nan))
