"""Finds the header of a table among its first lines, and sets its rows and metadata apart."""

import csv
import re
from collections import Counter
from collections.abc import Iterator
from dataclasses import dataclass
from functools import cache

from metercast.stream.common.errors import InputError
from metercast.stream.inputs.parsing import dates
from metercast.stream.inputs.parsing.fields import as_text, is_null, shown
from metercast.stream.inputs.parsing.lines import LONGEST_LINE
from metercast.stream.inputs.tables import words

DELIMITERS = ",;\t|"
MOST_COLUMNS = 10_000
MOST_TITLE_LINES = 200
_PROOF = 20  # rows under a line that show it to be the header


class Undecided(InputError):
    """More rows could settle it."""


@dataclass(frozen=True)
class Sheet:
    """The top of a table."""

    name: str
    delimiter: str
    titles: list[str]
    skip: int  # lines before the first row
    above: list[list[str]]
    rows: list[list[str]]  # as wide as `titles`
    breaks: list[int]  # the rows before which the header comes again

    def column(self, position: int) -> list[str]:
        """The cells that have a value."""
        return [row[position] for row in self.rows if not is_null(row[position])]

    def listing(self) -> str:
        return listing(self.titles)

    def facts(self) -> Iterator[tuple[str, str]]:
        """Keys and values above the header, whether side by side or one under the other."""
        for row, under in zip(self.above, [*self.above[1:], []], strict=False):
            cells = list(filter(None, row))
            if len(cells) > 2 and len(row) == len(under):
                yield from zip(row, under, strict=True)
            elif len(cells) > 1:
                yield cells[0].rstrip(":"), cells[1]
            elif cells:
                key, _, value = cells[0].partition(":")
                yield key, value.strip()


def listing(titles: list[str] | tuple[str, ...]) -> str:
    return ", ".join(map(shown, titles[:12])) + (", ..." if len(titles) > 12 else "")


def split(line: bytes, delimiter: str) -> list[str]:
    text = as_text(line[: LONGEST_LINE + 1])
    try:
        cells = next(csv.reader([text], delimiter=delimiter, skipinitialspace=True), [])
    except csv.Error:
        cells = text.split(delimiter)
    return [cell.strip() for cell in cells]


def headers(lines: list[bytes], name: str) -> Iterator[tuple[int, str, list[str]]]:
    """Each line that could be the header: its index, its delimiter and its cells."""
    for index, line in enumerate(lines[:MOST_TITLE_LINES]):
        if not re.search(rb"[^\s,;]", line) or line.lower().startswith(b"sep="):
            continue
        splits = {delimiter: split(line, delimiter) for delimiter in DELIMITERS}
        for delimiter in sorted(splits, key=lambda d: -len(splits[d]))[:2]:
            if len(splits[delimiter]) > MOST_COLUMNS:
                raise InputError(f"{name} has more than {MOST_COLUMNS} columns; give fewer")
            if len(splits[delimiter]) > 1:
                yield index, delimiter, splits[delimiter]


def find_sheet(lines: list[bytes], name: str, known: set[str]) -> Sheet:
    """The header is the line with the `known` titles, or else the one that dated rows follow."""

    @cache
    def look(index: int, delimiter: str) -> tuple[int, bool, bool, bool]:
        """A line's width, and whether it is dated, names a time, and has only words."""
        cells = split(lines[index], delimiter)
        dated = any(map(dates.is_stamp, cells[:40]))
        filled = list(filter(None, cells[:40]))
        timed = not dated and len(cells) > 1 and any(map(words.TIME, filled))
        wordy = len(filled) > 1 and not re.search(r"\d", "".join(filled))
        return len(cells), dated, timed, wordy

    best: tuple[tuple[bool, int], int, str, list[str]] | None = None
    for index, delimiter, titles in headers(lines, name):
        if known <= {title.lower() for title in titles}:
            return _sheet(lines, name, index, delimiter, titles)
        _, dated, timed, _ = look(index, delimiter)
        if dated and not any(map(words.TIME.whole, titles)):
            continue
        run = 0
        for below in range(index + 1, min(len(lines), index + 3 * _PROOF)):
            width, dated, rival_timed, rival = look(below, delimiter)
            if rival_timed or (rival and not timed) or run == _PROOF:
                break
            run += dated and width > 1 and abs(width - len(titles)) <= 2
        if run and (best is None or ((timed, run) >= best[0] and titles != best[3])):
            best = (timed, run), index, delimiter, titles
            if timed and run == _PROOF:
                break
    if best is None:
        first = next((as_text(line) for line in lines if line.strip()), "")
        raise Undecided(
            f"{name} has no header with dated rows under it: it starts {shown(first)}. "
            "Give a header such as meter,timestamp,value"
        )
    return _sheet(lines, name, *best[1:])


def _sheet(lines: list[bytes], name: str, index: int, delimiter: str, titles: list[str]) -> Sheet:
    above = [split(line, delimiter) for line in lines[:index] if line.strip()]
    skip, header = index + 1, list(filter(None, titles))
    rows = [split(line, delimiter) for line in lines[skip:]]
    if rows and any(map(words.is_unit, rows[0])) and not re.search(r"\d", "".join(rows[0])):
        units = rows.pop(0) + [""] * len(titles)
        titles = [f"{t} ({u})" if u else t for t, u in zip(titles, units, strict=False)]
        skip += 1
    rows = [row for row in rows if any(row)]
    # Rows may all have a closing delimiter that the header lacks, or all lack its last cells.
    width = Counter(map(len, rows)).most_common(1)[0][0] if rows else len(titles)
    if width > len(titles):
        if not any(any(row[len(titles) :]) for row in rows if len(row) == width):
            titles = titles + [""] * (width - len(titles))
    elif width > 1 and not any(
        words.VALUE(t) or words.TIME(t) or words.METER(t) or words.sign_of(t) or words.unit_of(t)
        for t in titles[width:]
    ):
        titles = titles[:width]
    kept: list[list[str]] = []
    breaks = []
    for row in rows:
        if list(filter(None, row)) == header:
            breaks.append(len(kept))
        elif len(row) == len(titles):
            kept.append(row)
    return Sheet(name, delimiter, titles, skip, above, kept, breaks)
