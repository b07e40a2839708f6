"""Finds the meters that have fallen silent, on event time.

A sweep comes after a set number of rows and looks only at their meters and stamps, so batching
changes nothing. The fleet's clock is the time that a majority of the meters in those rows have
reached. It takes two meters to set it, so no single clock can move it forward. It never
goes back, or the meters of a partition that lags would look idle whenever another one is read.
"""

import numpy as np
from numpy.typing import NDArray

from metercast.stream.common.fleet_clock import fleet_clock

_FEWEST_ROWS = 64  # between sweeps; a larger fleet has as many rows as meters
_VACANT = 2**62
_ROW = np.dtype([("meter", "i8"), ("time", "i8")])


class IdleWatch:
    def __init__(self, evict_after: int) -> None:
        self._evict_after = evict_after
        self._clock = 0
        self._rows = np.zeros(_FEWEST_ROWS, _ROW)  # since the last sweep
        self._filled = 0
        # By slot, the later of the meter's stamp and the fleet's clock when it last had a row:
        # a meter whose clock is behind is not idle while it reports.
        self._heard = np.zeros(0, np.int64)

    @property
    def rows_to_sweep(self) -> int:
        return len(self._rows) - self._filled

    def note(self, meters: NDArray[np.int64], times: NDArray[np.int64]) -> None:
        """Take up to `rows_to_sweep` rows. A meter is its slot, or negative if it was refused.

        Refused meters move the clock too, or a full fleet of silent ones would never make room.
        """
        rows = self._rows[self._filled : self._filled + len(meters)]
        rows["meter"], rows["time"] = meters, times
        self._filled += len(meters)

    def drop(self, slots: list[int]) -> None:
        """These slots are free."""
        self._heard[[slot for slot in slots if slot < len(self._heard)]] = _VACANT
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
            "heard": self._heard,
        }

    def load(self, saved: dict[str, np.ndarray]) -> None:
        self._clock, size = saved["counts"].tolist()
        self._rows, self._filled, self._heard = np.zeros(size, _ROW), 0, saved["heard"].copy()
        self.note(saved["meters"], saved["times"])

    def sweep(self, held: int) -> list[int]:
        """The slots to evict, ascending, of a fleet of `held` meters."""
        order = np.argsort(self._rows["meter"])
        meters = self._rows["meter"][order]
        firsts = np.flatnonzero(np.concatenate([[True], meters[1:] != meters[:-1]]))
        meters, newest = meters[firsts], np.maximum.reduceat(self._rows["time"][order], firsts)
        if meters[-1] >= len(self._heard):
            more = np.full(meters[-1] + 1 - len(self._heard), _VACANT)
            self._heard = np.concatenate([self._heard, more])
        if len(meters) > 1:
            self._clock = max(self._clock, fleet_clock(newest, majority=True))
        own = meters >= 0
        self._heard[meters[own]] = np.maximum(newest[own], self._clock)
        idle = np.flatnonzero(self._heard < self._clock - self._evict_after)
        self._heard[idle] = _VACANT
        self._rows, self._filled = np.zeros(max(_FEWEST_ROWS, held - len(idle)), _ROW), 0
        return idle.tolist()
