"""A local clock that can be stored, so that a restore may fall in autumn's repeated hour."""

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

    def take_over(self, other: "StoredClock", name: str) -> None:
        if name in other._last:
            self._last[name] = other._last[name]
        if name in other._repeats:
            self._repeats[name] = other._repeats[name]

    def forget(self, name: str) -> None:
        self._last.pop(name, None)
        self._repeats.pop(name, None)
