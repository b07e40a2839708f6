"""Takes data frames in as sources, and gives tables back as the same kind of frame."""

import os
from dataclasses import dataclass
from typing import Any
from zoneinfo import available_timezones

import narwhals as nw
import pyarrow as pa
import pyarrow.compute as pc

from metercast.stream.common.errors import InputError
from metercast.stream.inputs.parsing.table_source import TableSource

_NIXTLA = {"meter": "unique_id", "timestamp": "ds"}


def as_source(data: Any, name: str) -> str:
    """A path or a URL as it is, and a frame as a source that messages call `name`."""
    if isinstance(data, str | os.PathLike):
        return os.fspath(data)
    return TableSource(name, as_arrow(data, name))


def as_sources(data: Any) -> list[str]:
    if not isinstance(data, list | tuple):
        return [as_source(data, "data")]
    if not data:
        raise InputError("data is an empty list")
    return [as_source(each, f"data[{index}]") for index, each in enumerate(data)]


def as_arrow(data: Any, name: str) -> pa.Table:
    if nw.dependencies.is_pandas_series(data):
        data = data.rename("value").to_frame()
    if nw.dependencies.is_pandas_dataframe(data):
        return _from_pandas(data)
    if isinstance(data, pa.RecordBatch):
        return pa.Table.from_batches([data])
    try:
        frame = nw.from_native(data)
    except TypeError:
        raise InputError(
            f"{name} must be a path, or a pandas, Polars or Arrow frame, not {type(data).__name__}"
        ) from None
    return (frame.collect() if isinstance(frame, nw.LazyFrame) else frame).to_arrow()


def _from_pandas(frame: Any) -> pa.Table:
    """An index that has a name, or that holds stamps, counts as columns."""
    if frame.index.dtype.kind == "M" and frame.index.name is None:
        frame = frame.rename_axis("timestamp")
    levels = [name for name in frame.index.names if name is not None and name not in frame]
    frame = frame.reset_index(levels) if levels else frame
    columns = [_pandas_column(column) for _, column in frame.items()]
    return pa.Table.from_arrays(columns, [str(title) for title in frame.columns])


def _pandas_column(column: Any) -> pa.Array:
    """A column of mixed types goes in as text, so that only its faulty cells are rejected."""
    try:
        return pa.array(column, from_pandas=True)
    except pa.ArrowException:
        return pa.array(column.astype("string"), from_pandas=True)


@dataclass(frozen=True)
class FrameStyle:
    """The library of the user's frame, and the names and types of its key columns."""

    library: Any = "pandas"
    schema: pa.Schema = pa.schema([])  # noqa: RUF009

    @classmethod
    def of(cls, data: Any, sources: list[str]) -> "FrameStyle":
        if not isinstance(sources[0], TableSource):
            return cls()
        first = data[0] if isinstance(data, list | tuple) else data
        library = type(first).__module__.partition(".")[0]
        return cls(
            library if library in ("polars", "pyarrow") else "pandas", sources[0].table.schema
        )

    @property
    def zone(self) -> str | None:
        """The IANA zone of the frame's stamps, if they have one."""
        zones = (kind.tz for kind in self.schema.types if pa.types.is_timestamp(kind))
        return next((zone for zone in zones if zone and zone in available_timezones()), None)

    def frame(self, table: pa.Table, zone: str) -> Any:
        """Stamps are in `zone`. A frame with Nixtla's keys gets those too, in its own types."""
        for index, column in enumerate(table.schema):
            if pa.types.is_timestamp(column.type):
                stamps = table[index].cast(pa.timestamp(self._stamp_unit(), zone))
                table = table.set_column(index, column.name, stamps)
        for ours, theirs in _NIXTLA.items():
            if ours in table.schema.names and theirs in self.schema.names:
                table = table.append_column(
                    theirs, _cast(table[ours], self.schema.field(theirs).type)
                )
        return nw.from_arrow(table, backend=self.library).to_native()

    def _stamp_unit(self) -> str:
        units = (kind.unit for kind in self.schema.types if pa.types.is_timestamp(kind))
        return next(units, "us")


def _cast(column: pa.ChunkedArray, kind: pa.DataType) -> pa.ChunkedArray:
    """The column in the user's type, or as it is if its values do not fit that."""
    if pa.types.is_timestamp(column.type):
        if not pa.types.is_temporal(kind):
            return column
        if not getattr(kind, "tz", None):
            column = pc.local_timestamp(column)
    try:
        return column.cast(kind.value_type if pa.types.is_dictionary(kind) else kind)
    except pa.ArrowException:
        return column
