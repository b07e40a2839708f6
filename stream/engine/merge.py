"""Puts the records of feeders among those of meters."""

from dataclasses import replace

import msgspec
import numpy as np

from metercast.stream.engine.feeders.feeder_records import FeederRecord
from metercast.stream.engine.results import Result

_ENCODER = msgspec.json.Encoder()


def with_notes(result: Result, notes: list[FeederRecord], places: np.ndarray) -> Result:
    """Each note goes before the record at its place. The places ascend."""
    if not notes:
        return result
    lines = [_ENCODER.encode(note) + b"\n" for note in notes]
    bounds = np.concatenate([[0], result.record_ends])
    pieces: list[bytes | memoryview] = []
    done = 0
    for line, cut in zip(lines, bounds[places].tolist(), strict=True):
        pieces += [result.text[done:cut], line]
        done = cut
    sizes = np.insert(np.diff(bounds), places, [len(line) for line in lines])
    return replace(
        result,
        text=memoryview(b"".join([*pieces, result.text[done:]])),
        record_ends=np.cumsum(sizes),
        record_meters=np.insert(result.record_meters, places, ~np.arange(len(notes))),
        notes=notes,
    )
