"""Keeps the feeders' statuses up to date with the results of this process's engines."""

import numpy as np
from numpy.typing import NDArray

from metercast.stream.engine.results import Result
from metercast.stream.monitor.feeder_status import FeederStatuses
from metercast.stream.scoring.slots import with_room


class _HeldMeters:
    """Remembers each slot's name, which a result no longer has when it reports an eviction."""

    def __init__(self, names: list[str]) -> None:
        self._held = {slot: name for slot, name in enumerate(names) if name}
        self._is_held: NDArray[np.bool_] = np.array([bool(name) for name in names], np.bool_)

    def update(self, result: Result) -> set[str]:
        """Returns the meters that were evicted."""
        self._is_held = is_held = with_room(self._is_held, len(result.names))
        gone = {self._held.pop(slot) for slot in result.evicted if slot in self._held}
        is_held[result.evicted] = False
        slots = result.learned["meter"]
        for slot in np.unique(slots[~is_held[slots]]).tolist():
            self._held[slot], is_held[slot] = result.names[slot], True
        return gone


class StatusTracker:
    def __init__(self, statuses: FeederStatuses) -> None:
        self._statuses = statuses
        self._engines: dict[int, _HeldMeters] = {}

    def update(self, result: Result) -> None:
        if not self._statuses.sites:
            return
        source = result.engine
        if source not in self._engines:
            self._engines[source] = _HeldMeters(result.names)
        if gone := self._engines[source].update(result):
            self._evict(source, result.names, gone)
        for status in result.feeders:
            self._statuses.put(source, status)

    def release(self, engine: int) -> None:
        self._engines.pop(engine, None)
        self._statuses.release(engine)

    def _evict(self, engine: int, names: list[str], gone: set[str]) -> None:
        """A feeder leaves with the last of its meters."""
        sites = self._statuses.sites
        touched = {layout.name: layout for meter in gone for layout, _ in sites.layouts_of(meter)}
        held = set(names) if touched else set()
        for name, layout in touched.items():
            if held.isdisjoint(layout.members):
                self._statuses.drop(engine, name)
            else:
                self._statuses.forget(engine, name, gone)
