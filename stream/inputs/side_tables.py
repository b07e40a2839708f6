"""What the readers of weather and of sites share: lines, cells and named columns."""

import csv
import difflib
import re
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from functools import cached_property, lru_cache
from typing import NamedTuple

import msgspec

from metercast.stream.common.errors import InputError
from metercast.stream.common.readings import Reason
from metercast.stream.inputs.parsing.column_names import listing
from metercast.stream.inputs.parsing.fields import Fault, as_text, shown, unwrapped
from metercast.stream.inputs.parsing.first_line import open_text
from metercast.stream.inputs.parsing.lines import LONGEST_LINE, Block, numbered_lines, read_blocks

_OBJECT = msgspec.json.Decoder(dict[str, object])
_TOO_LONG = f"longer than {LONGEST_LINE} bytes"

Line = tuple[int, bytes]  # its number, and its text


@dataclass(frozen=True)
class Schema:
    """The columns of a table in its plain form."""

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


def read_lines(chunks: Iterator[bytes], schema: Schema, name: str) -> list[Line]:
    """All the lines of a file that are not blank."""
    blocks = read_blocks(chunks, name)
    lines = [line for block in blocks for line in numbered_lines(block, b' \t\r\x1a,;"')]
    if not lines:
        raise InputError(f"{name} is empty; give rows of {schema}")
    return lines


def are_json(lines: list[Line], name: str) -> bool:
    """Whether the lines are JSON objects. What is neither that nor a table is refused."""
    return open_text(Block(1, b"".join(text + b"\n" for _, text in lines[:2])), name).is_json


def json_cells(data: bytes, schema: Schema) -> list[str] | Fault:
    """The cells of one JSON object, in the schema's order."""
    if len(data) > LONGEST_LINE:
        return Fault(Reason.MALFORMED, _TOO_LONG)
    try:
        found = _OBJECT.decode(data)
        positions = positions_of(tuple(found), schema)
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


def table_cells(line: bytes, delimiter: str, width: int | None) -> list[str] | Fault:
    """The `width` cells of a table's row. One line is one row, so a stray quote costs only it."""
    if len(line) > LONGEST_LINE:
        return Fault(Reason.MALFORMED, _TOO_LONG)
    text = as_text(line)
    cells = text.split(None if delimiter == " " else delimiter)
    if '"' in text:
        try:
            rows = csv.reader(
                [text.strip(" ")], delimiter=delimiter, skipinitialspace=True, strict=True
            )
            cells = next(rows)
        except csv.Error:
            return Fault(Reason.MALFORMED, "a cell has a stray quote or line break")
    if width is not None and len(cells) != width:
        if len(cells) < width or "".join(cells[width:]).strip():
            detail = f"the header has {width} cells and this row has {len(cells)}"
            return Fault(Reason.MALFORMED, detail)
        del cells[width:]
    return list(map(unwrapped, cells))


@lru_cache(maxsize=8)  # the messages of a topic share their keys
def positions_of(titles: tuple[str, ...], schema: Schema) -> Sequence[int]:
    """Where each column is, or -1. Case, spaces and punctuation in a title do not count."""
    plain = [bare_title(title) for title in titles]
    wanted = [bare_title(column) for column in schema.columns]
    others = [title for title, bare in zip(titles, plain, strict=True) if bare not in wanted]
    for column, title in zip(schema.columns, wanted, strict=True):
        if plain.count(title) > 1:
            raise ValueError(f"has {column!r} twice")
        replaced = any(c == column and bare_title(o) in plain for c, o in schema.substitutes)
        if title in plain or column in schema.extras or replaced:
            continue
        if column in schema.required:
            raise ValueError(f"has no {column!r}, only {listing(titles) or 'nothing'}")
        if written := misspelling_of(column, others):
            raise ValueError(f"has {shown(written)}, which may be a misspelling of {column!r}")
    return [plain.index(title) if title in plain else -1 for title in wanted]


def misspelling_of(column: str, titles: Sequence[str]) -> str | None:
    """A title that is nearly `column`. An overlooked `issued_at` lets forecasts see the future."""
    written = {bare_title(title): title for title in titles}
    close = difflib.get_close_matches(bare_title(column), written, n=1, cutoff=0.8)
    return written[close[0]] if close else None


def bare_title(title: str) -> str:
    return re.sub(r"[\W_]", "", title.lower())
