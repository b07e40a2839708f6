"""Which meters the engine holds, and where each one stands on its grid."""

import heapq

import numpy as np
from numpy.typing import NDArray

from metercast.stream.engine.meters import align

UNKNOWN = -1


class MeterIndex:
    """Gives each meter a slot, which is its index in `names`, `grids` and `queues`.

    `grids` holds each meter's time grid, and `queues` its readings that are not judged yet. A
    free slot has an empty name and rows of zeros, and a new meter takes the lowest free slot.
    """

    def __init__(self, limit: int = 0) -> None:
        self.names: list[str] = []
        self.grids = np.zeros(0, align.METER_GRID)  # the arrays have room to spare
        self.queues = align.new_queues(0)
        self.changed = np.zeros(0, bool)
        self.suspended = np.zeros(0, bool)  # their rows are dropped, while state is being restored
        self._limit = limit
        self._slots: dict[str, int] = {}
        self._free: list[int] = []  # a heap

    def __len__(self) -> int:
        return len(self._slots)

    @property
    def is_full(self) -> bool:
        return 0 < self._limit <= len(self._slots)

    def __contains__(self, name: object) -> bool:
        return name in self._slots

    def look_up(self, names: list[str]) -> NDArray[np.int32]:
        """Each name's slot, or UNKNOWN."""
        return np.array([self._slots.get(name, UNKNOWN) for name in names], np.int32)

    def add(self, name: str) -> int:
        slot = heapq.heappop(self._free) if self._free else len(self.names)
        self.reserve(slot + 1)
        self.place(name, slot)
        return slot

    def reserve(self, slots: int) -> None:
        self.names += [""] * (slots - len(self.names))
        if slots > (held := len(self.grids)):
            more = 2 * slots - held
            self.grids = np.concatenate([self.grids, np.zeros(more, align.METER_GRID)])
            self.changed = np.concatenate([self.changed, np.zeros(more, bool)])
            self.suspended = np.concatenate([self.suspended, np.zeros(more, bool)])
            queues = align.new_queues(held + more)
            queues[:held] = self.queues
            self.queues = queues

    def place(self, name: str, slot: int) -> None:
        self.names[slot], self._slots[name] = name, slot

    def find_free_slots(self) -> None:
        """Call this after `reserve` and `place` have rebuilt the index from stored state."""
        self._free = [slot for slot, name in enumerate(self.names) if not name]

    def take_changed(self) -> list[str]:
        """The meters still held that have had a row since the last call."""
        slots = np.flatnonzero(self.changed).tolist()
        self.changed[:] = False
        return [name for slot in slots if (name := self.names[slot])]

    def remove(self, slot: int) -> None:
        del self._slots[self.names[slot]]
        self.names[slot] = ""
        self.grids[slot] = self.queues[slot] = self.suspended[slot] = 0
        heapq.heappush(self._free, slot)
