"""Turns Parquet files, workbooks and tables in memory into CSV, so that one reader serves all."""

import codecs
import csv
import io
import tempfile
import warnings
import zipfile
from collections.abc import Callable, Iterator
from datetime import datetime, timedelta
from itertools import chain, islice
from typing import IO

import pyarrow as pa
from pyarrow import csv as arrow_csv

from metercast.stream.common.errors import InputError
from metercast.stream.inputs.parsing import arrow
from metercast.stream.inputs.parsing.chunks import CHUNK, check_growth, read_chunks
from metercast.stream.inputs.parsing.column_names import listing
from metercast.stream.inputs.parsing.question import Question, flag
from metercast.stream.inputs.parsing.read_options import ReadOptions
from metercast.stream.inputs.parsing.table_source import TableSource

_ROWS = 20_000


def read_text_chunks(
    source: str,
    name: str,
    options: ReadOptions,
    on_read: Callable[[int], None] = lambda count: None,
) -> Iterator[bytes]:
    """The content of a file, a pipe or a `TableSource` as text. `name` is for messages."""
    if isinstance(source, TableSource):
        return _as_csv(iter(source.table.to_batches(_ROWS)), name)
    chunks = as_text_chunks(read_chunks(source, on_read), name, options.sheet)
    return _transcoded(chunks, options.encoding, name) if options.encoding else chunks


def _transcoded(chunks: Iterator[bytes], encoding: str, name: str) -> Iterator[bytes]:
    decoder = codecs.getincrementaldecoder(encoding)()
    try:
        for chunk in chunks:
            yield decoder.decode(chunk).encode()
        decoder.decode(b"", final=True)
    except UnicodeError:
        raise InputError(f"{name} is not {encoding} text; give the right --encoding") from None


def as_text_chunks(chunks: Iterator[bytes], name: str, part: str | None = None) -> Iterator[bytes]:
    """`chunks`, unchanged unless they are Parquet, xlsx or zip. `part` names a sheet or a file."""
    head = b""
    for chunk in chunks:
        if len(head := head + chunk) >= 5:
            break
        yield b""
    chunks = chain([head], chunks)
    if head.startswith(b"\xd0\xcf\x11\xe0"):
        raise InputError(f"{name} is an old or encrypted workbook; save it as xlsx or CSV")
    if not head.startswith((b"PAR1\x15", b"PK\x03\x04")):
        yield from chunks
        return
    is_parquet = head.startswith(b"PAR1")
    kind = "Parquet" if is_parquet else "xlsx or zip"
    with tempfile.TemporaryFile() as file:  # both keep their index at the end
        file.writelines(chunks)
        stored, unpacked = file.tell(), 0
        try:
            text = _parquet(file, stored, name) if is_parquet else _zip(file, stored, name, part)
            for chunk in text:
                unpacked += len(chunk)
                check_growth(stored, unpacked, name)
                yield chunk
        except InputError:
            raise
        except Exception as error:  # the libraries raise all sorts on damaged files
            raise InputError(f"{name} is damaged {kind} ({error}); export it again") from None


def _parquet(file: IO[bytes], stored: int, name: str) -> Iterator[bytes]:
    from pyarrow import parquet

    table = parquet.ParquetFile(file)
    groups = map(table.metadata.row_group, range(table.num_row_groups))
    check_growth(stored, sum(group.total_byte_size for group in groups), name)
    yield from _as_csv(table.iter_batches(_ROWS, use_threads=False), name)


def _as_csv(batches: Iterator[pa.RecordBatch], name: str) -> Iterator[bytes]:
    """The fields of a nested column get titles such as `energy.total`. Lists are left out."""
    for index, batch in enumerate(batches):
        table = pa.Table.from_batches([batch])
        while any(map(pa.types.is_struct, table.schema.types)):
            table = table.flatten()
        flat = [p for p, kind in enumerate(table.schema.types) if not pa.types.is_nested(kind)]
        cells = [arrow.without_dictionary(table.column(position)) for position in flat]
        table = pa.table(cells, [table.column_names[position] for position in flat])
        text = io.BytesIO()
        try:
            arrow_csv.write_csv(table, text, arrow_csv.WriteOptions(include_header=not index))
        except pa.ArrowException as error:
            raise InputError(f"{name} has a column that cannot be read ({error})") from None
        yield text.getvalue()


def _zip(file: IO[bytes], stored: int, name: str, part: str | None) -> Iterator[bytes]:
    with zipfile.ZipFile(file) as archive:
        members = [m for m in archive.infolist() if m.file_size and "__MACOSX" not in m.filename]
        check_growth(stored, sum(member.file_size for member in members), name)
        if "xl/workbook.xml" in archive.namelist():
            yield from _workbook(file, name, part)
            return
        chosen = [member for member in members if part in (None, member.filename)]
        if len(chosen) != 1:
            files = listing([member.filename for member in members]) or "none"
            raise Question(f"{name} holds {len(members)} files ({files}); choose with --sheet")
        with archive.open(chosen[0]) as member:
            yield from iter(lambda: member.read(CHUNK), b"")


def _workbook(file: IO[bytes], name: str, part: str | None) -> Iterator[bytes]:
    import openpyxl

    with warnings.catch_warnings(action="ignore"):  # about styles
        workbook = openpyxl.load_workbook(file, read_only=True, data_only=True)
    sheets = []
    if part is not None and part not in workbook.sheetnames:
        titles = listing(workbook.sheetnames)
        raise InputError(f"{name} has no sheet {part!r}, only {titles}; choose with --sheet")
    for sheet in workbook.worksheets if part is None else [workbook[part]]:
        sheet.reset_dimensions()  # exporters often state them wrongly
        rows = sheet.iter_rows(values_only=True)
        top = list(islice(rows, 100))
        if filled := sum(any(cell is not None for cell in row) for row in top):
            sheets.append((filled, sheet.title, top, rows))
    sheets.sort(key=lambda sheet: -sheet[0])
    if len(sheets) > 1 and 2 * sheets[1][0] > sheets[0][0]:
        titles = f"{sheets[0][1]!r} and {sheets[1][1]!r}"
        choice = flag("sheet", sheets[0][1])
        raise Question(f"{name} has tables on the sheets {titles}; choose one, as in {choice}")
    for _, _, top, rest in sheets[:1]:
        width, rows = max(map(len, top)), chain(top, rest)
        while batch := list(islice(rows, _ROWS)):
            text = io.StringIO()
            lines = ([*map(_cell, row), *[""] * (width - len(row))] for row in batch)
            csv.writer(text, lineterminator="\n").writerows(lines)
            yield text.getvalue().encode()


def _cell(value: object) -> str:
    if isinstance(value, datetime):  # stored as a fraction of a day, so a hair off
        return str((value + timedelta(seconds=0.5)).replace(microsecond=0))
    if isinstance(value, timedelta):
        return "{}:{:02}".format(*divmod(round(value.total_seconds() / 60), 60))
    return "" if value is None else " ".join(str(value).splitlines())
