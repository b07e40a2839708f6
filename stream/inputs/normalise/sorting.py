"""Puts the samples of any number of files in time order, a stretch of time at a time."""

from collections import Counter
from collections.abc import Callable, Iterator
from contextlib import closing
from dataclasses import replace
from itertools import pairwise

import numpy as np
from numpy.typing import NDArray

from metercast.stream.common.readings import Origin, Readings, Reason
from metercast.stream.inputs.normalise.normaliser import refusal
from metercast.stream.inputs.normalise.sample_rows import REPLACED
from metercast.stream.inputs.normalise.spool import Spool
from metercast.stream.inputs.parsing.parsed_rows import no_readings
from metercast.stream.inputs.parsing.samples import Channel, Samples

STRETCH_ROWS = 1 << 19  # sorted in memory at once, unless a quarter of an hour has more
_BATCH_ROWS = 1 << 15
_SLOT = 900
_COLUMNS = {"time": "i8", "value": "f8", "censored": "?", "temperature": "f4", "place": "i8"}
_KEYS = ("meter", "seconds", "shape", "channel", "series")
_ROW = np.dtype([*_COLUMNS.items(), *((key, "i4") for key in _KEYS)])

Rows = NDArray[np.void]


class SampleSorter:
    """Of the rows for one meter, channel and time, the last is kept."""

    def __init__(self, names: list[str]) -> None:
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
        if not last or _shape(last) != _shape(samples):
            empty = no_readings(source.origin)
            self._shapes.append(replace(samples, rows=empty, channel=None, seconds=None))
        rows = np.zeros(len(source), _ROW)
        for column in _COLUMNS:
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
            yield [self._duplicates(rows[replaced])]
            rows = rows[~replaced]
        for start in range(0, len(rows), _BATCH_ROWS):
            part = rows[start : start + _BATCH_ROWS]
            if np.count_nonzero(np.diff(part["shape"])) > 64:  # a batch has only one origin
                part = part[np.argsort(part["meter"], kind="stable")]
            edges = np.flatnonzero(np.diff(part["shape"], prepend=-1, append=-1))
            yield [self._unpack(part[first:stop]) for first, stop in pairwise(edges)]

    def _duplicates(self, rows: Rows) -> Samples:
        why, reason = REPLACED, Reason.DUPLICATE
        fields = sorted(rows[["shape", "place", "meter", "time", "value"]].tolist())
        rejects = [
            refusal(self._shapes[shape].rows.origin, place, reason, self._names[meter], t, v, why)
            for shape, place, meter, t, v in fields
        ]
        return Samples(replace(no_readings(rejects[0].origin), rejects=rejects))

    def _unpack(self, rows: Rows) -> Samples:
        shape = self._shapes[rows["shape"][0]]
        present, meter = np.unique(rows["meter"], return_inverse=True)
        names = [self._names[number] for number in present.tolist()]
        columns = {column: rows[column].copy() for column in _COLUMNS}
        readings = Readings(
            shape.rows.origin, names, meter.astype(np.int32), rejects=[], mixed=None, **columns
        )
        channel = rows["channel"].astype(np.int16)
        return replace(shape, rows=readings, channel=channel, seconds=rows["seconds"].copy())


def interleave(batches: list[Readings]) -> Readings:
    """Merge batches into one in time order, keeping the order of each meter's readings."""
    if len(batches) == 1:
        return batches[0]
    names: dict[str, int] = {}
    origins: dict[Origin, int] = {}
    meters, which = [], []
    for batch in batches:
        codes = [names.setdefault(name, len(names)) for name in batch.names]
        meters.append(np.array(codes, np.int32)[batch.meter])
        which.append(np.full(len(batch), origins.setdefault(batch.origin, len(origins)), np.int32))
    order = np.argsort(np.concatenate([batch.time for batch in batches]), kind="stable")
    return Readings(
        batches[0].origin,
        list(names),
        np.concatenate(meters)[order],
        rejects=[reject for batch in batches for reject in batch.rejects],
        mixed=(list(origins), np.concatenate(which)[order]),
        **{key: np.concatenate([getattr(b, key) for b in batches])[order] for key in _COLUMNS},
    )


def _shape(samples: Samples) -> tuple[object, ...]:
    return samples.rows.origin, samples.channels, samples.stamps, samples.detected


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
