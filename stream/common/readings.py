"""What every source hands to the engine: a batch of readings, and the rows it could not use."""

from collections.abc import Callable
from dataclasses import dataclass, field
from enum import StrEnum

import numpy as np
from numpy.typing import NDArray

# Stamps outside these years (1971 to 2199) are mistakes; sources reject them as `bad_timestamp`.
EARLIEST_TIME = 31_536_000
LATEST_TIME = 7_258_118_400
# Sources reject larger magnitudes as `bad_value`.
LARGEST_VALUE = 1e15


class Reason(StrEnum):
    """Why a row was not used. The values are metric labels, so they never change."""

    MALFORMED = "malformed"
    BAD_METER = "bad_meter"
    BAD_TIMESTAMP = "bad_timestamp"
    BAD_VALUE = "bad_value"
    MISSING_VALUE = "missing_value"
    DUPLICATE = "duplicate"
    LATE = "late"
    OFF_GRID = "off_grid"
    FLEET_FULL = "fleet_full"


@dataclass(frozen=True, slots=True)
class Origin:
    """Where a batch came from: `Origin("a.csv")` or `Origin("readings[3]", "offset")`."""

    name: str
    unit: str = "line"

    def at(self, place: int) -> str:
        return f"{self.name} {self.unit} {place}"


@dataclass(frozen=True, slots=True)
class Reject:
    """A row that was not used. `raw` holds its original bytes where the source has them."""

    origin: Origin
    place: int
    reason: Reason
    detail: str
    raw: bytes = b""

    def __str__(self) -> str:
        return f"{self.origin.at(self.place)}: {self.reason}: {self.detail}"


@dataclass(frozen=True, slots=True)
class Readings:
    """Valid readings in arrival order, as contiguous columns of equal length."""

    origin: Origin
    names: list[str]
    meter: NDArray[np.int32]  # index into `names`
    time: NDArray[np.int64]  # start of the interval, seconds since the epoch
    value: NDArray[np.float64]  # finite
    censored: NDArray[np.bool_]
    temperature: NDArray[np.float32]  # °C, NaN where the reading has none
    place: NDArray[np.int64]  # line number or offset
    rejects: list[Reject] = field(default_factory=list)
    # In place of `origin`, where rows of several are interleaved: those, and each row's index.
    mixed: tuple[list[Origin], NDArray[np.int32]] | None = None
    # For `--deadline`. It gives a wall-clock time such that all that was sent before then has now
    # been delivered, or 0 if it knows of none. A pipe cannot tell, and has None.
    caught_up_at: Callable[[], float] | None = None
    today: int = 0  # on a live source, the day of their arrival by the wall clock, from 1970

    def __len__(self) -> int:
        return len(self.time)

    def origin_of(self, row: int) -> Origin:
        return self.mixed[0][self.mixed[1][row]] if self.mixed else self.origin
