"""Small streams of samples, for the tests of what readings mean."""

import numpy as np

from metercast.stream.common.readings import Origin, Readings
from metercast.stream.inputs.normalise.normaliser import Normaliser
from metercast.stream.inputs.parsing.read_options import ReadOptions, Stamps, Values
from metercast.stream.inputs.parsing.samples import Channel, Samples

START = 1_714_521_600  # 2024-05-01T00:00:00Z
HOUR = 3600


def samples(rows, channels, stamps=Stamps.START, detected="", first=0):
    """Rows of (seconds from START, value) or (seconds, value, channel), all of one meter."""
    count = len(rows)
    readings = Readings(
        Origin("test"),
        ["m"],
        np.zeros(count, np.int32),
        np.array([START + row[0] for row in rows], np.int64),
        np.array([row[1] for row in rows], np.float64),
        np.zeros(count, np.bool_),
        np.full(count, np.nan, np.float32),
        np.arange(first, first + count),
    )
    channel = np.array([row[2] if len(row) > 2 else 0 for row in rows], np.int16)
    return Samples(readings, channels, channel, stamps, detected=detected)


def mean(
    rows,
    values="register",
    stamps="start",
    signs=(1,),
    size=10**9,
    detected="",
    daily=False,
    **options,
):
    """The (seconds from START, kWh) and the rejects. State is stored and loaded between batches."""
    chosen = ReadOptions(values=Values(values), **options)
    channels = tuple(Channel(str(k), sign, Values(values)) for k, sign in enumerate(signs))
    normaliser, batches = Normaliser(chosen), []
    for first in range(0, len(rows), size):
        batch = samples(rows[first : first + size], channels, Stamps(stamps), detected, first)
        batches.append(normaliser.take(batch, daily=daily))
        saved, normaliser = normaliser.save(), Normaliser(chosen)
        normaliser.load(saved)
    batches += normaliser.finish()
    found = [
        pair
        for batch in batches
        for pair in zip((batch.time - START).tolist(), batch.value.tolist(), strict=True)
    ]
    return found, [reject for batch in batches for reject in batch.rejects]


def hourly(*values):
    """None stands for a missing row."""
    return [(k * HOUR, value) for k, value in enumerate(values) if value is not None]
