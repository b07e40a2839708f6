"""Parquet files and workbooks as CSV text, so that one reader serves every table."""

import csv
import io
import tempfile
import warnings
import zipfile
from collections.abc import Iterator
from datetime import datetime, timedelta
from itertools import chain, islice
from typing import IO

from metercast.stream.common.errors import InputError
from metercast.stream.inputs.parsing.chunks import CHUNK, check_growth

_ROWS = 20_000


def as_text_chunks(chunks: Iterator[bytes], name: str) -> Iterator[bytes]:
    """`chunks`, unchanged unless they are Parquet, xlsx or zip."""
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
    kind, unpack = ("Parquet", _parquet) if head.startswith(b"PAR1") else ("xlsx or zip", _zip)
    with tempfile.TemporaryFile() as file:  # both keep their index at the end
        file.writelines(chunks)
        stored, unpacked = file.tell(), 0
        try:
            for chunk in unpack(file, stored, name):
                unpacked += len(chunk)
                check_growth(stored, unpacked, name)
                yield chunk
        except InputError:
            raise
        except Exception as error:  # the libraries raise all sorts on damaged files
            raise InputError(f"{name} is damaged {kind} ({error}); export it again") from None


def _parquet(file: IO[bytes], stored: int, name: str) -> Iterator[bytes]:
    import pyarrow as pa
    from pyarrow import csv as arrow_csv
    from pyarrow import parquet

    table = parquet.ParquetFile(file)
    groups = map(table.metadata.row_group, range(table.num_row_groups))
    check_growth(stored, sum(group.total_byte_size for group in groups), name)
    flat = [field.name for field in table.schema_arrow if not pa.types.is_nested(field.type)]
    for index, batch in enumerate(table.iter_batches(_ROWS, columns=flat, use_threads=False)):
        text = io.BytesIO()
        arrow_csv.write_csv(batch, text, arrow_csv.WriteOptions(include_header=not index))
        yield text.getvalue()


def _zip(file: IO[bytes], stored: int, name: str) -> Iterator[bytes]:
    with zipfile.ZipFile(file) as archive:
        members = [m for m in archive.infolist() if m.file_size and "__MACOSX" not in m.filename]
        check_growth(stored, sum(member.file_size for member in members), name)
        if "xl/workbook.xml" in archive.namelist():
            yield from _workbook(file, name)
        elif len(members) == 1:
            with archive.open(members[0]) as member:
                yield from iter(lambda: member.read(CHUNK), b"")
        else:
            raise InputError(f"{name} holds {len(members)} files; unpack it and name those to read")


def _workbook(file: IO[bytes], name: str) -> Iterator[bytes]:
    import openpyxl

    with warnings.catch_warnings(action="ignore"):  # about styles
        book = openpyxl.load_workbook(file, read_only=True, data_only=True)
    sheets = []
    for sheet in book.worksheets:
        sheet.reset_dimensions()  # exporters often state them wrongly
        rows = sheet.iter_rows(values_only=True)
        top = list(islice(rows, 100))
        if filled := sum(any(cell is not None for cell in row) for row in top):
            sheets.append((filled, sheet.title, top, rows))
    sheets.sort(key=lambda sheet: -sheet[0])
    if len(sheets) > 1 and 2 * sheets[1][0] > sheets[0][0]:
        titles = f"{sheets[0][1]!r} and {sheets[1][1]!r}"
        raise InputError(f"{name} has tables on the sheets {titles}; save each as its own file")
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
