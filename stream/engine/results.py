"""What the engine gives back for a stretch of input."""

from dataclasses import dataclass, field
from functools import cached_property

import numpy as np
from numpy.typing import NDArray

from metercast.stream.common.readings import Reject
from metercast.stream.engine.feeders.feeder_records import FeederRecord, Status
from metercast.stream.engine.meters.plan import PEAK, PREDICT

# In these tables, `meter` indexes `Result.names`, and `order` places a row among the rows of both.
LEARNED = np.dtype(
    [
        ("order", "i8"),
        ("meter", "i8"),
        ("time", "i8"),
        ("value", "f8"),
        ("censored", "?"),
        ("step", "i8"),  # the reading's interval, in seconds
    ],
    align=True,
)
RECORD = np.dtype(
    [
        ("order", "i8"),
        ("meter", "i8"),
        ("start", "i8"),
        ("end", "i8"),  # of a peak's day
        ("step", "i8"),
        ("steps", "i8"),
        ("offset", "i8"),  # of its numbers in `Result.numbers`
        ("kind", "u1"),  # the action that made it: PREDICT or PEAK
        ("warming_up", "?"),
        ("weather", "u1"),  # a status from `common.weather`
    ],
    align=True,
)


@dataclass(frozen=True)
class Result:
    """The readings learned and the forecasts made, in the order in which they happened."""

    engine: int  # the `id` of the engine; each engine numbers its meters from 0
    names: list[str]  # by index, and empty where none is held
    levels: tuple[float, ...]
    learned: NDArray[np.void]  # of LEARNED
    records: NDArray[np.void]  # of RECORD
    # A forecast has a row of `steps` for each level and then the L1-median; a peak has its levels.
    numbers: NDArray[np.float32]
    rejects: list[Reject]  # the engine's own; the source's are in `Readings.rejects`
    has_weather: bool = False  # whether the records' `weather` means anything
    threads: int = 1  # how many threads it is worth using on a result of this size
    # The indices whose meters were evicted before anything in this result, so that they may now
    # mean new meters. Only a result with a reading or a record has them.
    evicted: list[int] = field(default_factory=list)
    notes: list[FeederRecord] = field(default_factory=list)  # the records of feeders
    note_places: list[int] = field(default_factory=list)  # how many records come before each note
    feeders: list[Status] = field(default_factory=list)  # of the feeders whose status has changed

    @cached_property
    def forecasts(self) -> NDArray[np.void]:
        return self.records[self.records["kind"] == PREDICT]

    @cached_property
    def peaks(self) -> NDArray[np.void]:
        return self.records[self.records["kind"] == PEAK]

    @property
    def is_empty(self) -> bool:
        """Whether nothing was learned and nothing is to be written. There may still be rejects."""
        return not (len(self.learned) or len(self.records) or self.notes)

    def paths(self, index: int) -> tuple[NDArray[np.float32], NDArray[np.float32]]:
        """One forecast's quantiles (levels × steps) and its L1-median."""
        offset, steps = self.forecasts[index]["offset"], self.forecasts[index]["steps"]
        rows = self.numbers[offset : offset + steps * (len(self.levels) + 1)].reshape(-1, steps)
        return rows[:-1], rows[-1]
