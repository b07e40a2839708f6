"""Joins batches of samples for the normaliser, and cuts its readings to the engine's size."""

from collections.abc import Iterator
from dataclasses import replace
from typing import Any

import numpy as np
from numpy.typing import NDArray

from metercast.stream.common.readings import Readings
from metercast.stream.inputs.parsing.samples import Samples

BATCH_ROWS = 1 << 15
COLUMNS = {"time": "i8", "value": "f8", "censored": "?", "temperature": "f4", "place": "i8"}


def layout_of(samples: Samples) -> tuple[object, ...]:
    """What batches must share for their rows to be put in one."""
    return samples.rows.origin, samples.channels, samples.stamps, samples.detected


def joined(batches: Iterator[Samples], size: int) -> Iterator[Samples]:
    """The same rows, in batches of at least `size` where they have the same layout."""
    held: list[Samples] = []
    count = 0
    for samples in batches:
        if held and layout_of(held[0]) != layout_of(samples):
            yield _join(held)
            held, count = [], 0
        held.append(samples)
        if (count := count + len(samples.rows) + len(samples.rows.rejects)) >= size:
            yield _join(held)
            held, count = [], 0
    if held:
        yield _join(held)


def concatenated(batches: list[Readings]) -> Readings:
    """One batch of all the rows and rejects, with the origin of the first."""
    names: dict[str, int] = {}
    meters = [
        np.array([names.setdefault(name, len(names)) for name in batch.names], np.int32)[
            batch.meter
        ]
        for batch in batches
    ]
    columns: dict[str, Any] = {
        key: np.concatenate([getattr(b, key) for b in batches]) for key in COLUMNS
    }
    return Readings(
        batches[0].origin,
        list(names),
        np.concatenate(meters),
        rejects=[reject for batch in batches for reject in batch.rejects],
        **columns,
    )


def selected(readings: Readings, rows: slice | NDArray[np.intp]) -> Readings:
    """Some rows of a batch, without its rejects and without the names that they do not use."""
    meter = readings.meter[rows]
    present = np.bincount(meter, minlength=len(readings.names)) > 0
    return Readings(
        readings.origin,
        [readings.names[index] for index in np.flatnonzero(present).tolist()],
        (np.cumsum(present, dtype=np.int32) - 1)[meter],
        rejects=[],
        mixed=readings.mixed and (readings.mixed[0], readings.mixed[1][rows]),
        **{key: getattr(readings, key)[rows] for key in COLUMNS},
    )


def in_slices(readings: Readings) -> Iterator[Readings]:
    if len(readings) <= 2 * BATCH_ROWS:
        yield readings
        return
    for start in range(0, len(readings), 2 * BATCH_ROWS):
        part = selected(readings, slice(start, start + 2 * BATCH_ROWS))
        yield part if start else replace(part, rejects=readings.rejects)


def _join(batches: list[Samples]) -> Samples:
    if len(batches) == 1:
        return batches[0]

    def column(name: str, kind: type) -> np.ndarray:
        parts = ((getattr(samples, name), len(samples.rows)) for samples in batches)
        return np.concatenate([np.zeros(n, kind) if part is None else part for part, n in parts])

    rows = concatenated([samples.rows for samples in batches])
    channel, seconds = column("channel", np.int16), column("seconds", np.int32)
    return replace(batches[0], rows=rows, channel=channel, seconds=seconds)
