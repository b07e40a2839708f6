"""Writes CSV or Parquet: the load forecasts in one file, and each other kind beside it."""

import logging
import os
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager

import pyarrow as pa
import pyarrow.compute as pc

from metercast.stream.common.errors import ServiceError
from metercast.stream.common.spreadsheet import as_spreadsheet_text
from metercast.stream.engine.results import Result
from metercast.stream.outputs.output_format import OutputFormat, path_beside
from metercast.stream.outputs.record_tables import STAMP, RecordTables
from metercast.stream.outputs.sinks import Output, check_writable

_GROUP_ROWS = 250_000  # of a Parquet row group

log = logging.getLogger(__name__)


class TableFiles:
    """A sink. Existing files keep their contents until the first result."""

    def __init__(self, path: str, form: OutputFormat, tables: RecordTables) -> None:
        self._tables, self.paths = tables, {"load": path}
        others = [kind for kind in tables.schemas if kind != "load"]
        if path == "-" or (os.path.exists(path) and not os.path.isfile(path)):
            kinds = ", ".join(others)
            log.warning("warning: other records (%s) need a file to go beside; give --out", kinds)
        else:
            self.paths |= {kind: path_beside(path, kind) for kind in others}
        writer = _CsvFile if form is OutputFormat.CSV else _ParquetFile
        self._files = {kind: writer(own, tables.schemas[kind]) for kind, own in self.paths.items()}
        self._begun = False

    def write(self, result: Result) -> None:
        if not self._begun:
            self._begun = True
            for file in self._files.values():
                file.begin()
        for kind, table in self._tables.of(result, self._files):
            self._files[kind].write(table)

    def flush(self) -> None:
        """CSV is never held back, and Parquet cannot be read before it is closed."""

    def close(self) -> None:
        with ExitStack() as stack:
            for file in self._files.values():
                stack.callback(file.close)


class _CsvFile:
    def __init__(self, path: str, schema: pa.Schema) -> None:
        self._output, self._schema = Output(path), schema

    def begin(self) -> None:
        self._output.write(",".join(self._schema.names).encode() + b"\n")

    def write(self, table: pa.Table) -> None:
        self._output.write(csv_rows(table))

    def close(self) -> None:
        self._output.close()


def csv_rows(table: pa.Table) -> memoryview:
    """Stamps are ISO 8601 in UTC, and a spreadsheet takes no name for a formula."""
    *cells, last = (_cells(column.combine_chunks()) for column in table.columns)
    lines = pc.binary_join_element_wise(*cells, pc.binary_join_element_wise(last, "", "\n"), ",")
    return memoryview(lines.buffers()[2]).cast("B")[: pc.sum(pc.binary_length(lines)).as_py()]


def _cells(column: pa.Array) -> pa.Array:
    if column.type not in (STAMP, pa.string()):
        return column.cast(pa.string()).fill_null("")
    encoded = column.dictionary_encode()
    if column.type == STAMP:
        texts = pc.strftime(encoded.dictionary.cast(pa.timestamp("s")), "%Y-%m-%dT%H:%M:%SZ")
    else:
        texts = pa.array(
            [_quoted(as_spreadsheet_text(text)) for text in encoded.dictionary.to_pylist()],
            pa.string(),
        )
    return texts.take(encoded.indices).fill_null("")


def _quoted(text: str) -> str:
    return '"' + text.replace('"', '""') + '"' if any(mark in text for mark in ',;"\r\n') else text


class _ParquetFile:
    def __init__(self, path: str, schema: pa.Schema) -> None:
        check_writable(path, "--out")
        self._path, self._schema = path, schema
        self._open = ExitStack()
        self._waiting: list[pa.Table] = []
        self._rows = 0

    def begin(self) -> None:
        from pyarrow import parquet

        with self._writing():
            file = self._open.enter_context(pa.OSFile(self._path, "wb"))  # a path is never a URL
            self._writer = self._open.enter_context(parquet.ParquetWriter(file, self._schema))
        self._open.callback(self._write_group)

    def write(self, table: pa.Table) -> None:
        self._waiting.append(table)
        self._rows += len(table)
        if self._rows >= _GROUP_ROWS:
            with self._writing():
                self._write_group()

    def close(self) -> None:
        with self._writing():
            self._open.close()

    def _write_group(self) -> None:
        waiting, self._waiting, self._rows = self._waiting, [], 0
        if waiting:
            self._writer.write_table(pa.concat_tables(waiting))

    @contextmanager
    def _writing(self) -> Iterator[None]:
        try:
            yield
        except OSError as error:
            raise ServiceError(f"cannot write {self._path}: {error.strerror or error}") from None
