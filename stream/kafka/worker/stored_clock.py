"""A local clock that outlives its process, so that a restore can fall in a repeated hour."""

from typing import Any

from metercast.stream.inputs.parsing.local_clock import LocalClock, _RepeatedHour


class StoredClock(LocalClock):
    def save(self) -> dict[str, Any]:
        repeats = {
            name: (hour.newest_first, hour.last, hour.turned, sorted(hour.seen))
            for name, hour in self._repeats.items()
        }
        return {"last": self._last, "repeats": repeats}

    def load(self, saved: dict[str, Any]) -> None:
        self._last = dict(saved["last"])
        self._repeats = {
            name: _RepeatedHour(newest_first, last, turned, set(seen))
            for name, (newest_first, last, turned, seen) in saved["repeats"].items()
        }

    def forget(self, name: str) -> None:
        self._last.pop(name, None)
        self._repeats.pop(name, None)
