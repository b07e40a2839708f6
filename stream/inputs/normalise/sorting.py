"""Puts the samples of any number of files in time order, a stretch of time at a time."""

from collections import Counter
from collections.abc import Callable, Iterator
from contextlib import closing
from dataclasses import replace
from itertools import pairwise
from typing import Any

import numpy as np
from numpy.typing import NDArray

from metercast.stream.common.readings import Origin, Readings, Reason
from metercast.stream.inputs.normalise.batch_sizes import (
    BATCH_ROWS,
    COLUMNS,
    concatenated,
    layout_of,
    selected,
)
from metercast.stream.inputs.normalise.sample_rows import REPLACED
from metercast.stream.inputs.normalise.span_collector import refusal
from metercast.stream.inputs.normalise.spool import Spool
from metercast.stream.inputs.parsing.parsed_rows import no_readings
from metercast.stream.inputs.parsing.samples import Channel, Samples

STRETCH_ROWS = 1 << 19  # sorted in memory at once, unless a quarter of an hour has more
_SLOT = 900
_KEYS = ("meter", "seconds", "shape", "channel", "series")
_ROW = np.dtype([*COLUMNS.items(), *((key, "i4") for key in _KEYS)])

Rows = NDArray[np.void]


class SampleSorter:
    """Of the rows for one meter, channel and time, the last is kept."""

    def __init__(self, names: list[str], batch_rows: int) -> None:
        self._batch_rows = max(batch_rows, BATCH_ROWS)
        self._names = sorted(names)
        self._numbers = {name: number for number, name in enumerate(self._names)}
        self._shapes: list[Samples] = []  # each run of like batches, without its rows
        self._series: dict[Channel, int] = {}

    def sort(self, batches: Callable[[], Iterator[Samples]]) -> Iterator[list[Samples]]:
        """Yield the rejects, and then groups of batches in time order.

        Within a group, the rows of each meter are in time order. `batches` is called twice.
        """
        cuts = _cuts(batches())
        stretches: list[list[int]] = [[] for _ in range(len(cuts) + 1)]
        with closing(Spool[Rows]()) as spool:
            for samples in batches():
                if rejects := samples.rows.rejects:
                    yield [Samples(replace(no_readings(samples.rows.origin), rejects=rejects))]
                if len(samples.rows):
                    rows = self._pack(samples)
                    stretch = np.searchsorted(cuts, rows["time"], "right")
                    for index in np.unique(stretch).tolist():
                        stretches[index].append(spool.put(rows[stretch == index]))
            for pieces in filter(None, stretches):
                yield from self._deliver(np.concatenate([spool.get(at) for at in pieces]))

    def _pack(self, samples: Samples) -> Rows:
        source = samples.rows
        last = self._shapes[-1] if self._shapes else None
        if not last or layout_of(last) != layout_of(samples):
            empty = no_readings(source.origin)
            self._shapes.append(replace(samples, rows=empty, channel=None, seconds=None))
        rows = np.zeros(len(source), _ROW)
        for column in COLUMNS:
            rows[column] = getattr(source, column)
        rows["meter"] = np.array([self._numbers[name] for name in source.names])[source.meter]
        rows["shape"] = len(self._shapes) - 1
        rows["channel"] = 0 if samples.channel is None else samples.channel
        rows["seconds"] = 0 if samples.seconds is None else samples.seconds
        series = [self._series.setdefault(each, len(self._series)) for each in samples.channels]
        rows["series"] = np.array(series)[rows["channel"]]
        return rows

    def _deliver(self, rows: Rows) -> Iterator[list[Samples]]:
        rows = rows[np.lexsort((rows["series"], rows["meter"], rows["time"]))]  # stable
        same = [np.diff(rows[key]) == 0 for key in ("time", "meter", "series")]
        replaced = np.append(np.logical_and.reduce(same), False)
        if replaced.any():
            earlier = rows[replaced]
            earlier = earlier[np.lexsort((earlier["place"], earlier["shape"]))]
            for start in range(0, len(earlier), BATCH_ROWS):
                yield [self._duplicates(earlier[start : start + BATCH_ROWS])]
            rows = rows[~replaced]
        for start in range(0, len(rows), self._batch_rows):
            part = rows[start : start + self._batch_rows]
            if np.count_nonzero(np.diff(part["shape"])) > 64:  # a batch has only one origin
                part = part[np.argsort(part["meter"], kind="stable")]
            edges = np.flatnonzero(np.diff(part["shape"], prepend=-1, append=-1))
            yield [self._unpack(part[first:stop]) for first, stop in pairwise(edges)]

    def _duplicates(self, rows: Rows) -> Samples:
        why, reason = REPLACED, Reason.DUPLICATE
        fields = rows[["shape", "place", "meter", "time", "value"]].tolist()
        rejects = [
            refusal(self._shapes[shape].rows.origin, place, reason, self._names[meter], t, v, why)
            for shape, place, meter, t, v in fields
        ]
        return Samples(replace(no_readings(rejects[0].origin), rejects=rejects))

    def _unpack(self, rows: Rows) -> Samples:
        shape = self._shapes[rows["shape"][0]]
        present, meter = np.unique(rows["meter"], return_inverse=True)
        names = [self._names[number] for number in present.tolist()]
        columns: dict[str, Any] = {column: rows[column].copy() for column in COLUMNS}
        readings = Readings(shape.rows.origin, names, meter.astype(np.int32), **columns)
        channel = rows["channel"].astype(np.int16)
        return replace(shape, rows=readings, channel=channel, seconds=rows["seconds"].copy())


def interleave(batches: list[Readings]) -> Readings:
    """Merge batches into one in time order, keeping the order of each meter's readings."""
    if len(batches) == 1:
        return batches[0]
    origins: dict[Origin, int] = {}
    numbers = [origins.setdefault(batch.origin, len(origins)) for batch in batches]
    which = np.repeat(np.array(numbers, np.int32), [len(batch) for batch in batches])
    whole = replace(concatenated(batches), mixed=(list(origins), which))
    return replace(selected(whole, np.argsort(whole.time, kind="stable")), rejects=whole.rejects)


def _cuts(batches: Iterator[Samples]) -> NDArray[np.int64]:
    """The times at which stretches begin."""
    counts: Counter[int] = Counter()
    for samples in batches:
        slots, sizes = np.unique(samples.rows.time // _SLOT, return_counts=True)
        counts.update(dict(zip(slots.tolist(), sizes.tolist(), strict=True)))
    cuts, size = [], 0
    for slot, count in sorted(counts.items()):
        if size + count > STRETCH_ROWS:
            cuts.append(slot * _SLOT)
            size = 0
        size += count
    return np.array(cuts, np.int64)
