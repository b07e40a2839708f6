"""Results as Arrow tables, one for each kind of record, with the numbers of the JSON records."""

from collections.abc import Container, Iterator, Sequence
from datetime import datetime
from typing import Any, get_args

import msgspec
import numpy as np
import pyarrow as pa

from metercast.stream.common.settings import Settings
from metercast.stream.common.zones import HOUR, advance, zone_table
from metercast.stream.engine.feeders.feeder_records import FeederRecord
from metercast.stream.engine.results import DAILY_KINDS, Result
from metercast.stream.outputs.json_text import DIGITS

STAMP = pa.timestamp("us", "UTC")
FEEDER_KINDS = {kind.__struct_config__.tag: kind for kind in get_args(FeederRecord)}
_ARROW_TYPES = {bool: pa.bool_(), int: pa.int64(), float: pa.float64(), datetime: STAMP}
_POWERS = 10.0 ** np.arange(60)


class RecordTables:
    """Makes the tables of one job. A record with several steps has a row for each."""

    def __init__(self, settings: Settings, has_feeders: bool) -> None:
        self._zone = zone_table(settings.zone)
        levels = {f"q{level:g}": pa.float64() for level in settings.levels}
        meter = {"meter": pa.string(), "start": STAMP}
        paths = {"timestamp": STAMP, "l1_median": pa.float64(), "mean": pa.float64()}
        columns = {"load": meter | paths | levels}
        columns |= {str(kind): meter | {"end": STAMP} | levels for kind in settings.daily}
        if has_feeders:
            columns |= {name: _columns_of(kind, levels) for name, kind in FEEDER_KINDS.items()}
        self.schemas = {kind: pa.schema(own) for kind, own in columns.items()}

    def of(self, result: Result, kinds: Container[str]) -> Iterator[tuple[str, pa.Table]]:
        """The table of each of these kinds, if the result has such records."""
        if "load" in kinds and len(result.forecasts):
            yield "load", self._loads(result)
        for kind, name in DAILY_KINDS.items():
            if name in kinds and len(records := result.of_kind(kind)):
                values = result.numbers[records["offset"] + np.arange(len(result.levels))[:, None]]
                columns = [_stamps(records["start"]), _stamps(records["end"]), *rounded(values)]
                yield name, self._table(name, [_names(result, records["meter"]), *columns])
        for name, kind in FEEDER_KINDS.items():
            if name in kinds and (
                own := [each for each in result.feeder_records if isinstance(each, kind)]
            ):
                yield name, self._feeder_table(name, own)

    def _table(self, kind: str, columns: list[Any]) -> pa.Table:
        return pa.Table.from_arrays(columns, schema=self.schemas[kind])

    def _loads(self, result: Result) -> pa.Table:
        forecasts, levels = result.forecasts, len(result.levels)
        meter, start, steps, offset = (
            forecasts[name].repeat(forecasts["steps"])
            for name in ("meter", "start", "steps", "offset")
        )
        lead = np.arange(len(meter)) - (np.cumsum(forecasts["steps"]) - forecasts["steps"]).repeat(
            forecasts["steps"]
        )
        times = self._step_times(start, forecasts["step"].repeat(forecasts["steps"]), lead)
        rows = [levels, levels + 1, *range(levels)]  # the L1-median and the mean come first
        values = (rounded(result.numbers[offset + row * steps + lead]) for row in rows)
        return self._table("load", [_names(result, meter), _stamps(start), _stamps(times), *values])

    def _step_times(self, start: np.ndarray, step: np.ndarray, lead: np.ndarray) -> np.ndarray:
        """Steps longer than an hour follow the wall clock, which may change on the way."""
        times = start + lead * step
        if len(long := np.flatnonzero(step > HOUR)):
            keys = np.column_stack([start, step, lead])[long]
            distinct, which = np.unique(keys, axis=0, return_inverse=True)
            times[long] = np.array([advance(self._zone, *key) for key in distinct.tolist()])[which]
        return times

    def _feeder_table(self, kind: str, records: Sequence[Any]) -> pa.Table:
        columns: dict[str, list[Any]] = {name: [] for name in self.schemas[kind].names}
        for record in records:
            cells = msgspec.structs.asdict(record)
            cells |= {f"q{level}": own for level, own in cells.pop("quantiles", {}).items()}
            steps = max(len(own) if isinstance(own, list) else 1 for own in cells.values())
            if "timestamp" in columns:
                start, step = (
                    np.full(steps, int(record.start.timestamp())),
                    np.full(steps, record.step),
                )
                cells["timestamp"] = (
                    self._step_times(start, step, np.arange(steps)) * 10**6
                ).tolist()
            for name, column in columns.items():
                cell = None if cells[name] is msgspec.UNSET else cells[name]
                column += cell if isinstance(cell, list) else [cell] * steps
        return pa.Table.from_pydict(columns, schema=self.schemas[kind])


def rounded(values: np.ndarray) -> np.ndarray:
    """float32 numbers as the float64 that a reader of their JSON gets."""
    size = np.abs(values).astype(np.float64)
    shift = (
        DIGITS - 1 - np.floor(np.log10(size, out=np.zeros_like(size), where=size > 0)).astype(int)
    )
    up, down = _POWERS[np.maximum(shift, 0)], _POWERS[np.maximum(-shift, 0)]
    return np.copysign(np.floor(size * (up / down) + 0.5) * down / up, values) + 0.0


def _names(result: Result, meters: np.ndarray) -> pa.Array:
    distinct, which = np.unique(meters, return_inverse=True)
    return pa.array([result.names[meter] for meter in distinct.tolist()], pa.string()).take(which)


def _stamps(seconds: np.ndarray) -> pa.Array:
    return pa.array(seconds * 10**6, STAMP)


def _columns_of(kind: type[msgspec.Struct], levels: dict[str, pa.DataType]) -> dict[str, Any]:
    """The columns of a feeder's record follow from its fields, with a column for each level."""
    columns: dict[str, Any] = {}
    fields = {field.name: field.type for field in msgspec.structs.fields(kind)}
    for name, annotation in fields.items():
        columns |= levels if name == "quantiles" else {name: _arrow_type(annotation)}
        if name == "start" and "list[" in str(fields.get("quantiles")):
            columns["timestamp"] = STAMP
    return columns


def _arrow_type(annotation: Any) -> pa.DataType:
    """Of a field's values, whether it is optional, annotated or a list of them."""
    while get_args(annotation):
        annotation = get_args(annotation)[0]
    return _ARROW_TYPES.get(annotation, pa.string())
