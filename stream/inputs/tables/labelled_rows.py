"""The rows at the top of a table as arrays, for comparing those that share a meter and a time."""

import numpy as np
from numpy.typing import NDArray

from metercast.stream.inputs.parsing.fields import shown
from metercast.stream.inputs.tables.channel_signs import Series
from metercast.stream.inputs.tables.numbered_intervals import start_of_day
from metercast.stream.inputs.tables.sheet import Sheet, group_numbers
from metercast.stream.inputs.tables.stamp_edges import NO_TIME

_HOUR = 3600


class LabelledRows:
    """A track is the rows of one meter and channel. At first each meter is one track."""

    def __init__(
        self, sheet: Sheet, times: NDArray[np.int64], values: Series, meter: int | None, zone: str
    ) -> None:
        self.sheet, self.times, self.values = sheet, times, values
        self.has_meter, self._zone = meter is not None, zone
        self.usable = times != NO_TIME
        self.track = np.zeros(len(times), np.int64) if meter is None else sheet.codes(meter)[1]
        self._key = group_numbers(self.track, times)

    def tell_apart(self, position: int) -> None:
        """From now on, rows that differ in this column are on different tracks."""
        self.track = group_numbers(self.track, self.sheet.codes(position)[1])
        self._key = group_numbers(self.track, self.times)

    def leave_out(self, position: int, labels: list[str]) -> None:
        for label in labels:
            self.usable &= ~self.having(position, label)

    def has_repeats(self) -> bool:
        """Whether two rows of a track have the same time."""
        return len(np.unique(self._key)) < len(self._key)

    def having(self, position: int, label: str) -> NDArray[np.bool_]:
        cells, which = self.sheet.codes(position)
        return self.usable & (which == cells.index(label))

    def labels(self, position: int) -> list[str]:
        cells, which = self.sheet.codes(position)
        return [cells[code] for code in np.unique(which[self.usable]).tolist()]

    def series(self, position: int, labels: list[str]) -> dict[str, Series]:
        """Each label's value at every track and time."""
        found = {}
        for label in labels:
            rows = self.having(position, label)
            found[label] = np.full(self._key.max() + 1, np.nan)
            found[label][self._key[rows]] = self.values[rows]
        return found

    def is_rare_and_large(self, position: int, label: str) -> bool:
        rows = self.having(position, label)
        own, others = (np.nan_to_num(np.abs(self.values[r])) for r in (rows, self.usable & ~rows))
        times = len(np.unique(self.times[self.usable & ~rows]))
        return 0 < 2 * len(np.unique(self.times[rows])) <= times and bool(
            own.mean() > 1.5 * others.mean()
        )

    def share_that_clash(self, position: int, whatever_values: bool = False) -> float:
        """The share of the tracks' stamps that have rows with different labels and values."""
        if not self.usable.any():
            return 0.0
        stamps = len(np.unique(self._key[self.usable]))
        return len(self._clashes(position, whatever_values)) / stamps

    def example(self, position: int) -> str:
        """Two rows that clash, for a message."""
        rows = np.flatnonzero(self.usable & (self._key == self._clashes(position, False)[0]))
        labels = {self.sheet.rows[row][position]: row for row in rows}
        return ", ".join(
            f"line {self.sheet.places[row]} has {shown(label)} and {self.values[row]:g}"
            for label, row in list(labels.items())[:3]
        )

    def _clashes(self, position: int, whatever_values: bool) -> NDArray[np.int64]:
        rows = np.flatnonzero(self.usable)
        key = self._key[rows]

        def keys_that_vary(cells: NDArray[np.generic]) -> NDArray[np.int64]:
            last = np.empty(len(self._key), cells.dtype)
            last[key] = cells
            return np.unique(key[cells != last[key]])

        found = keys_that_vary(self.sheet.codes(position)[1][rows])
        if len(found) and not whatever_values:
            found = np.intersect1d(found, keys_that_vary(np.nan_to_num(self.values[rows])))
        times = np.unique(self.times[rows][np.isin(key, found)])
        if len(times) <= 200 and all(map(self._is_near_clock_change, times.tolist())):
            return found[:0]  # the repeated hour in autumn
        return found

    def _is_near_clock_change(self, wall: int) -> bool:
        if not 0 < wall < 1 << 33:
            return False
        before, after = (start_of_day(wall + s, self._zone) for s in (-_HOUR - 1, _HOUR + 1))
        return after - before > 2 * _HOUR + 2
