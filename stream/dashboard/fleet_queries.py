"""Questions about all the meters of a store. Any thread may ask them."""

from collections.abc import Set
from typing import Any

import numpy as np
from numpy.typing import NDArray

from metercast.stream.common.fleet_clock import fleet_clock
from metercast.stream.common.silence import patience
from metercast.stream.dashboard.meter_store import MeterStore


class FleetQueries:
    def __init__(self, store: MeterStore) -> None:
        self._store = store
        self._index: tuple[int, list[str], list[str]] = -1, [], []

    def search(self, text: str) -> list[str]:
        """The names that hold `text` in any case, sorted."""
        generation, names, folded = self._index
        if generation != (current := self._store.generation):
            names = sorted(filter(None, self._store.names[:]))
            folded = [name.casefold() for name in names]
            self._index = current, names, folded
        if not (text := text.casefold()):
            return names
        return [name for name, key in zip(names, folded, strict=True) if text in key]

    def clock(self) -> int:
        return fleet_clock(self._store.heads["last"].copy())

    def present(self) -> int:
        """The clock, or where no readings are seen, the time that the forecasts have reached."""
        return self.clock() or fleet_clock(self._store.heads["start"].copy())

    def silent(
        self, most: int, besides: Set[str | None] = frozenset()
    ) -> tuple[int, list[tuple[str, int]]]:
        """How many meters are silent, and the names and last stamps of the latest of them."""
        names = self._store.names[:]
        heads = self._store.heads[: len(names)]
        rows = np.flatnonzero(is_silent(heads, self.clock()))
        if besides:
            rows = rows[[names[row] not in besides for row in rows.tolist()]]
        lasts = heads["last"][rows]
        recent = np.argsort(-lasts, kind="stable")[:most].tolist()
        return len(rows), [(names[rows[k]], int(lasts[k])) for k in recent if names[rows[k]]]


def is_silent(heads: Any, clock: int) -> NDArray[np.bool_]:
    return (heads["last"] > 0) & (clock - heads["last"] > patience(heads["step"]))
