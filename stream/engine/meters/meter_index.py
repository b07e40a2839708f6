"""Which meters the engine holds, and where each one stands on its grid."""

import heapq

import numpy as np
from numpy.typing import NDArray

from metercast.stream.engine.meters import held_readings
from metercast.stream.engine.meters.meter_grid import LISTS, METER_GRID

UNKNOWN = -1


class MeterIndex:
    """Gives each meter a slot, which is its index in `names` and `grids`.

    `grids` holds each meter's time grid, and `held` the readings that the meters hold back. A free
    slot has an empty name and a row of zeros, and a new meter takes the lowest free slot.
    """

    def __init__(self, limit: int = 0) -> None:
        self.names: list[str] = []
        self.grids = np.zeros(0, METER_GRID)  # the arrays have room to spare
        self.held = np.zeros(1, held_readings.HELD)
        self.changed = np.zeros(0, bool)
        self.suspended = np.zeros(0, bool)  # their rows are dropped, while state is being restored
        self.version = 0  # goes up whenever a meter comes or goes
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
            self.grids = np.concatenate([self.grids, np.zeros(more, METER_GRID)])
            self.changed = np.concatenate([self.changed, np.zeros(more, bool)])
            self.suspended = np.concatenate([self.suspended, np.zeros(more, bool)])

    def make_room(self, readings: int) -> None:
        """Make sure that so many more readings can be held back."""
        self.held = held_readings.with_room(self.held, readings)

    def held_by(self, slot: int, which: int) -> np.ndarray:
        """A copy of the readings in one of a meter's lists."""
        return self.held[list(held_readings.rows_of(self.held, self.grids[slot], which))]

    def hold(self, slot: int, which: int, readings: np.ndarray) -> None:
        """Add readings from stored state to one of a meter's lists."""
        self.make_room(len(readings))
        for reading in readings:
            row = held_readings.new_row(self.held, reading)
            self.held[row]["meter"], self.held[row]["was_learned"] = slot, reading["was_learned"]
            held_readings.insert(self.held, self.grids[slot], which, row)

    def clear(self, slot: int) -> None:
        """Put a meter back to before its first reading."""
        for which in range(LISTS):
            held_readings.clear(self.held, self.grids[slot], which)
        self.grids[slot] = 0

    def place(self, name: str, slot: int) -> None:
        self.names[slot], self._slots[name] = name, slot
        self.version += 1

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
        self.version += 1
        self.clear(slot)
        self.suspended[slot] = False
        heapq.heappush(self._free, slot)
