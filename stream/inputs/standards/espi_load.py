"""Makes one load of a usage point's series, so that all of its energy counts exactly once.

Series that split the energy, by price band, phase or direction, are added. Series that give the
same energy again, for instance by day as well as by hour, give way to the best account of it.
"""

from bisect import bisect_right
from collections import defaultdict
from dataclasses import dataclass, field
from itertools import combinations
from typing import NamedTuple

from metercast.stream.common.readings import Reason
from metercast.stream.inputs.parsing.fields import Fault
from metercast.stream.inputs.parsing.read_options import Values
from metercast.stream.inputs.parsing.samples import Channel
from metercast.stream.inputs.standards.atom import Interval
from metercast.stream.inputs.standards.espi_codes import SeriesType
from metercast.stream.inputs.standards.sample_builder import SampleBuilder

_COVERED = Fault(Reason.DUPLICATE, "a finer, net or whole series covers the same time")
_PARTIAL = Fault(Reason.MISSING_VALUE, "another part of the load has no value for this time")


class IntervalValue(NamedTuple):
    time: int
    seconds: int
    value: float
    source: Interval

    @property
    def end(self) -> int:
        return self.time + (self.seconds or 1)


@dataclass(eq=False)
class LoadSeries:
    """The usable readings of one series, by their time."""

    label: str
    type: SeriesType
    rows: dict[int, IntervalValue] = field(default_factory=dict)
    holes: set[int] = field(default_factory=set)  # times whose reading was not usable
    estimated: bool = False  # most of its readings are not measured

    @property
    def seconds(self) -> int:
        return sorted(row.seconds for row in self.rows.values())[len(self.rows) // 2]

    def is_apart_from(self, other: "LoadSeries", by: str | None = None) -> bool:
        """Whether the two have no energy in common; with `by`, because of that field."""
        own, others = self.type.share, other.type.share
        if by:
            return by in own and by in others and own[by].isdisjoint(others[by])
        if {self.type.direction, other.type.direction} == {"import", "export"}:
            return True
        return (
            "series" in own or "series" in others or any(self.is_apart_from(other, n) for n in own)
        )


def reject_interval(batch: SampleBuilder, interval: Interval, fault: Fault) -> None:
    raw = f"start={interval.start} duration={interval.duration} value={interval.value}"
    batch.reject(interval.place, fault, raw.encode())


def add_load(meter: str, loads: list[LoadSeries], batch: SampleBuilder) -> None:
    """Add the load of one usage point to the batch."""
    loads = _without_overlap(loads, batch)
    for values in Values:
        alike = [load for load in loads if load.type.values == values]
        if values != Values.REGISTER:
            _add_sums(meter, alike, values, batch)
            continue
        for load in alike:  # each register is followed on its own, and added up later
            parts = [f"{name} {'+'.join(sorted(v))}" for name, v in sorted(load.type.share.items())]
            channel = _channel(load.type.direction, values, *parts)
            for row in load.rows.values():
                batch.add(row.source.place, meter, channel, row.time, 0, row.value)


def _channel(direction: str, values: Values, *parts: str) -> Channel:
    return Channel(" ".join([direction, *parts]), -1 if direction == "export" else 1, values)


def _without_overlap(loads: list[LoadSeries], batch: SampleBuilder) -> list[LoadSeries]:
    """Reject the readings that a better series repeats, and return the series that have others."""
    seconds = {load: load.seconds for load in loads}

    def rank(load: LoadSeries) -> tuple[int, ...]:
        """Lowest for the best account of a period."""
        kind = load.type
        lone_part = any(not any(load.is_apart_from(o, n) for o in loads) for n in kind.share)
        preference = (kind.direction != "net", len(kind.share), not kind.primary, load.estimated)
        return lone_part, kind.values != Values.ENERGY, seconds[load], *preference

    ranks = {load: rank(load) for load in loads}
    kept: list[LoadSeries] = []
    for load in sorted(loads, key=ranks.__getitem__):
        for better in (other for other in kept if not load.is_apart_from(other)):
            if ranks[better] == ranks[load]:
                _require_agreement(better, load, batch)
            if (seconds[better], better.type.direction) == (seconds[load], load.type.direction):
                covered = [time for time in load.rows if time in better.rows]
            else:
                start, end = min(better.rows), max(row.end for row in better.rows.values())
                covered = [t for t, row in load.rows.items() if t < end and start < row.end]
            for time in covered:
                reject_interval(batch, load.rows.pop(time).source, _COVERED)
            load.holes -= better.rows.keys()
            if (
                better.type.share == load.type.share
                and better.type.direction == load.type.direction
            ):
                better.holes -= load.rows.keys()
        if load.rows:
            kept.append(load)
    return kept


def _require_agreement(first: LoadSeries, second: LoadSeries, batch: SampleBuilder) -> None:
    for time, row in second.rows.items():
        if time in first.rows and first.rows[time].value != row.value:
            problem = f"{second.label} has other values than {first.label} for the same times"
            raise batch.question(row.source.place, f"{problem}, and the same codes", second.label)


def _add_sums(meter: str, loads: list[LoadSeries], values: Values, batch: SampleBuilder) -> None:
    """Add the parts of each direction. Where their intervals differ, the longest is used."""
    everything = [(row, load) for load in loads for row in load.rows.values()]
    everything.sort(key=lambda pair: (pair[0].time, -pair[0].seconds))
    periods: list[tuple[IntervalValue, dict[LoadSeries, list[IntervalValue]]]] = []
    for row, load in everything:
        # A row belongs to the period before it if it lies within another series' interval.
        period = periods[-1][0] if periods else None
        if not period or row.end > period.end or load.rows.get(period.time) is period:
            periods.append((row, defaultdict(list)))
        periods[-1][1][load].append(row)
    holes = sorted(time for load in loads for time in load.holes)
    phases = [pair for pair in combinations(loads, 2) if pair[0].is_apart_from(pair[1], "phase")]
    for period, parts in periods:
        has_hole = bisect_right(holes, period.end - 1) > bisect_right(holes, period.time - 1)
        if has_hole or not _is_complete(period, parts, phases):
            for row in (row for rows in parts.values() for row in rows):
                reject_interval(batch, row.source, _PARTIAL)
            continue
        sums: dict[str, float] = defaultdict(float)
        for load, rows in parts.items():
            total = sum(row.value for row in rows)
            sums[load.type.direction] += total / len(rows) if values == Values.POWER else total
        for direction, total in sums.items():
            channel = _channel(direction, values)
            batch.add(period.source.place, meter, channel, period.time, period.seconds, total)


def _is_complete(
    period: IntervalValue,
    parts: dict[LoadSeries, list[IntervalValue]],
    phases: list[tuple[LoadSeries, LoadSeries]],
) -> bool:
    """Price bands take turns, but a period needs every phase, and each part from end to end."""
    for rows in parts.values():
        if sum(row.seconds for row in rows) != period.seconds:
            return False
    present = {(load.type.direction, load.type.share.get("phase")) for load in parts}
    for first, second in phases:
        found = [
            (each.type.direction, each.type.share["phase"]) in present for each in (first, second)
        ]
        if first.type.direction == second.type.direction and found[0] != found[1]:
            return False
    return True
