"""What the engine gives back for a stretch of input."""

from collections.abc import Iterator
from dataclasses import dataclass, field

import numpy as np
from numpy.typing import NDArray

from metercast.stream.common.readings import Reject
from metercast.stream.engine.feeders.feeder_records import FeederRecord, Status, key_of

# In these tables, `meter` indexes `Result.names`, and `order` places a row among the rows of all.
LEARNED = np.dtype(
    [("order", "i8"), ("meter", "i8"), ("time", "i8"), ("value", "f8"), ("censored", "?")],
    align=True,
)
FORECAST = np.dtype(
    [
        ("order", "i8"),
        ("meter", "i8"),
        ("start", "i8"),
        ("step", "i8"),
        ("steps", "i8"),
        ("offset", "i8"),  # of its numbers in `Result.numbers`
        ("warming_up", "?"),
        ("weather", "u1"),  # a status from `engine.weather`
    ],
    align=True,
)
PEAK = np.dtype(
    [
        ("order", "i8"),
        ("meter", "i8"),
        ("start", "i8"),
        ("end", "i8"),
        ("offset", "i8"),  # of its quantiles in `Result.numbers`
        ("warming_up", "?"),
        ("weather", "u1"),
    ],
    align=True,
)


@dataclass(frozen=True)
class Result:
    """Readings learned and forecasts made, in the order in which they happened."""

    names: list[str]  # by index, and empty where none is held; valid until the next result is drawn
    levels: tuple[float, ...]
    learned: NDArray[np.void]  # of LEARNED
    forecasts: NDArray[np.void]  # of FORECAST
    peaks: NDArray[np.void]  # of PEAK
    numbers: NDArray[
        np.float32
    ]  # per forecast: a row of `steps` for each level, then the L1-median
    rejects: list[Reject]  # the engine's own; the source's are in `Readings.rejects`
    text: memoryview  # the records as JSON lines
    record_ends: NDArray[np.int64]  # where each line of `text` ends, newline included
    record_meters: NDArray[np.int64]  # index into `names`, or ~index into `notes`
    # Indices whose meters were evicted before anything in this result: they may mean new meters.
    # Only a result with a reading or a record has them.
    evicted: list[int] = field(default_factory=list)
    notes: list[FeederRecord] = field(
        default_factory=list
    )  # the records of feeders, which `text` has too
    feeders: list[Status] = field(default_factory=list)  # of those whose standing has changed

    def paths(self, index: int) -> tuple[NDArray[np.float32], NDArray[np.float32]]:
        """One forecast's quantiles (levels × steps) and its L1-median."""
        offset, steps = self.forecasts[index]["offset"], self.forecasts[index]["steps"]
        rows = self.numbers[offset : offset + steps * (len(self.levels) + 1)].reshape(-1, steps)
        return rows[:-1], rows[-1]

    def records(self) -> Iterator[tuple[str, bytes]]:
        """Each record's key and JSON, without the newline."""
        start = 0
        for end, meter in zip(self.record_ends.tolist(), self.record_meters.tolist(), strict=True):
            key = self.names[meter] if meter >= 0 else key_of(self.notes[~meter])
            yield key, bytes(self.text[start : end - 1])
            start = end
