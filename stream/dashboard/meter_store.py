"""Each meter's recent readings, latest forecast and latest daily records, in under 9 KB.

One thread writes, and takes no lock. A reader copies what it needs, and starts again if a write
overlapped the copy, so no request can hold the writer up.
"""

import time
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

KEPT_READINGS = 288
KEPT_STEPS = 96
KEPT_LEVELS = 9

DAILY_NAMES = ("peak", "energy", "trough")
PATHS = 2  # the L1-median and the mean follow a forecast's quantiles

_DAILY = np.dtype(
    [
        ("start", "i8"),
        ("end", "i8"),  # 0 before the first record
        ("warming_up", "?"),
        ("levels", "f8", KEPT_LEVELS),
        ("quantiles", "f4", KEPT_LEVELS),
    ]
)
HEAD = np.dtype(
    [
        ("readings", "i8"),  # ever added
        ("last", "i8"),  # the newest reading's stamp; 0 before the first
        ("value", "f4"),  # of that reading
        ("start", "i8"),
        ("step", "i8"),
        ("steps", "i8"),  # of the whole forecast; 0 before the first
        ("warming_up", "?"),
        ("levels", "f8", KEPT_LEVELS),  # padded with 0
        *((name, _DAILY) for name in DAILY_NAMES),
    ]
)
_READING = np.dtype([("time", "i8"), ("value", "f4"), ("censored", "?")])

Rows = NDArray[np.int64]


class RecentMeter(NamedTuple):
    """A copy of all that is kept of one meter."""

    name: str
    head: Any  # a HEAD record
    readings: NDArray[np.void]  # in time order, with corrections applied
    paths: NDArray[np.float32]  # a row for each level, the L1-median, and the mean or NaN


def unheard(name: str) -> RecentMeter:
    """A meter of which nothing is kept."""
    return RecentMeter(
        name, np.zeros(1, HEAD)[0], np.zeros(0, _READING), np.zeros((0, 0), np.float32)
    )


def kept_levels(count: int) -> Rows:
    """Which of so many ascending levels are kept: all, or an even spread with both ends."""
    return np.linspace(0, count - 1, min(count, KEPT_LEVELS)).round().astype(np.int64)


class MeterStore:
    """A meter has a row. Only the writer's thread may call the methods that change one."""

    def __init__(self) -> None:
        self.names: list[str] = []  # by row; empty where the row is free
        self.heads = np.zeros(0, HEAD)  # the arrays have room to spare
        self.generation = 0  # changes whenever a meter comes or goes
        self._readings = np.zeros((0, KEPT_READINGS), _READING)
        self._paths = np.zeros((0, KEPT_LEVELS + PATHS, KEPT_STEPS), np.float32)
        self._rows: dict[str, int] = {}
        self._free: list[int] = []
        self._version = 0  # odd during a write

    def __len__(self) -> int:
        return len(self._rows)

    def __contains__(self, name: str) -> bool:
        return name in self._rows

    def admit(self, names: Sequence[str]) -> Rows:
        """Each name's row, which is new if the name is."""
        if new := [name for name in dict.fromkeys(names) if name not in self._rows]:
            with self._writing():
                self._reserve(len(self._rows) + len(new))
                for name in new:
                    row = self._free.pop() if self._free else len(self.names)
                    self.names[row : row + 1] = [name]
                    self._rows[name] = row
                self.generation += 1
        return np.array([self._rows[name] for name in names], np.int64)

    def remove(self, rows: Rows) -> None:
        with self._writing():
            for row in rows.tolist():
                del self._rows[self.names[row]]
                self.names[row] = ""
                self._free.append(row)
            self.heads[rows] = 0
            self.generation += 1

    def add_readings(
        self, rows: Rows, times: NDArray[Any], values: NDArray[Any], censored: NDArray[Any]
    ) -> None:
        """Append to each meter's ring. The columns are in order of arrival."""
        if not len(rows):
            return
        order = np.argsort(rows, kind="stable")
        rows, times, values, censored = rows[order], times[order], values[order], censored[order]
        firsts = np.flatnonzero(np.diff(rows, prepend=-1))
        meters, counts = rows[firsts], np.diff(firsts, append=len(rows))
        place = np.arange(len(rows))
        rank = place - np.repeat(firsts, counts)
        kept = rank >= np.repeat(counts, counts) - KEPT_READINGS
        cells = rows[kept], (self.heads["readings"][rows] + rank)[kept] % KEPT_READINGS
        latest = np.repeat(np.maximum.reduceat(times, firsts), counts)
        newest = np.maximum.reduceat(np.where(times == latest, place, 0), firsts)
        newest = newest[times[newest] >= self.heads["last"][meters]]
        with self._writing():
            for field, column in (("time", times), ("value", values), ("censored", censored)):
                self._readings[field][cells] = column[kept]
            self.heads["readings"][meters] += counts
            self.heads["last"][rows[newest]] = times[newest]
            self.heads["value"][rows[newest]] = values[newest]

    def set_forecasts(
        self, rows: Rows, fields: Any, levels: Sequence[float], paths: NDArray[np.float32]
    ) -> None:
        """`paths` is rows × (the kept `levels`, the L1-median, the mean) × the kept steps."""
        with self._writing():
            for field in ("start", "step", "steps", "warming_up"):
                self.heads[field][rows] = fields[field]
            self.heads["levels"][rows] = _padded(levels)
            self._paths[rows, : len(levels) + PATHS, : paths.shape[2]] = paths

    def set_daily(
        self, kind: str, rows: Rows, fields: Any, levels: Sequence[float], quantiles: NDArray[Any]
    ) -> None:
        """`kind` is one of DAILY_NAMES, and `quantiles` is rows × the kept `levels`."""
        with self._writing():
            daily = self.heads[kind]
            for field in ("start", "end", "warming_up"):
                daily[field][rows] = fields[field]
            daily["levels"][rows] = _padded(levels)
            daily["quantiles"][rows, : len(levels)] = quantiles

    def read(self, name: str) -> RecentMeter | None:
        """A consistent copy, for any thread."""
        while True:
            if (version := self._version) % 2 == 0:
                heads, rings, paths = self.heads, self._readings, self._paths
                if (row := self._rows.get(name)) is None:
                    return None
                # These slices are empty, not out of range, if the arrays have grown since.
                copies = [array[row : row + 1].copy() for array in (heads, rings, paths)]
                if version == self._version:
                    return _meter(name, *(copy[0] for copy in copies))
            time.sleep(0.001)

    @contextmanager
    def _writing(self) -> Iterator[None]:
        self._version += 1
        try:
            yield
        finally:
            self._version += 1

    def _reserve(self, rows: int) -> None:
        if rows > len(self.heads):
            size = max(rows, len(self.heads) * 3 // 2)
            self.heads = grown(self.heads, size)
            self._readings, self._paths = grown(self._readings, size), grown(self._paths, size)


def grown(array: NDArray[Any], size: int) -> NDArray[Any]:
    larger = np.zeros((size, *array.shape[1:]), array.dtype)
    larger[: len(array)].view(np.uint8)[:] = array.view(np.uint8)
    return larger


def _padded(levels: Sequence[float]) -> list[float]:
    return [*levels, *[0.0] * (KEPT_LEVELS - len(levels))]


def _meter(name: str, head: Any, ring: NDArray[np.void], paths: NDArray[np.float32]) -> RecentMeter:
    count = int(head["readings"])
    newest_first = ring[(count - 1 - np.arange(min(count, KEPT_READINGS))) % KEPT_READINGS]
    readings = newest_first[np.unique(newest_first["time"], return_index=True)[1]]
    return RecentMeter(
        name, head, readings, paths[: np.count_nonzero(head["levels"]) + PATHS, : head["steps"]]
    )
