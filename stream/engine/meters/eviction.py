"""Finds the meters that have been silent for `--evict-after`, by the stamps of the readings.

A search for such meters, called a sweep, comes after a set number of rows and looks only at the
meters and stamps of those rows, so the size of the batches changes nothing. The fleet's clock is
the time that a majority of those meters have reached. It takes two meters to set it, so one wrong
clock cannot move it forward. It never goes back, or the meters of a partition that lags would look
idle whenever another partition is read.

When meters upload a day at once, a sweep sees only a few of them, whose clocks may all be wrong. An
eviction cannot be undone, so the clock follows a far leap only once the stamps have gone on from it
for a week, with no sweep back at the earlier time.
"""

import numpy as np
from numpy.typing import NDArray

from metercast.stream.common.fleet_clock import fleet_clock
from metercast.stream.common.settings import DAY

_FEWEST_ROWS = 64  # between sweeps; a larger fleet has as many rows as meters
_LASTING = 7 * DAY
_VACANT = 2**62
_ROW = np.dtype([("meter", "i8"), ("time", "i8")])


class EvictionTimer:
    """Knows when each meter was last active, and which meters are due for eviction."""

    def __init__(self, evict_after: int) -> None:
        self._evict_after = evict_after
        self._clock = 0
        self._leapt_to = 0  # where the stamps have leapt to, while the clock has not followed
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
        counts = np.array([self._clock, len(self._rows), self._leapt_to])
        return {
            "counts": counts,
            "meters": rows["meter"],
            "times": rows["time"],
            "heard": self._last_active,
        }

    def load(self, saved: dict[str, np.ndarray]) -> None:
        self._clock, size, self._leapt_to = [*saved["counts"].tolist(), 0][:3]  # format 2 has two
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
            self._advance(fleet_clock(newest, majority=True))
        own = meters >= 0
        self._last_active[meters[own]] = np.maximum(newest[own], self._clock)
        idle = np.flatnonzero(self._last_active < self.horizon)
        self._last_active[idle] = _VACANT
        self._rows, self._filled = np.zeros(max(_FEWEST_ROWS, held - len(idle)), _ROW), 0
        return idle.tolist()

    def _advance(self, reached: int) -> None:
        far = max(self._evict_after // 2, 3 * DAY)
        if self._clock and reached > self._clock + far:
            if not 0 <= reached - self._leapt_to + DAY <= _LASTING + far:
                self._leapt_to = reached
            if reached < self._leapt_to + _LASTING:
                return
        self._clock, self._leapt_to = max(self._clock, reached), 0
