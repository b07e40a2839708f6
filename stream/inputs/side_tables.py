"""Named cells, row by row, from the tables that accompany readings: weather and sites."""

import csv
import difflib
import re
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from functools import cached_property, lru_cache
from itertools import chain
from typing import NamedTuple

import msgspec

from metercast.stream.common.errors import InputError
from metercast.stream.common.readings import Reason
from metercast.stream.inputs.parsing import dates
from metercast.stream.inputs.parsing.chunks import label, read_chunks
from metercast.stream.inputs.parsing.fields import NUMBER, Fault, as_text, shown, unwrapped
from metercast.stream.inputs.parsing.first_line import has_content, open_text
from metercast.stream.inputs.parsing.lines import LONGEST_LINE, Block, read_blocks
from metercast.stream.inputs.tables import decimals, words
from metercast.stream.inputs.tables.companions import NUMERIC, clock_column, standard_titles
from metercast.stream.inputs.tables.containers import as_text_chunks
from metercast.stream.inputs.tables.sheet import headers, listing, split

_LOOK = 1000  # lines in which the header and the decimal mark are sought
_OBJECT = msgspec.json.Decoder(dict[str, object])


@dataclass(frozen=True)
class Schema:
    option: str  # that names the file
    required: tuple[str, ...]
    optional: tuple[str, ...]
    extras: tuple[str, ...] = ()  # optional too, and not checked for misspellings
    substitutes: tuple[tuple[str, str], ...] = ()  # a required column, and one that may replace it

    @cached_property
    def columns(self) -> tuple[str, ...]:
        return self.required + self.optional + self.extras

    def __str__(self) -> str:
        return ",".join(self.required) + "".join(f"[,{column}]" for column in self.optional)


class Record(NamedTuple):
    place: int
    raw: bytes
    cells: list[str] | Fault  # in the schema's order, "" where there is none


def read_records(source: str, schema: Schema) -> Iterator[list[Record]]:
    """Batches of the rows of a table or of JSON lines. Empty rows are skipped."""
    name = f"{schema.option} {label(source)}"
    blocks = read_blocks(as_text_chunks(read_chunks(source, lambda count: None), name), name)
    if (first := next(filter(has_content, blocks), None)) is None:
        raise InputError(f"{name} is empty; give rows of {schema}")
    table = None
    if not open_text(first, name).is_json:
        while first.data.count(b"\n") < _LOOK and (more := next(blocks, None)):
            first = Block(first.first, first.data + more.data)
        table = _Table(first.data.split(b"\n", _LOOK)[:-1], schema, name)
        first = Block(first.first + table.skip, first.data.split(b"\n", table.skip)[-1])
    rows = 0
    for block in chain([first], blocks):
        batch = [
            Record(number, line, table.cells(line) if table else json_cells(line, schema))
            for number, line in enumerate(block.data.split(b"\n"), block.first)
            if line.strip(b' \t\r\x1a,;"')
        ]
        rows += len(batch)
        yield batch
    if not rows:
        raise InputError(f"{name} has a header and no rows; export it again")


def json_cells(data: bytes, schema: Schema) -> list[str] | Fault:
    if len(data) > LONGEST_LINE:
        return Fault(Reason.MALFORMED, f"longer than {LONGEST_LINE} bytes")
    try:
        found = _OBJECT.decode(data)
        positions = _positions(tuple(found), schema)
    except (msgspec.DecodeError, UnicodeError, RecursionError) as error:
        return Fault(Reason.MALFORMED, f"not a JSON object ({error})")
    except ValueError as error:
        return Fault(Reason.MALFORMED, f"the object {error}")
    values = [*found.values(), None]
    cells = [values[position] for position in positions]
    for column, cell in zip(schema.columns, cells, strict=True):
        if isinstance(cell, bool | list | dict):
            return Fault(Reason.BAD_VALUE, f"{column} is neither text nor a number")
    return ["" if cell is None else str(cell) for cell in cells]


class _Table:
    """One line is one row, so a stray quote costs only its own."""

    def __init__(self, lines: list[bytes], schema: Schema, name: str) -> None:
        index, self._delimiter, titles = _header(lines, schema, name)
        self.skip, self._width = index + 1, len(titles)
        rows = [split(line, self._delimiter) for line in lines[self.skip :]]
        rows = [row for row in rows if len(row) == self._width]
        try:
            self._positions = _positions(standard_titles(titles, schema.columns), schema)
        except ValueError as error:
            raise InputError(f"{name} {error}; give a header of {schema}") from None
        found = {c: p for c, p in zip(schema.columns, self._positions, strict=True) if p >= 0}
        self._date, self._degrees = found.get("timestamp", -1), found.get("temperature", -1)
        self._clock = clock_column(rows, self._date)
        self._fahrenheit = self._degrees >= 0 and words.FAHRENHEIT(titles[self._degrees])
        self._marks = {
            p: decimals.find_mark((row[p] for row in rows), self._delimiter) or ""
            for column, p in found.items()
            if column in NUMERIC
        }

    def cells(self, line: bytes) -> list[str] | Fault:
        if len(line) > LONGEST_LINE:
            return Fault(Reason.MALFORMED, f"longer than {LONGEST_LINE} bytes")
        text = as_text(line)
        cells = text.split(self._delimiter)
        if '"' in text:
            try:
                rows = csv.reader(
                    [text.rstrip(" ")],
                    delimiter=self._delimiter,
                    skipinitialspace=True,
                    strict=True,
                )
                cells = next(rows)
            except csv.Error:
                return Fault(Reason.MALFORMED, "a cell has a stray quote or line break")
        if len(cells) != self._width:
            detail = f"the header has {self._width} cells and this row has {len(cells)}"
            return Fault(Reason.MALFORMED, detail)
        cells = [*map(unwrapped, cells), ""]
        if self._clock is not None:
            cells[self._date] = dates.joined(cells[self._date], cells[self._clock])
        for position, mark in self._marks.items():
            if mark:
                cells[position] = decimals.with_point(cells[position], mark)
        if self._fahrenheit and re.fullmatch(NUMBER, cells[self._degrees]):
            cells[self._degrees] = f"{(float(cells[self._degrees]) - 32) / 1.8:.3f}"
        return [cells[position] for position in self._positions]


def _header(lines: list[bytes], schema: Schema, name: str) -> tuple[int, str, list[str]]:
    """The first of the lines that name most of the required columns."""

    def score(header: tuple[int, str, list[str]]) -> int:
        titles = set(map(_plain, standard_titles(header[2], schema.columns)))
        return len(titles & set(schema.required))

    return max(headers(lines, name), key=score, default=(0, ",", split(lines[0], ",")))


@lru_cache(maxsize=8)  # the messages of a topic share their keys
def _positions(titles: tuple[str, ...], schema: Schema) -> Sequence[int]:
    """Where each column is, or -1. Case, spaces and punctuation in a title do not count."""
    plain = [_plain(title) for title in titles]
    wanted = [_plain(column) for column in schema.columns]
    others = [title for title in plain if title not in wanted]
    for column, title in zip(schema.columns, wanted, strict=True):
        if plain.count(title) > 1:
            raise ValueError(f"has {column!r} twice")
        replaced = any(c == column and _plain(other) in plain for c, other in schema.substitutes)
        if title in plain or column in schema.extras or replaced:
            continue
        if column in schema.required:
            raise ValueError(f"has no {column!r}, only {listing(titles) or 'nothing'}")
        # Passing over a misspelt `issued_at` would let forecasts see the future.
        if close := difflib.get_close_matches(title, others, n=1, cutoff=0.8):
            written = shown(titles[plain.index(close[0])])
            raise ValueError(f"has {written}, which may be a misspelling of {column!r}")
    return [plain.index(title) if title in plain else -1 for title in wanted]


def _plain(title: str) -> str:
    return re.sub(r"[\W_]", "", title.lower())
