"""Checks rows of weather, from a file or a topic, and puts their stamps in UTC."""

import math
from collections.abc import Sequence
from contextlib import suppress
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from metercast.stream.common.readings import EARLIEST_TIME, LATEST_TIME, Origin, Reason, Reject
from metercast.stream.common.weather import UNDATED, WeatherRows
from metercast.stream.inputs.normalise.names import plain_name
from metercast.stream.inputs.parsing import dates, fields
from metercast.stream.inputs.parsing.fields import Fault
from metercast.stream.inputs.parsing.local_clock import SKIPPED, LocalClock
from metercast.stream.inputs.parsing.read_options import DateRule
from metercast.stream.inputs.side_tables import Record, Schema

WEATHER = Schema(
    "--weather",
    required=("timestamp", "temperature"),
    optional=("issued_at", "region"),
    extras=("irradiance", "irradiance_minutes"),
    substitutes=(("temperature", "irradiance"),),
)
COLDEST, HOTTEST = -90.0, 60.0  # °C; beyond them lie kelvins and marks such as -999
DARKEST, BRIGHTEST = -50.0, 2000.0  # W/m²; a sensor reads a little below zero at night
LONGEST_MEAN = 360  # minutes; a longer mean does not show the course of a day
_MOST_SERIES = 100_000

WEATHER_ROW = np.dtype(
    [
        ("region", np.int32),
        ("time", np.int64),
        ("issued", np.int64),
        ("temperature", np.float32),
        ("irradiance", np.float32),
        ("minutes", np.int16),  # of the irradiance's mean: before `time`, or if negative after it
    ]
)


class ParsedWeather(NamedTuple):
    """Rows of `WEATHER_ROW` at their source's stamps. A field that a row lacks is NaN."""

    regions: list[str]
    rows: NDArray[np.void]

    def as_instants(self) -> WeatherRows:
        """A mean irradiance becomes a row of its own, at the middle of its period."""
        rows = self.rows
        if (is_mean := rows["minutes"] != 0).any():
            rows = np.repeat(rows, 1 + is_mean)
            copies = np.cumsum(1 + is_mean)[is_mean] - 1
            rows["time"][copies] -= rows["minutes"][copies] * 30
            rows["temperature"][copies] = rows["irradiance"][copies - 1] = np.nan
            rows = rows[~(np.isnan(rows["temperature"]) & np.isnan(rows["irradiance"]))]
        columns = ("region", "time", "issued", "temperature", "irradiance")
        return WeatherRows(self.regions, *(rows[column].copy() for column in columns))


class WeatherDecoder:
    """Decodes the batches of one source, in order."""

    def __init__(self, zone: str, order: DateRule = None) -> None:
        self._zone, self._order = zone, order
        self._clock = LocalClock(zone)
        self._series: set[str] = set()

    def __call__(
        self, origin: Origin, records: Sequence[Record]
    ) -> tuple[WeatherRows, list[Reject]]:
        parsed, rejects = self.parse(origin, records)
        return parsed.as_instants(), rejects

    def parse(
        self, origin: Origin, records: Sequence[Record], shifts: Sequence[int] | None = None
    ) -> tuple[ParsedWeather, list[Reject]]:
        """If only one of a row's two values is faulty, it is reported and the other is used.

        `shifts` has, for each row, the seconds to take off its stamps that have no offset.
        """
        if self._order is None and origin.unit == "line":
            with suppress(dates.OrderNeeded):  # each row will then ask for the flag
                stamps = (r.cells[0] for r in records if not isinstance(r.cells, Fault))
                self._order = dates.find_order(stamps)
        regions: dict[str, int] = {}
        parsed = [(0, 0, 0, math.nan, math.nan, 0)] * len(records)
        local: dict[int, str] = {}  # the region and issue of each row whose stamp has no offset
        faults: dict[int, Fault] = {}
        for row, (_, _, cells) in enumerate(records):
            try:
                if isinstance(cells, Fault):
                    raise cells
                shift = shifts[row] if shifts else 0
                stamp, temperature, issued_at, region, irradiance, minutes = cells
                name = plain_name(fields.parse_label(region, "region"))
                issued = self._issue(issued_at, shift)
                time, is_local = self._stamp(stamp)
            except Fault as fault:
                faults[row] = fault.with_traceback(None)
                continue
            if is_local:
                local[row] = f"{issued} {name}"
                time -= shift
            values, problem = _values(temperature, irradiance, minutes)
            parsed[row] = (regions.setdefault(name, len(regions)), time, issued, *values)
            if problem:
                faults[row] = problem
        rows = np.array(parsed, WEATHER_ROW)
        if local:
            self._to_utc(rows["time"], local)
        skipped = rows["time"] == SKIPPED
        for row in np.flatnonzero(skipped).tolist():
            detail = f"the clocks of {self._zone} skipped this time; check --tz"
            faults.setdefault(row, Fault(Reason.BAD_TIMESTAMP, detail))
        empty = np.isnan(rows["temperature"]) & np.isnan(rows["irradiance"])
        return ParsedWeather(list(regions), rows[~(skipped | empty)]), [
            Reject(origin, records[row].place, fault.reason, fault.detail, records[row].raw)
            for row, fault in sorted(faults.items())
        ]

    def _stamp(self, cell: str) -> tuple[int, bool]:
        time, local = fields.parse_time(cell, self._order)
        if not EARLIEST_TIME <= time < LATEST_TIME:
            raise Fault(Reason.BAD_TIMESTAMP, "the year is not from 1971 to 2199")
        return time, local

    def _issue(self, cell: str, shift: int) -> int:
        if fields.is_null(cell):
            return UNDATED
        try:
            time, local = self._stamp(cell)
        except Fault as fault:
            raise Fault(fault.reason, f"issued_at: {fault.detail}") from None
        return self._clock.latest(time) - shift if local else time

    def _to_utc(self, times: np.ndarray, local: dict[int, str]) -> None:
        """Each region and issue passes through a repeated autumn hour on its own, like a meter."""
        if len(self._series) > _MOST_SERIES:  # the clock remembers every one, and issues never end
            self._clock, self._series = LocalClock(self._zone), set()
        names = {name: index for index, name in enumerate(dict.fromkeys(local.values()))}
        self._series.update(names)
        series = np.array([names[name] for name in local.values()], np.int32)
        times[list(local)] = self._clock.to_utc(list(names), series, times[list(local)])


def _values(
    temperature: str, irradiance: str, minutes: str
) -> tuple[tuple[float, float, int], Fault | None]:
    """The usable values of a row, and what is wrong with the others."""
    degrees, watts, period = math.nan, math.nan, 0
    problem = None
    try:
        if irradiance:
            period = _minutes(minutes)
            watts = _within(irradiance, "irradiance", DARKEST, BRIGHTEST, "W/m²")
    except Fault as fault:
        problem = fault.with_traceback(None)
    try:
        degrees = _within(temperature, "temperature", COLDEST, HOTTEST, "°C")
    except Fault as fault:
        problem = fault.with_traceback(None)
    if math.isnan(watts):
        if math.isnan(degrees) and not problem:
            problem = Fault(Reason.MISSING_VALUE, "the row has no temperature and no irradiance")
        return (degrees, watts, 0), problem
    return (degrees, max(watts, 0.0), period), problem


def _minutes(cell: str) -> int:
    minutes = _within(cell, "irradiance_minutes", -LONGEST_MEAN, LONGEST_MEAN, "minutes")
    return 0 if math.isnan(minutes) else round(minutes)


def _within(cell: str, field: str, least: float, most: float, unit: str) -> float:
    """The number in a cell, or NaN if it has none."""
    number = fields.parse_number(cell, field, math.inf)
    if number < least or number > most:
        detail = f"the {field} {number:g} is not from {least:g} to {most:g} {unit}"
        raise Fault(Reason.BAD_VALUE, detail)
    return number
