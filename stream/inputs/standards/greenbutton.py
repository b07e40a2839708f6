"""Green Button (ESPI) XML. Links may point forward, so a feed is read whole before it is used.

defusedxml does the parsing. A tree of Green Button objects would not give each reading's line,
nor bound the nesting.
"""

import re
from collections.abc import Iterator
from itertools import pairwise
from typing import NamedTuple

from metercast.stream.common.readings import Origin, Reason
from metercast.stream.common.settings import DAY
from metercast.stream.inputs.parsing.fields import Fault, parse_meter, parse_value, shown
from metercast.stream.inputs.parsing.read_options import ReadOptions, Values
from metercast.stream.inputs.parsing.samples import Channel, Samples
from metercast.stream.inputs.standards.atom import Interval, Resource, parse_feed
from metercast.stream.inputs.standards.espi import EspiSeries, find_series
from metercast.stream.inputs.standards.sample_builder import SampleBuilder, check_time

_SERVICES = {"1": "gas", "2": "water"}
_UNITS = {"72": "Wh", "38": "W"}
_FLOWS = {"0": ("import", 1), "1": ("import", 1), "19": ("export", -1), "4": ("net", 1)}
_CUMULATIVE = ("1", "2", "3", "9")  # accumulationBehaviour
_EXTREMES = ("8", "9")  # dataQualifier: maximum, minimum
_MEASURED = ("", "0", "14", "17", "18", "19")  # quality: valid, raw, validated, verified, revenue


class _IntervalValue(NamedTuple):
    time: int
    seconds: int
    value: float
    source: Interval

    @property
    def end(self) -> int:
        return self.time + (self.seconds or 1)


class _LoadSeries(NamedTuple):
    meter: str
    channel: Channel
    rows: list[_IntervalValue]

    def rank(self) -> tuple[bool, int, bool]:
        """Lowest for the best account of a period: energy, then short intervals, then net."""
        seconds = self.rows[len(self.rows) // 2].seconds
        return self.channel.values != Values.ENERGY, seconds, self.channel.name != "net"


def read(chunks: Iterator[bytes], origin: Origin, options: ReadOptions) -> Iterator[Samples]:
    batch = SampleBuilder(origin, options, "Green Button XML in UTC")
    feed = parse_feed(chunks, origin)
    try:
        while True:
            next(feed)
            yield batch.take()
    except StopIteration as end:
        resources = end.value
    meters: dict[str, list[_LoadSeries]] = {}
    for series in find_series(resources, origin):
        try:
            if (load := _load(series, batch)).rows:
                meters.setdefault(load.meter, []).append(load)
        except Fault as fault:
            for block in series.blocks:
                for interval in block.intervals:
                    _reject(batch, interval, fault)
    for loads in meters.values():
        _add_without_overlap(loads, batch)
    yield batch.take()
    batch.require_values()


def _load(series: EspiSeries, batch: SampleBuilder) -> _LoadSeries:
    stated = series.reading_type
    unit, flow = _UNITS.get(stated.get("uom", "")), _FLOWS.get(stated.get("flowDirection", "1"))
    if series.service != "0" or stated.get("commodity", "0") not in ("0", "1", "2"):
        raise _left_out(batch, _SERVICES.get(series.service, "a service other than electricity"))
    if unit is None:
        raise _left_out(batch, f"unit code {shown(stated.get('uom', ''))}")
    if flow is None:
        raise _left_out(batch, f"flow direction {shown(stated['flowDirection'])}")
    if stated.get("dataQualifier") in _EXTREMES:
        raise _left_out(batch, "maximum or minimum demand")
    power = stated.get("powerOfTenMultiplier", "0")
    if not re.fullmatch("[+-]?(?:[0-9]|1[0-2])", power):
        raise Fault(Reason.BAD_VALUE, f"the multiplier {shown(power)} is not from -12 to 12")
    meter, factor = parse_meter(series.meter), batch.factor(10.0 ** (int(power) - 3))
    rows = [row for block in series.blocks for row in _rows(block, stated, factor, batch)]
    values = Values.POWER if unit == "W" else Values.ENERGY
    if unit == "Wh" and stated.get("accumulationBehaviour") in _CUMULATIVE:
        values = batch.options.values or _register(rows, batch)
    if values == Values.REGISTER:  # it has counted up to the end of its period
        rows = [row._replace(time=row.time + row.seconds, seconds=0) for row in rows]
    batch.note(f"{flow[0]} {values} in {unit}" + (f" × 10^{power}" if int(power) else ""))
    return _LoadSeries(meter, Channel(*flow, values), rows)


def _left_out(batch: SampleBuilder, what: str) -> Fault:
    batch.note(f"{what} left out")
    return Fault(Reason.BAD_VALUE, f"{what} is not electric load")


def _register(rows: list[_IntervalValue], batch: SampleBuilder) -> Values:
    """Check the label against the numbers: interval energy falls about every other time."""
    ordered = sorted(rows, key=lambda row: row.time)
    if sum(b.value < a.value for a, b in pairwise(ordered)) > max(1, len(rows) // 5):
        problem = "the values are labelled cumulative but often fall; give --values energy"
        raise batch.refusal(rows[0].source.place, f"{problem} or --values register")
    return Values.REGISTER


def _rows(
    block: Resource, stated: dict[str, str], factor: float, batch: SampleBuilder
) -> Iterator[_IntervalValue]:
    for index, interval in enumerate(block.intervals):
        try:
            seconds = _whole(interval.duration or stated.get("intervalLength", ""), "duration")
            if seconds > 366 * DAY:
                raise Fault(Reason.BAD_TIMESTAMP, "the duration is more than a year")
            if interval.start:
                time = _whole(interval.start, "start")
            else:  # readings without a period follow on from the start of their block
                time = _whole(block.fields.get("start", ""), "start") + index * seconds
            check_time(time)
            check_time(time + seconds)
            yield _IntervalValue(
                time, seconds, parse_value(parse_value(interval.value) * factor), interval
            )
        except Fault as fault:
            _reject(batch, interval, fault)


def _whole(text: str, field: str) -> int:
    if not (match := re.fullmatch(r"([0-9]{1,18})(?:\.0*)?", text)):
        raise Fault(Reason.BAD_TIMESTAMP, f"the {field} {shown(text)} is not a count of seconds")
    return int(match[1])


def _add_without_overlap(loads: list[_LoadSeries], batch: SampleBuilder) -> None:
    """A feed may give the same energy twice: by hour and by day, or net and by direction."""
    covered: list[tuple[_LoadSeries, int, int]] = []
    for load in sorted(loads, key=_LoadSeries.rank):
        better = [
            (start, end)
            for other, start, end in covered
            if other.rank() < load.rank()
            and {other.channel.name, load.channel.name} != {"import", "export"}
        ]
        used = []
        for row in load.rows:
            if any(row.time < end and start < row.end for start, end in better):
                fault = Fault(Reason.DUPLICATE, "a finer or net series covers the same time")
                _reject(batch, row.source, fault)
                continue
            used.append(row)
            batch.add(row.source.place, load.meter, load.channel, row.time, row.seconds, row.value)
            if row.source.quality not in _MEASURED:
                batch.note("estimated or edited values used as given")
        if used:
            covered.append((load, min(row.time for row in used), max(row.end for row in used)))


def _reject(batch: SampleBuilder, interval: Interval, fault: Fault) -> None:
    raw = f"start={interval.start} duration={interval.duration} value={interval.value}"
    batch.reject(interval.place, fault, raw.encode())
