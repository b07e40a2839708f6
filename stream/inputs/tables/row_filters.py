"""Leaves out the rows that are totals, and the estimates for which there is a measurement."""

from array import array
from collections import defaultdict
from collections.abc import Callable
from dataclasses import replace

import numpy as np

from metercast.stream.common.readings import Readings, Reason, Reject
from metercast.stream.inputs.parsing import columns, fields
from metercast.stream.inputs.parsing.read_options import Values
from metercast.stream.inputs.tables.row_labels import is_estimate
from metercast.stream.inputs.tables.row_stamps import Cells, Flags, Times
from metercast.stream.inputs.tables.table_layout import TableLayout
from metercast.stream.inputs.tables.total_rows import ClosingTotals

_TOTAL = "the row is the total of other rows"
_ESTIMATE = "the row is an estimate, and its time has a measured reading"
_TIME_BITS = 34
_MOST_RUNS = 5_000  # of evenly spaced measured times, for each track on a pipe


class RowFilters:
    """The names of the readings that it gets are those of tracks, which are meters' channels."""

    def __init__(self, layout: TableLayout, live: bool) -> None:
        self._layout = layout
        self._replaced = self._replaced_on_pipe if live else self._replaced_in_file
        self._recent: dict[str, array[int]] = defaultdict(lambda: array("q"))  # measured times
        is_energy = not layout.is_plain and layout.values != Values.REGISTER
        self._closing_totals = ClosingTotals() if is_energy else None
        self._tracks: dict[str, int] = {}
        self._measured = np.empty(0, np.int64)  # the tracks and times of measured rows so far

    def total_faults(self, place: Times) -> columns.Faults:
        """For the rows, given by their line numbers, that the layout knows to be totals."""
        lines = self._layout.total_lines
        rows = np.flatnonzero(np.isin(place, list(lines))).tolist() if lines else []
        return {row: fields.Fault(Reason.BAD_VALUE, _TOTAL) for row in rows}

    def apply(
        self, rows: Readings, cells: Cells, place: Times, raw: Callable[[int], bytes]
    ) -> Readings:
        """`cells` and `place` are of all the block's rows, and `raw` gives the text of one."""
        unused: dict[int, tuple[Reason, str]] = {}
        if len(rows) and self._closing_totals:
            unused |= dict.fromkeys(self._closing_totals.find(rows), (Reason.BAD_VALUE, _TOTAL))
        if len(rows) and (position := self._layout.quality_column) is not None:
            labels, which = columns.distinct([cells[position]], len(place))
            estimated = np.array([is_estimate(fields.unwrapped(label)) for (label,) in labels])[
                which
            ]
            replaced = self._replaced(rows, estimated[np.searchsorted(place, rows.place)])
            unused |= dict.fromkeys(
                np.flatnonzero(replaced).tolist(), (Reason.DUPLICATE, _ESTIMATE)
            )
        if not unused:
            return rows
        rejects = [
            Reject(
                rows.origin,
                int(rows.place[row]),
                *why,
                raw(int(np.searchsorted(place, rows.place[row]))),
            )
            for row, why in unused.items()
        ]
        kept = np.delete(np.arange(len(rows)), list(unused))
        names = ("meter", "time", "value", "censored", "temperature", "place")
        return replace(
            rows, rejects=rows.rejects + rejects, **{n: getattr(rows, n)[kept] for n in names}
        )

    def _replaced_on_pipe(self, rows: Readings, estimated: Flags) -> Flags:
        """A pipe has no end, and its blocks fall by chance, so only recent earlier rows count."""
        replaced, recent = np.zeros(len(rows), np.bool_), [self._recent[n] for n in rows.names]
        for row, (track, time, is_guess) in enumerate(
            zip(rows.meter.tolist(), rows.time.tolist(), estimated.tolist(), strict=True)
        ):
            if is_guess:
                replaced[row] = _holds(recent[track], time)
            else:
                _remember(recent[track], time)
        return replaced

    def _replaced_in_file(self, rows: Readings, estimated: Flags) -> Flags:
        tracks = np.array([self._tracks.setdefault(name, len(self._tracks)) for name in rows.names])
        keys = tracks[rows.meter] << _TIME_BITS | rows.time
        self._measured = np.union1d(self._measured, keys[~estimated])
        return estimated & np.isin(keys, self._measured)


def _remember(runs: "array[int]", time: int) -> None:
    """`runs` holds the first time, the last time and the stride of each run, oldest run first."""
    if runs:
        first, last, stride = runs[-3:]
        gap = time - last if time > last else first - time
        if gap > 0 and stride in (0, gap):
            runs[-3:] = array("q", (min(first, time), max(last, time), gap))
            return
    runs.extend((time, time, 0))
    del runs[: -3 * _MOST_RUNS]


def _holds(runs: "array[int]", time: int) -> bool:
    first, last, stride = np.array(runs, np.int64).reshape(-1, 3).T
    return bool(((first <= time) & (time <= last) & ((time - first) % stride.clip(1) == 0)).any())
