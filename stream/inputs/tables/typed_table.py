"""Reads a table in memory without turning it into text, if it has just the plain columns."""

from collections.abc import Iterator
from dataclasses import replace
from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
from numpy.typing import NDArray

from metercast.stream.common.readings import LARGEST_VALUE, Origin, Reason
from metercast.stream.inputs.parsing import arrow, columns, fields
from metercast.stream.inputs.parsing.local_clock import LocalClock
from metercast.stream.inputs.parsing.parsed_rows import NO_METER, ParsedRows
from metercast.stream.inputs.parsing.read_options import ReadOptions, Stamps, Values
from metercast.stream.inputs.parsing.samples import Channel, Samples

PLAIN_TITLES = (("meter", "timestamp", "value"), ("unique_id", "ds", "y"))

_ROWS = 1 << 18
_PER_SECOND = {"s": 1, "ms": 10**3, "us": 10**6, "ns": 10**9}


def plain_titles(table: pa.Table, options: ReadOptions) -> tuple[str, ...] | None:
    """The titles of meter, time and value, if `read_typed_table` can read the table."""
    titles = next((t for t in PLAIN_TITLES if sorted(t) == sorted(table.column_names)), None)
    usual = ReadOptions(options.zone, options.stamps, options.values, interval=options.interval)
    if titles is None or not len(table):
        return None
    if options != replace(usual, by_time=options.by_time):
        return None
    meter, time, value = (table.schema.field(title).type for title in titles)
    meter = meter.value_type if pa.types.is_dictionary(meter) else meter
    is_text = meter in (pa.string(), pa.large_string(), pa.string_view())
    is_time = pa.types.is_timestamp(time) or pa.types.is_date(time)
    is_number = pa.types.is_floating(value) or pa.types.is_integer(value)
    return titles if (is_text or pa.types.is_integer(meter)) and is_time and is_number else None


def read_typed_table(
    table: pa.Table, titles: tuple[str, ...], origin: Origin, options: ReadOptions
) -> Iterator[Samples]:
    clock = LocalClock(options.zone, options.open_hours)
    channel = Channel(values=options.values or Values.ENERGY)
    detected = f"table with columns {', '.join(titles)}; stamps without a zone in {options.zone}"
    for start in range(0, len(table), _ROWS):
        part = table.slice(start, _ROWS)
        faults: columns.Faults = {}
        names, meter = _meters(part[titles[0]], faults)
        time, local = _times(arrow.as_array(part[titles[1]]), faults)
        value = _values(arrow.as_array(part[titles[2]]), faults)
        count = len(part)
        censored, degrees = np.zeros(count, np.bool_), np.full(count, np.nan, np.float32)
        place = np.arange(start + 1, start + count + 1)
        parsed = ParsedRows(names, meter, time, local, value, censored, degrees, place, faults)
        rows = parsed.finish(origin, clock, lambda row: b"")
        yield Samples(rows, (channel,), None, options.stamps or Stamps.START, None, detected)


def _meters(column: pa.ChunkedArray, faults: columns.Faults) -> tuple[list[str], NDArray[np.int32]]:
    cells = arrow.as_array(arrow.without_dictionary(column))
    encoded = cells.dictionary_encode(null_encoding="encode")
    which = arrow.to_numpy(encoded.indices, np.int32)
    names: dict[str, int] = {}
    numbers = np.full(len(encoded.dictionary), NO_METER, np.int32)
    bad: columns.Faults = {}
    for index, cell in enumerate(encoded.dictionary.to_pylist()):
        try:
            name = fields.parse_meter("" if cell is None else str(cell))
            numbers[index] = names.setdefault(name, len(names))
        except fields.Fault as fault:
            bad[index] = fault
    columns.blame(faults, np.arange(len(which)), which, bad)
    return list(names), numbers[which]


def _times(cells: pa.Array, faults: columns.Faults) -> tuple[NDArray[np.int64], NDArray[np.bool_]]:
    if pa.types.is_date(cells.type):
        cells = cells.cast(pa.timestamp("ms"))
    missing = _nulls(cells)
    time = np.where(missing, 0, arrow.to_numpy(cells, np.int64) // _PER_SECOND[cells.type.unit])
    for row in np.flatnonzero(missing).tolist():
        faults.setdefault(row, fields.Fault(Reason.BAD_TIMESTAMP, "the reading has no time"))
    return time, np.full(len(cells), cells.type.tz is None)


def _values(cells: pa.Array, faults: columns.Faults) -> NDArray[np.float64]:
    numbers = arrow.to_numpy(cells.cast(pa.float64(), safe=False), np.float64)
    values = np.where(_nulls(cells), np.nan, numbers)
    for row in np.flatnonzero(~(np.abs(values) <= LARGEST_VALUE)).tolist():
        try:
            fields.parse_value(float(values[row]))
        except fields.Fault as fault:
            faults.setdefault(row, fault.with_traceback(None))
    return values


def _nulls(cells: pa.Array) -> NDArray[Any]:
    return arrow.to_numpy(pc.is_null(cells).cast(pa.uint8()), np.bool_)
