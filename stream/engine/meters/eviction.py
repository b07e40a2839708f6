"""Finds the meters that have been silent for `--evict-after`, by the stamps of the readings.

A search for such meters, called a sweep, comes after a set number of rows and looks only at the
meters and stamps of those rows, so the size of the batches changes nothing. The fleet's clock is
the time that a majority of those meters have reached. It takes two meters to set it, so one wrong
clock cannot move it forward. It never goes back, or the meters of a partition that lags would look
idle whenever another partition is read.
"""

import numpy as np
from numpy.typing import NDArray

from metercast.stream.common.fleet_clock import fleet_clock

_FEWEST_ROWS = 64  # between sweeps; a larger fleet has as many rows as meters
_VACANT = 2**62
_ROW = np.dtype([("meter", "i8"), ("time", "i8")])


class EvictionTimer:
    """Knows when each meter was last active, and which meters are due for eviction."""

    def __init__(self, evict_after: int) -> None:
        self._evict_after = evict_after
        self._clock = 0
        self._rows = np.zeros(_FEWEST_ROWS, _ROW)  # since the last sweep
        self._filled = 0
        # By slot, the later of the meter's stamp and the fleet's clock when it last had a row:
        # a meter whose clock is behind is not idle while it reports.
        self._last_active = np.zeros(0, np.int64)

    @property
    def rows_to_sweep(self) -> int:
        return len(self._rows) - self._filled

    @property
    def horizon(self) -> int:
        """A meter whose newest stamp is earlier than this is idle."""
        return self._clock - self._evict_after

    def count(self, meters: NDArray[np.int64], times: NDArray[np.int64]) -> None:
        """Take up to `rows_to_sweep` rows. A meter is its slot, or negative if it was refused.

        Refused meters move the clock too, or a full fleet of silent ones would never make room.
        """
        rows = self._rows[self._filled : self._filled + len(meters)]
        rows["meter"], rows["time"] = meters, times
        self._filled += len(meters)

    def drop(self, slots: list[int]) -> None:
        """Stop timing these slots, whose meters are gone."""
        self._last_active[[slot for slot in slots if slot < len(self._last_active)]] = _VACANT
        meters = self._rows["meter"][: self._filled]
        gone = np.isin(meters, slots)
        meters[gone] = ~meters[gone]

    def save(self) -> dict[str, np.ndarray]:
        rows = self._rows[: self._filled]
        counts = np.array([self._clock, len(self._rows)])
        return {
            "counts": counts,
            "meters": rows["meter"],
            "times": rows["time"],
            "heard": self._last_active,
        }

    def load(self, saved: dict[str, np.ndarray]) -> None:
        self._clock, size = saved["counts"].tolist()
        self._rows, self._filled, self._last_active = np.zeros(size, _ROW), 0, saved["heard"].copy()
        self.count(saved["meters"], saved["times"])

    def sweep(self, held: int) -> list[int]:
        """Return the slots to evict in ascending order. The fleet now holds `held` meters."""
        order = np.argsort(self._rows["meter"])
        meters = self._rows["meter"][order]
        firsts = np.flatnonzero(np.concatenate([[True], meters[1:] != meters[:-1]]))
        meters, newest = meters[firsts], np.maximum.reduceat(self._rows["time"][order], firsts)
        if meters[-1] >= len(self._last_active):
            more = np.full(meters[-1] + 1 - len(self._last_active), _VACANT)
            self._last_active = np.concatenate([self._last_active, more])
        if len(meters) > 1:
            self._clock = max(self._clock, fleet_clock(newest, majority=True))
        own = meters >= 0
        self._last_active[meters[own]] = np.maximum(newest[own], self._clock)
        idle = np.flatnonzero(self._last_active < self.horizon)
        self._last_active[idle] = _VACANT
        self._rows, self._filled = np.zeros(max(_FEWEST_ROWS, held - len(idle)), _ROW), 0
        return idle.tolist()
