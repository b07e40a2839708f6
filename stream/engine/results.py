"""What the engine gives back for a stretch of input."""

from dataclasses import dataclass, field
from functools import cached_property

import numpy as np
from numpy.typing import NDArray

from metercast.stream.common.notices import Notice
from metercast.stream.common.readings import Reject
from metercast.stream.engine.feeders.feeder_records import FeederRecord, Status
from metercast.stream.engine.meters.plan import DAILY_KINDS as DAILY_KINDS
from metercast.stream.engine.meters.plan import LEARN, PATH_ROWS, PEAK, PREDICT, REVISE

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
        ("end", "i8"),  # of the day of a daily record
        ("step", "i8"),
        ("steps", "i8"),
        ("offset", "i8"),  # of its numbers in `Result.numbers`
        ("kind", "u1"),  # the action that made it: PREDICT, or one of DAILY_KINDS
        ("warming_up", "?"),
        ("weather", "u1"),  # a status from `common.weather`
    ],
    align=True,
)
_MAKES_A_RECORD = np.isin(np.arange(256), [PREDICT, *DAILY_KINDS])  # by kind of action


@dataclass(frozen=True)
class Result:
    """The readings learned and the forecasts made, in the order in which they happened."""

    engine: int  # the `id` of the engine; each engine numbers its meters from 0
    names: list[str]  # by index, and empty where none is held
    levels: tuple[float, ...]
    learned: NDArray[np.void]  # of LEARNED
    records: NDArray[np.void]  # of RECORD
    # A load forecast has a row of `steps` numbers for each level, then one for the L1-median and
    # one for the mean. A daily record has one number for each level.
    numbers: NDArray[np.float32]
    rejects: list[Reject]  # the engine's own; the source's are in `Readings.rejects`
    has_weather: bool = False  # whether the records' `weather` means anything
    threads: int = 1  # how many threads it is worth using on a result of this size
    # The indices whose meters left before anything in this result, so that they may now mean
    # new meters. Only a result with a reading or a record has them.
    evicted: list[int] = field(default_factory=list)
    evictions: int = 0  # those of them that were silent, rather than forgotten or moved
    rewound: list[int] = field(default_factory=list)  # likewise, those that went back in time
    # The number of readings that earlier results had as learned, and that are now judged again.
    unlearned: int = 0
    notices: list[Notice] = field(default_factory=list)
    feeder_records: list[FeederRecord] = field(default_factory=list)
    # For each of those, the number of `records` that come before it.
    feeder_record_places: list[int] = field(default_factory=list)
    feeders: list[Status] = field(default_factory=list)  # of the feeders whose status has changed

    @property
    def restarted(self) -> list[int]:
        """The indices whose earlier readings and forecasts an observer should forget."""
        return self.evicted + self.rewound

    def of_kind(self, kind: int) -> NDArray[np.void]:
        return self.records[self.records["kind"] == kind]

    @cached_property
    def forecasts(self) -> NDArray[np.void]:
        """The `load` records."""
        return self.of_kind(PREDICT)

    @cached_property
    def peaks(self) -> NDArray[np.void]:
        return self.of_kind(PEAK)

    @cached_property
    def daily(self) -> NDArray[np.void]:
        """The `peak`, `energy` and `trough` records."""
        return self.records[self.records["kind"] != PREDICT]

    @property
    def is_empty(self) -> bool:
        """Whether nothing was learned and nothing is to be written, rejects and notices apart."""
        return not (len(self.learned) or len(self.records) or self.feeder_records or self.unlearned)

    def paths(self, index: int) -> tuple[NDArray[np.float32], NDArray[np.float32]]:
        """One forecast's quantiles (levels × steps) and its L1-median."""
        rows = self._rows(index)
        return rows[:-PATH_ROWS], rows[-PATH_ROWS]

    def mean(self, index: int) -> NDArray[np.float32]:
        """One forecast's expected value at each step."""
        return self._rows(index)[-1]

    def _rows(self, index: int) -> NDArray[np.float32]:
        offset, steps = self.forecasts[index]["offset"], self.forecasts[index]["steps"]
        size = steps * (len(self.levels) + PATH_ROWS)
        return self.numbers[offset : offset + size].reshape(-1, steps)


def learned_in(actions: np.ndarray) -> NDArray[np.void]:
    """The table of the readings that these actions have learned."""
    kinds = actions["kind"]
    return _table(actions, (kinds == LEARN) | (kinds == REVISE), LEARNED)


def records_in(actions: np.ndarray) -> NDArray[np.void]:
    """The table of the records that these actions have made."""
    return _table(actions, _MAKES_A_RECORD[actions["kind"]], RECORD)


def _table(actions: np.ndarray, chosen: np.ndarray, dtype: np.dtype) -> NDArray[np.void]:
    order = np.flatnonzero(chosen)
    table = np.empty(len(order), dtype)
    for name in dtype.names or ():
        source = {"start": "time", "offset": "where"}.get(name, name)
        table[name] = order if name == "order" else actions[source][order]
    return table
