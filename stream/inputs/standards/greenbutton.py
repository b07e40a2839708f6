"""Green Button (ESPI) XML. Links may point forward, so a feed is read whole before it is used.

defusedxml does the parsing. A tree of Green Button objects would not give each reading's line,
nor bound the nesting.
"""

import re
from collections import defaultdict
from collections.abc import Iterator
from dataclasses import replace
from itertools import pairwise

from metercast.stream.common.readings import Origin, Reason
from metercast.stream.common.settings import DAY
from metercast.stream.inputs.parsing.fields import Fault, parse_meter, parse_value, shown
from metercast.stream.inputs.parsing.read_options import ReadOptions, Values
from metercast.stream.inputs.parsing.samples import Samples
from metercast.stream.inputs.standards import espi_codes
from metercast.stream.inputs.standards.atom import Interval, parse_feed
from metercast.stream.inputs.standards.espi import EspiSeries, find_series
from metercast.stream.inputs.standards.espi_codes import SeriesType
from metercast.stream.inputs.standards.espi_load import (
    IntervalValue,
    LoadSeries,
    add_load,
    reject_interval,
)
from metercast.stream.inputs.standards.sample_builder import SampleBuilder, check_time

_REPLACED = Fault(Reason.DUPLICATE, "another reading of the series has the same time")


def read(chunks: Iterator[bytes], origin: Origin, options: ReadOptions) -> Iterator[Samples]:
    batch = SampleBuilder(origin, options, "Green Button XML in UTC")
    feed = parse_feed(chunks, origin)
    try:
        while True:
            next(feed)
            yield batch.take()
    except StopIteration as end:
        resources = end.value
    meters: dict[str, list[tuple[EspiSeries, SeriesType]]] = defaultdict(list)
    for series in find_series(resources, origin):
        try:
            kind = espi_codes.series_type(series, batch)
            meters[parse_meter(series.meter)].append((series, kind))
        except Fault as fault:
            for block in series.blocks:
                for interval in block.intervals:
                    reject_interval(batch, interval, fault)
    for meter, found in meters.items():
        _check_phases(found, batch)
        loads = [load for series, kind in found for load in _loads(series, kind, batch)]
        add_load(meter, loads, batch)
    yield batch.take()
    batch.require_values()


def _check_phases(found: list[tuple[EspiSeries, SeriesType]], batch: SampleBuilder) -> None:
    """An unknown phase code is harmless if all the series of a usage point have it."""
    if len({series.reading_type.get("phase") for series, _ in found}) > 1:
        for series, kind in found:
            if kind.unknown_phase:
                raise espi_codes.unknown_code(series, "phase", kind.unknown_phase, batch)


def _loads(series: EspiSeries, kind: SeriesType, batch: SampleBuilder) -> list[LoadSeries]:
    """One series, or one for each price band if its readings give a time in several bands."""
    holes: set[int] = set()
    rows = list(_rows(series, batch.factor(10.0 ** (kind.power_of_ten - 3)), holes, batch))
    holes -= {row.time for row in rows}
    is_banded = len({(row.time, row.source.bands) for row in rows}) > len({r.time for r in rows})
    bands: dict[tuple[tuple[str, str], ...], list[IntervalValue]] = defaultdict(list)
    for row in rows:
        bands[row.source.bands if is_banded else ()].append(row)
    loads = []
    for band, own in bands.items():
        values = kind.values
        if values == Values.REGISTER:
            values = batch.options.values or _checked_register(own, batch)
        share = kind.share | espi_codes.band_share(band)
        load = LoadSeries(series.label, replace(kind, values=values, share=share), holes=holes)
        _fill(load, own, series, batch)
        loads.append(load)
        scale = f" × 10^{kind.power_of_ten}" if kind.power_of_ten else ""
        by = f" by {' and '.join(sorted(share))}" if share else ""
        batch.note(f"{kind.direction} {values} in {kind.unit}{scale}{by}")
    return loads


def _fill(
    load: LoadSeries, rows: list[IntervalValue], series: EspiSeries, batch: SampleBuilder
) -> None:
    """Of two readings for one time, a measured one beats an estimate, and then the later wins."""

    def is_estimate(row: IntervalValue) -> bool:
        return not espi_codes.MEASURED.issuperset(_qualities(row.source, series))

    for row in rows:
        if load.type.values == Values.REGISTER:  # it has counted up to the end of its period
            row = row._replace(time=row.time + row.seconds, seconds=0)
        if other := load.rows.get(row.time):
            row, other = (other, row) if is_estimate(row) > is_estimate(other) else (row, other)
            reject_interval(batch, other.source, _REPLACED)
        load.rows[row.time] = row
    if estimates := sum(map(is_estimate, load.rows.values())):
        batch.note("estimated or edited values used as given")
    load.estimated = 2 * estimates > len(load.rows)


def _checked_register(rows: list[IntervalValue], batch: SampleBuilder) -> Values:
    """Check the label against the numbers: interval energy falls about every other time."""
    ordered = sorted(rows, key=lambda row: row.time)
    if sum(b.value < a.value for a, b in pairwise(ordered)) > max(1, len(rows) // 5):
        problem = "the values are labelled cumulative but often fall; give --values energy"
        raise batch.refusal(rows[0].source.place, f"{problem} or --values register")
    return Values.REGISTER


def _rows(
    series: EspiSeries, factor: float, holes: set[int], batch: SampleBuilder
) -> Iterator[IntervalValue]:
    """The usable readings. The times of those without a usable value are added to `holes`."""
    for block in series.blocks:
        for index, interval in enumerate(block.intervals):
            try:
                time, seconds = _period(interval, index, block.fields, series)
            except Fault as fault:
                reject_interval(batch, interval, fault)
                continue
            try:
                _check_quality(interval, series, batch)
                value = parse_value(parse_value(interval.value) * factor)
            except Fault as fault:
                reject_interval(batch, interval, fault)
                holes.add(time)
                continue
            yield IntervalValue(time, seconds, value, interval)


def _period(
    interval: Interval, index: int, block: dict[str, str], series: EspiSeries
) -> tuple[int, int]:
    """The start and the length. Readings without a period follow on from their block's start."""
    seconds = _whole(interval.duration or series.reading_type.get("intervalLength", ""), "duration")
    if seconds > 366 * DAY:
        raise Fault(Reason.BAD_TIMESTAMP, "the duration is more than a year")
    if interval.start:
        time = _whole(interval.start, "start")
    else:
        time = _whole(block.get("start", ""), "start") + index * seconds
    check_time(time)
    check_time(time + seconds)
    return time, seconds


def _qualities(interval: Interval, series: EspiSeries) -> list[int]:
    stated = interval.qualities or (series.reading_type.get("defaultQuality", ""),)
    return [espi_codes.code_of(text) for text in stated]


def _check_quality(interval: Interval, series: EspiSeries, batch: SampleBuilder) -> None:
    if espi_codes.FORECAST in _qualities(interval, series):
        batch.note("forecasts left out")
        raise Fault(Reason.MISSING_VALUE, "quality 12 marks a forecast, which is not a reading")
    for text in interval.qualities:
        known = espi_codes.code_of(text) in espi_codes.QUALITIES
        if not known and not batch.given_sign(series.label):
            raise espi_codes.unknown_code(series, "a reading of quality", text, batch)


def _whole(text: str, field: str) -> int:
    if not (match := re.fullmatch(r"([0-9]{1,18})(?:\.0*)?", text)):
        raise Fault(Reason.BAD_TIMESTAMP, f"the {field} {shown(text)} is not a count of seconds")
    return int(match[1])
