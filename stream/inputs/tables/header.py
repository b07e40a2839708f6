"""Finds the header of a table among its first lines, and recognises a header that comes again."""

import re
from collections.abc import Callable
from dataclasses import dataclass
from functools import cache
from typing import NamedTuple

from metercast.stream.inputs.parsing import dates
from metercast.stream.inputs.parsing.fields import as_text, shown
from metercast.stream.inputs.parsing.question import Undecided
from metercast.stream.inputs.parsing.read_options import ReadOptions
from metercast.stream.inputs.tables import decimals, units, words
from metercast.stream.inputs.tables.preamble import Preamble, read_preamble
from metercast.stream.inputs.tables.sheet import DELIMITERS, MOST_TITLE_LINES, headers, split

_PROOF = 20  # so many rows under a line show it to be the header


class NoHeader(Undecided):
    """None of the lines is a header."""


@dataclass(frozen=True)
class Header:
    delimiter: str
    cells: list[str]  # of the header's own line
    titles: list[str]  # the same, with a second line of titles or units joined on
    preamble: Preamble
    size: int  # the number of lines before the first row

    def is_like(self, line: bytes) -> bool:
        """Whether a line among the rows is a header, with these titles or with others."""
        splits = (split(line, delimiter) for delimiter in self.delimiter + DELIMITERS)
        cells = list(filter(None, next((cells for cells in splits if len(cells) > 1), [])))
        own = set(filter(None, self.cells))
        if len(cells) < 2 or set(cells) == own:
            return len(cells) > 0 and bool(own)
        if any(dates.is_stamp(cell) or decimals.is_number(cell) for cell in cells[:40]):
            return False
        if _share_titles(cells, self.cells):
            return True
        has_unit = any(units.unit_of(cell) and not units.is_unit(cell) for cell in cells)
        kinds = (words.VALUE, words.IMPORT, words.EXPORT, words.POWER, words.UNIT, units.unit_of)
        others = [cell for cell in cells if not words.TIME(cell)]
        has_reading = any(kind(cell) for cell in others for kind in kinds)
        return has_unit or (len(others) < len(cells) and has_reading)

    def comes_again(self, above: list[bytes], line: bytes, tz: str) -> bool:
        """Whether a later header, with the lines above it, says just what this one does."""
        same = list(filter(None, split(line, self.delimiter))) == list(filter(None, self.cells))
        if not same or self.titles != self.cells:
            return False
        later = preamble_of(above, self.delimiter, tz).after(self.preamble)
        return later == self.preamble and later.names_export == self.preamble.names_export


def preamble_of(lines: list[bytes], delimiter: str, tz: str) -> Preamble:
    return read_preamble([split(line, delimiter) for line in lines if line.strip()], tz)


def is_row(line: bytes, delimiter: str) -> bool:
    """Whether a line has a stamp and a number, as a row of readings does."""
    kind = _kind_of(split(line, delimiter))
    return kind.dated and kind.numeric


def find_header(lines: list[bytes], name: str, options: ReadOptions) -> Header:
    """The line with the titles that the options name, or else the one that dated rows follow."""
    delimiters = options.delimiter or DELIMITERS
    if options.no_header or options.skip_lines is not None:
        skipped = options.skip_lines or 0
        found = next(headers(lines[skipped:], name, delimiters), None)
        if found is None:
            raise NoHeader(f"{name} has no table after line {skipped}; check --skip-lines")
        index, delimiter, cells = skipped + found[0], found[1], found[2]
        if options.no_header:
            numbers = [str(number) for number in range(1, len(cells) + 1)]
            return Header(delimiter, [], numbers, Preamble(), index)
        return _header(lines, index, delimiter, cells, [], options)
    known = {title.strip().lower() for title in options.columns[1:3]}
    found = _by_dated_rows(lines, name, delimiters, known) or _by_numbers(lines, name, delimiters)
    if found is None:
        first = next((as_text(line) for line in lines if line.strip()), "")
        raise NoHeader(
            f"{name} has no header with dated rows under it: it starts {shown(first)}. Give "
            "--no-header if there is none, --skip-lines if it is further down, or --delimiter"
        )
    return _header(lines, *found, lines[: found[0]], options)


class _LineKind(NamedTuple):
    width: int
    dated: bool
    numeric: bool
    has_clock: bool
    names_time: bool
    only_words: bool


def _kind_of(cells: list[str]) -> _LineKind:
    filled = list(filter(None, cells[:40]))
    others = [cell for cell in filled if not dates.is_stamp(cell)]
    dated, text = len(others) < len(filled), "".join(filled)
    return _LineKind(
        len(cells),
        dated,
        numeric=any(map(decimals.is_number, others)),
        has_clock=re.search(r"\d:\d\d|\d{10}", text) is not None,
        names_time=not dated and len(cells) > 1 and any(map(words.TIME, filled)),
        only_words=len(filled) > 1 and not re.search(r"\d", text),
    )


def _by_dated_rows(
    lines: list[bytes], name: str, delimiters: str, known: set[str]
) -> tuple[int, str, list[str]] | None:
    @cache
    def kind(index: int, delimiter: str) -> _LineKind:
        return _kind_of(split(lines[index], delimiter))

    best, best_score = None, (False, 1)
    for index, delimiter, cells in headers(lines, name, delimiters):
        if known <= {cell.lower() for cell in cells}:
            return index, delimiter, cells
        own = kind(index, delimiter)
        if own.dated and not any(map(words.TIME.whole, cells)):
            continue
        rows: list[int] = []
        repeated = False
        for below in range(index + 1, min(len(lines), index + 3 * _PROOF)):
            line = kind(below, delimiter)
            if line.names_time or (line.only_words and not own.names_time) or len(rows) == _PROOF:
                repeated = _share_titles(split(lines[below], delimiter), cells)
                break
            if line.dated and line.width > 1 and (line.numeric or abs(line.width - own.width) <= 2):
                rows += [below] * (line.width - own.width <= 2)
        score = own.names_time, len(rows)
        if rows and score >= best_score and (best is None or cells != best[2]):
            best, best_score = (index, delimiter, cells), score
        # A few dated lines can be details or a summary above the table. Readings cannot.
        readings = sum(kind(r, delimiter).numeric and kind(r, delimiter).has_clock for r in rows)
        is_table = repeated or readings > 1 or len(rows) == _PROOF
        if rows and is_table and (own.names_time or rows[0] == index + 1):
            break
    return best


def _by_numbers(
    lines: list[bytes], name: str, delimiters: str
) -> tuple[int, str, list[str]] | None:
    """The first line of words with numbers under it, for a table whose dates are not known."""
    for index, delimiter, cells in headers(lines[: MOST_TITLE_LINES + 1], name, delimiters):
        own, under = (
            _kind_of(cells),
            [_kind_of(split(x, delimiter)) for x in lines[index + 1 :][:3]],
        )
        fits = under and all(line.numeric and line.width == own.width for line in under)
        if fits and not own.dated and not own.numeric:
            return index, delimiter, cells
    return None


def _header(
    lines: list[bytes],
    index: int,
    delimiter: str,
    cells: list[str],
    above: list[bytes],
    options: ReadOptions,
) -> Header:
    titles, size = cells, index + 1
    under = split(lines[size], delimiter) if size < len(lines) else []
    over = split(above[-1], delimiter) if above else []
    if _is_second_line(under):
        under += [""] * len(cells)
        titles = [_joined(title, more) for title, more in zip(cells, under, strict=False)]
        size += 1
    elif len(over) == len(cells) and _needs_line_above(cells, over):
        titles, above = list(map(_joined, over, cells)), above[:-1]
    return Header(delimiter, cells, titles, preamble_of(above, delimiter, options.zone), size)


def _is_second_line(cells: list[str]) -> bool:
    """Whether the line under the titles gives their units or directions, and is not a row."""
    tests: list[Callable[[str], bool]] = [units.is_unit, units.looks_like_unit]
    tests += [words.IMPORT, words.EXPORT] * ("" in cells)
    kind = _kind_of(cells)
    says_more = any(test(cell) or cell[0] in "([" for cell in filter(None, cells) for test in tests)
    return says_more and not kind.dated and not kind.numeric


def _needs_line_above(cells: list[str], over: list[str]) -> bool:
    """Whether the titles repeat or are bare units, and the line above tells them apart."""
    filled = list(filter(None, cells))
    if len(set(filled)) < len(filled):
        return len(set(zip(over, cells, strict=True))) == len(cells)
    return not cells[0] and any(map(units.is_unit, filled)) and all(over)


def _joined(title: str, more: str) -> str:
    if not title or not more:
        return title or more
    is_bare_unit = more[0] not in "([" and (units.is_unit(more) or units.looks_like_unit(more))
    return f"{title} ({more})" if is_bare_unit else f"{title} {more}"


def _share_titles(cells: list[str], titles: list[str]) -> bool:
    """Whether at least half of the cells are among the titles, but for their units."""
    known = {units.without_unit(title).casefold() for title in titles if title}
    filled = [units.without_unit(cell).casefold() for cell in cells if cell]
    return len(filled) > 1 and 2 * sum(cell in known for cell in filled) >= len(filled)
