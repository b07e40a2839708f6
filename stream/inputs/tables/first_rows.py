"""Collects the rows under a header into a `Sheet`."""

import re
from collections import Counter
from typing import NamedTuple

from metercast.stream.inputs.parsing import dates
from metercast.stream.inputs.parsing.read_options import ReadOptions
from metercast.stream.inputs.tables import decimals, units, words
from metercast.stream.inputs.tables.header import Header, preamble_of
from metercast.stream.inputs.tables.preamble import Preamble
from metercast.stream.inputs.tables.sections import names_tables
from metercast.stream.inputs.tables.sheet import split

_DATE = re.compile(r"\d{4}|\d[-/. ]+\w+[-/. ]+\d")


class FirstRows(NamedTuple):
    titles: list[str]
    rows: list[list[str]]  # as wide as `titles`
    indexes: list[int]  # of each row's line
    least_width: int  # a row may leave out the cells after so many
    next_table: Preamble | None  # of the table that follows, if the lines reach one


def collect_rows(lines: list[bytes], header: Header, options: ReadOptions) -> FirstRows:
    """The rows go on past a header that comes again unchanged, and end at any other."""
    rows: dict[int, list[str]] = {}
    date_column, last_row, next_table = None, header.size - 1, None
    for index in range(header.size, len(lines)):
        cells = split(lines[index], header.delimiter)
        if not any(cells):
            continue
        if date_column is None and len(rows) < 20:
            date_column = next((p for p, c in enumerate(cells[:40]) if dates.is_stamp(c)), None)
        if _DATE.search("".join(cells[date_column or 0 :][:1])) and cells != header.cells:
            last_row = index
        elif header.cells and header.is_like(lines[index]):
            above = lines[last_row + 1 : index] if date_column is not None else []
            for line in range(index - len(above), index):
                rows.pop(line, None)
            last_row = index
            if names_tables(options) or not header.comes_again(above, lines[index], options.zone):
                next_table = preamble_of(above, header.delimiter, options.zone)
                break
            continue
        rows[index] = cells
    titles = _fitted_titles(header.titles, list(rows.values()))
    width, least = len(titles), _least_width(titles, list(rows.values()))
    kept = {
        index: row if len(row) == width else row + [""] * (width - len(row))
        for index, row in rows.items()
        if least <= len(row) <= width
    }
    return FirstRows(titles, list(kept.values()), list(kept), least, next_table)


def _fitted_titles(titles: list[str], rows: list[list[str]]) -> list[str]:
    """The titles, and one more for a closing delimiter that the rows have and the header lacks."""
    width = Counter(map(len, rows)).most_common(1)[0][0] if rows else len(titles)
    if width > len(titles) and not any(any(r[len(titles) :]) for r in rows if len(r) == width):
        return titles + [""] * (width - len(titles))
    return titles


def _least_width(titles: list[str], rows: list[list[str]]) -> int:
    """Rows may leave out their last cells if those are notes or the like.

    A number cannot be left out, since the missing cell could then be any of the row's.
    """
    width = len(titles)
    while width > 2 and not _is_essential(titles[width - 1]):
        cells = [row[width - 1] for row in rows[:1000] if len(row) >= width and row[width - 1]]
        if 2 * sum(map(decimals.is_number, cells)) > min(len(rows), 1000):
            break
        width -= 1
    return width


def _is_essential(title: str) -> bool:
    if words.NOTE(title):
        return False
    kinds = (words.VALUE, words.TIME, words.METER, words.IMPORT, words.EXPORT, words.UNIT)
    is_plain = title.lower() in ("censored", "temperature")
    return is_plain or units.unit_of(title) is not None or any(kind(title) for kind in kinds)
