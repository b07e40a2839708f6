"""The last step of every format, which turns parsed columns into readings and rejects."""

from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np
from numpy.typing import NDArray

from metercast.stream.common.readings import (
    EARLIEST_TIME,
    LATEST_TIME,
    Origin,
    Readings,
    Reason,
    Reject,
)
from metercast.stream.inputs.parsing.fields import Fault
from metercast.stream.inputs.parsing.local_clock import SKIPPED, LocalClock

NO_METER = -1


def no_readings(origin: Origin) -> Readings:
    return Readings(
        origin,
        names=[],
        meter=np.empty(0, np.int32),
        time=np.empty(0, np.int64),
        value=np.empty(0, np.float64),
        censored=np.empty(0, np.bool_),
        temperature=np.empty(0, np.float32),
        place=np.empty(0, np.int64),
    )


@dataclass
class ParsedRows:
    """Columns as parsed. A field that failed holds 0, or `NO_METER`, and its row is in `faults`."""

    names: list[str]
    meter: NDArray[np.int32]
    time: NDArray[np.int64]
    local: NDArray[np.bool_]  # the stamp had no offset
    value: NDArray[np.float64]
    censored: NDArray[np.bool_]
    temperature: NDArray[np.float32]
    place: NDArray[np.int64]
    faults: dict[int, Fault]

    def only(self, keep: NDArray[np.bool_]) -> "ParsedRows":
        """Without the other rows, which do not become rejects."""
        if keep.all():
            return self
        numbers = np.cumsum(keep) - 1
        faults = {int(numbers[row]): fault for row, fault in self.faults.items() if keep[row]}
        names = ("meter", "time", "local", "value", "censored", "temperature", "place")
        return replace(self, faults=faults, **{name: getattr(self, name)[keep] for name in names})

    def finish(self, origin: Origin, clock: LocalClock, raw: Callable[[int], bytes]) -> Readings:
        """Put the stamps in UTC and set the faulty rows aside. `raw` gives a row's bytes."""
        self._to_utc(clock)
        rejects = [
            Reject(origin, int(self.place[row]), fault.reason, fault.detail, raw(row))
            for row, fault in sorted(self.faults.items())
        ]
        names, meter = self.names, self.meter
        keep: slice | NDArray[np.bool_] = slice(None)
        if rejects:
            keep = np.ones(len(meter), np.bool_)
            keep[list(self.faults)] = False
            used = np.bincount(meter[keep], minlength=len(names)) > 0
            names = [names[index] for index in np.flatnonzero(used).tolist()]
            meter = (np.cumsum(used) - 1).astype(np.int32)[meter[keep]]
        return Readings(
            origin,
            names,
            meter,
            self.time[keep],
            self.value[keep],
            self.censored[keep],
            self.temperature[keep],
            self.place[keep],
            rejects,
        )

    def _to_utc(self, clock: LocalClock) -> None:
        if self.local.any():
            # A row without a value still shows where its meter is in a repeated hour.
            rows = np.flatnonzero(self.local & self._in_range() & (self.meter != NO_METER))
            self.time[rows] = clock.to_utc(self.names, self.meter[rows], self.time[rows])
            detail = f"the clocks of {clock.zone.key} skipped this time; check --tz"
            self._blame(rows[self.time[rows] == SKIPPED], detail)
        self._blame(np.flatnonzero(~self._in_range()), "the year is not from 1971 to 2199")

    def _in_range(self) -> NDArray[np.bool_]:
        return (self.time >= EARLIEST_TIME) & (self.time < LATEST_TIME)

    def _blame(self, rows: NDArray[np.intp], detail: str) -> None:
        for row in rows.tolist():
            self.faults.setdefault(row, Fault(Reason.BAD_TIMESTAMP, detail))
