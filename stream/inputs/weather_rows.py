"""Rows of `timestamp,temperature[,issued_at][,region]`."""

import math
from collections.abc import Sequence
from contextlib import suppress

import numpy as np

from metercast.stream.common.readings import EARLIEST_TIME, LATEST_TIME, Origin, Reason, Reject
from metercast.stream.common.weather import UNDATED, WeatherRows
from metercast.stream.inputs.parsing import dates, fields
from metercast.stream.inputs.parsing.fields import Fault
from metercast.stream.inputs.parsing.local_clock import SKIPPED, LocalClock
from metercast.stream.inputs.parsing.read_options import DateOrder
from metercast.stream.inputs.side_tables import Record, Schema

WEATHER = Schema("--weather", ("timestamp", "temperature"), ("issued_at", "region"))
COLDEST, HOTTEST = -90.0, 60.0  # °C; beyond them lie kelvins and marks such as -999
_MOST_SERIES = 100_000


class WeatherDecoder:
    """Decodes the batches of one source, in order."""

    def __init__(self, zone: str, order: DateOrder | None = None) -> None:
        self._zone, self._order = zone, order
        self._clock = LocalClock(zone)
        self._series: set[str] = set()

    def __call__(
        self, origin: Origin, records: Sequence[Record]
    ) -> tuple[WeatherRows, list[Reject]]:
        count = len(records)
        if self._order is None and origin.unit == "line":
            with suppress(dates.OrderNeeded):  # each row will then ask for the flag
                stamps = (r.cells[0] for r in records if not isinstance(r.cells, Fault))
                self._order = dates.find_order(stamps)
        names: dict[str, int] = {}
        region, time, issued, degrees = [0] * count, [0] * count, [0] * count, [0.0] * count
        local: dict[int, str] = {}  # the region and issue of each row whose stamp has no offset
        faults: dict[int, Fault] = {}
        for row, (_, _, cells) in enumerate(records):
            try:
                if isinstance(cells, Fault):
                    raise cells
                name = fields.parse_label(cells[3], "region")
                issued[row] = self._issue(cells[2])
                time[row], is_local = self._stamp(cells[0])
                if is_local:
                    local[row] = f"{issued[row]} {name}"
                degrees[row] = _temperature(cells[1])
                region[row] = names.setdefault(name, len(names))
            except Fault as fault:
                faults[row] = fault.with_traceback(None)
        times = np.array(time, np.int64)
        if local:
            self._to_utc(times, local)
            for row in np.flatnonzero(times == SKIPPED).tolist():
                detail = f"the clocks of {self._zone} skipped this time; check --tz"
                faults.setdefault(row, Fault(Reason.BAD_TIMESTAMP, detail))
        keep = np.ones(count, np.bool_)
        keep[list(faults)] = False
        rows = WeatherRows(
            list(names),
            np.array(region, np.int32)[keep],
            times[keep],
            np.array(issued, np.int64)[keep],
            np.array(degrees, np.float32)[keep],
        )
        return rows, [
            Reject(origin, records[row].place, fault.reason, fault.detail, records[row].raw)
            for row, fault in sorted(faults.items())
        ]

    def _stamp(self, cell: str) -> tuple[int, bool]:
        time, local = fields.parse_time(cell, self._order)
        if not EARLIEST_TIME <= time < LATEST_TIME:
            raise Fault(Reason.BAD_TIMESTAMP, "the year is not from 1971 to 2199")
        return time, local

    def _issue(self, cell: str) -> int:
        if fields.is_null(cell):
            return UNDATED
        try:
            time, local = self._stamp(cell)
        except Fault as fault:
            raise Fault(fault.reason, f"issued_at: {fault.detail}") from None
        return self._clock.latest(time) if local else time

    def _to_utc(self, times: np.ndarray, local: dict[int, str]) -> None:
        """Each region and issue passes through a repeated autumn hour on its own, like a meter."""
        if len(self._series) > _MOST_SERIES:  # the clock remembers every one, and issues never end
            self._clock, self._series = LocalClock(self._zone), set()
        names = {name: index for index, name in enumerate(dict.fromkeys(local.values()))}
        self._series.update(names)
        series = np.array([names[name] for name in local.values()], np.int32)
        times[list(local)] = self._clock.to_utc(list(names), series, times[list(local)])


def _temperature(cell: str) -> float:
    degrees = fields.parse_temperature(cell)
    if math.isnan(degrees):
        raise Fault(Reason.MISSING_VALUE, "the row has no temperature")
    if not COLDEST <= degrees <= HOTTEST:
        detail = f"the temperature {degrees:g} is not from {COLDEST:g} to {HOTTEST:g} °C"
        raise Fault(Reason.BAD_VALUE, detail)
    return degrees
