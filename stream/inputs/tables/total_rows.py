"""Finds rows that are the totals of other rows, although they have a stamp like any other."""

import numpy as np
from numpy.typing import NDArray

from metercast.stream.common.readings import Readings
from metercast.stream.common.settings import DAY
from metercast.stream.inputs.tables.channel_signs import Series
from metercast.stream.inputs.tables.labelled_rows import LabelledRows
from metercast.stream.inputs.tables.sheet import group_numbers

_ROUNDING = 0.005  # the most by which a total can differ from the sum of rounded values
_MOST_TRACKS = 2000


def find_totals(rows: LabelledRows, free: list[int], is_plain: bool) -> NDArray[np.bool_]:
    """Which rows are totals. Under the plain header, only one that repeats a stamp can be."""
    found = np.zeros(len(rows.times), np.bool_)
    if is_plain and not rows.has_repeats():
        return found
    usable = np.flatnonzero(rows.usable & ~np.isnan(rows.values))
    for track in _tracks(rows, free):
        order = usable[np.argsort(track[usable], kind="stable")]
        for own in np.split(order, np.flatnonzero(np.diff(track[order])) + 1)[:_MOST_TRACKS]:
            if len(own) > 3:
                found[own[_totals(rows.times[own], np.abs(rows.values[own]), is_plain)]] = True
    return found


def could_open_with_total(rows: LabelledRows) -> bool:
    """Whether the first row is so large that it could be the total of more rows than are known."""
    values = np.abs(rows.values[rows.usable & (rows.track == rows.track[:1])])
    return len(values) > 20 and bool(values[0] > np.nansum(values[1:]) > 0)


def _tracks(rows: LabelledRows, free: list[int]) -> list[NDArray[np.int64]]:
    """A total can be that of a meter, or that of one of its channels, which are not yet known."""
    found = [rows.track]
    for position in free[:20]:
        cells, which = rows.sheet.codes(position)
        if 1 < len(cells) <= 8 and np.bincount(which).min() > 3:
            found.append(group_numbers(rows.track, which))
    return found


def _totals(times: NDArray[np.int64], values: Series, is_plain: bool) -> list[int]:
    """The totals among the rows of one track, which are in the file's order."""
    is_large = values >= 2 * np.median(values)
    stamps, which, counts = np.unique(times, return_inverse=True, return_counts=True)
    if not (is_large & (values > 0)).any() or len(stamps) < 3:
        return []
    largest = np.zeros(len(stamps))
    np.maximum.at(largest, which, values)
    step = int(np.median(np.diff(stamps)))
    is_off_grid = times % step != np.median(times % step)
    is_off_grid &= not is_plain and is_off_grid.mean() < 0.25
    is_irregular = ((counts[which] > 1) & (values == largest[which])) | is_off_grid
    if not is_plain:  # as when a total has only a date
        is_irregular[[0, -1]] |= np.abs(times[[0, -1]] - times[[1, -2]]) != step
    suspects = np.flatnonzero(is_large & is_irregular & (values > 0))
    if 3 * len(suspects) > len(values):
        suspects = suspects[:0]
    ordinary = np.ones(len(values), np.bool_)
    ordinary[suspects] = False
    days = times // DAY
    edges = [-1, *suspects.tolist(), len(values)]
    found = []
    for before, row, after in zip(edges, edges[1:-1][:1000], edges[2:], strict=False):
        groups = [values[before + 1 : row], values[row + 1 : after], values[ordinary]]
        groups += [values[ordinary & (days == days[row] - back)] for back in (0, 1)]
        if any(_is_sum(values[row], group, least=3, ratio=2) for group in groups):
            found.append(row)
    if 2 * len(found) < len(suspects):  # among many large corrections, one can match by chance
        found = [row for row in found if _is_sum(values[row], values[ordinary], least=3, ratio=2)]
    for row in [] if is_plain else [0, len(values) - 1]:
        others = ordinary & (np.arange(len(values)) != row)
        if row not in found and _is_sum(values[row], values[others], least=4, ratio=2.5):
            found.append(row)
    return found


def _is_sum(total: float, terms: Series, least: int, ratio: float) -> bool:
    """Whether the total is the sum of at least so many terms, and so many times the largest."""
    if len(terms) < least or not total >= ratio * terms.max() > 0:
        return False
    digits = next((n for n in range(6) if (np.round(terms, n) == terms).all()), 6)
    rounding = 10.0**-digits * np.sqrt(len(terms))
    return bool(abs(total - terms.sum()) <= min(rounding, _ROUNDING * total))


class ClosingTotals:
    """Notices a total at the end of a table that is too long to be looked at whole."""

    _LEAST_ROWS = 500

    def __init__(self) -> None:
        self._sums: dict[str, tuple[float, int]] = {}

    def find(self, rows: Readings) -> list[int]:
        """The last row of each track in the batch, if it is the sum of all the track's others."""
        if len(self._sums) + len(rows.names) > 2 * _MOST_TRACKS:
            return []
        size = len(rows.names)
        sums = np.bincount(rows.meter, rows.value, size).tolist()
        counts = np.bincount(rows.meter, minlength=size).tolist()
        lasts = np.zeros(size, np.int64)
        lasts[rows.meter] = np.arange(len(rows))
        found = []
        for name, added, count, row in zip(rows.names, sums, counts, lasts.tolist(), strict=True):
            total, seen = self._sums.get(name, (0.0, 0))
            total, seen = self._sums[name] = total + added, seen + count
            last = float(rows.value[row]) if count else 0.0
            if seen > self._LEAST_ROWS and last > 0 and abs(total - 2 * last) <= 0.001 * last:
                found.append(row)
        return found
