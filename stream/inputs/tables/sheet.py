"""The top of a table, from which its layout is worked out."""

import csv
import re
from codecs import BOM_UTF8
from collections.abc import Callable, Iterator
from dataclasses import dataclass, field

import numpy as np
from numpy.typing import NDArray

from metercast.stream.common.errors import InputError
from metercast.stream.inputs.parsing.column_names import OUTER, columns_titled, listing
from metercast.stream.inputs.parsing.fields import as_text, is_null, shown, unwrapped
from metercast.stream.inputs.parsing.lines import LONGEST_LINE
from metercast.stream.inputs.parsing.question import flag

DELIMITERS = ",;\t|"
MOST_COLUMNS = 10_000
MOST_TITLE_LINES = 200


@dataclass
class Sheet:
    name: str
    delimiter: str
    titles: list[str]
    rows: list[list[str]]  # as wide as `titles`
    places: list[int]  # the line number of each row
    complete: bool  # these are all the rows that the header is for
    final: bool  # no more rows will be looked at
    patient: bool  # a mere suspicion is reason enough to look at more rows; not so on a pipe
    ignored: frozenset[int] = frozenset()  # the columns that the user passes over
    _columns: dict[int, list[str]] = field(default_factory=dict)
    _codes: dict[int, tuple[list[str], NDArray[np.int64]]] = field(default_factory=dict)

    def positions(self, *taken: int | None) -> list[int]:
        """The columns that are neither ignored nor taken."""
        unavailable = {*self.ignored, *taken}
        return [p for p in range(len(self.titles)) if p not in unavailable]

    def titled(self, title: str) -> int | None:
        """The one column with this title."""
        found = [p for p in columns_titled(self.titles, title) if p not in self.ignored]
        if len(found) > 1:
            raise InputError(
                f"{self.name} has two columns named {title!r}; pass over one by its number, "
                f"as in --ignore-column {found[1] + 1}"
            )
        return found[0] if found else None

    def column(self, position: int) -> list[str]:
        """The cells that have a value."""
        if position not in self._columns:
            nulls = set(filter(is_null, self.codes(position)[0]))
            cells = (row[position] for row in self.rows)
            self._columns[position] = [cell for cell in cells if cell not in nulls]
        return self._columns[position]

    def codes(self, position: int) -> tuple[list[str], NDArray[np.int64]]:
        """The distinct cells of a column, and which of them each row has."""
        if position not in self._codes:
            found: dict[str, int] = {}
            which = [found.setdefault(row[position], len(found)) for row in self.rows]
            self._codes[position] = list(found), np.array(which, np.int64)
        return self._codes[position]

    def distinct(self, position: int) -> list[str]:
        """The different values in a column."""
        return [cell for cell in self.codes(position)[0] if not is_null(cell)]

    def mostly(self, position: int, test: Callable[[str], object]) -> bool:
        """Whether more than half of a spread of the column's values pass the test."""
        cells = self.column(position)
        # A prime stride does not fall into step with rows that take turns.
        stride = next(s for s in (1, 7, 37, 397, 11_939) if len(cells) <= 35 * s or s == 11_939)
        return 2 * sum(bool(test(cell)) for cell in cells[::stride]) > len(cells[::stride])

    def is_outer(self, position: int) -> bool:
        """Whether the column is a field that surrounds the rows of a JSON document."""
        return self.titles[position].startswith(OUTER)

    def listing(self, positions: list[int] | None = None) -> str:
        return listing(self.titles if positions is None else [self.titles[p] for p in positions])

    def flag(self, name: str, position: int) -> str:
        """A flag that names the column: by its title if that is enough, or else by its number."""
        title = self.titles[position]
        if title and len(title) < 60 and len(columns_titled(self.titles, title)) == 1:
            return flag(name, title if title.isprintable() else position + 1)
        return flag(name, f"#{position + 1}" if str(position + 1) in self.titles else position + 1)

    def show(self, position: int) -> str:
        """The column as a message names it."""
        title = self.titles[position]
        return shown(title) if title else f"column {position + 1}"


def split(line: bytes, delimiter: str) -> list[str]:
    text = as_text(line[: LONGEST_LINE + 1].removeprefix(BOM_UTF8))  # joined files keep their marks
    if '"' not in text:
        cells = text.split() if delimiter == " " else text.split(delimiter)
        return [unwrapped(cell) if "'" in cell else cell.strip() for cell in cells]
    try:
        cells = next(csv.reader([text], delimiter=delimiter, skipinitialspace=True), [])
    except csv.Error:
        cells = text.split(delimiter)
    return [unwrapped(cell) for cell in cells]


def headers(
    lines: list[bytes], name: str, delimiters: str = DELIMITERS
) -> Iterator[tuple[int, str, list[str]]]:
    """Each line that could be the header: its index, its delimiter and its cells."""
    for index, line in enumerate(lines[:MOST_TITLE_LINES]):
        if not re.search(rb"[^\s,;]", line) or line.lower().startswith(b"sep="):
            continue
        splits = {delimiter: split(line, delimiter) for delimiter in delimiters}
        for delimiter in sorted(splits, key=lambda d: -len(splits[d]))[:2]:
            if len(splits[delimiter]) > MOST_COLUMNS:
                raise InputError(f"{name} has more than {MOST_COLUMNS} columns; give fewer")
            if len(splits[delimiter]) > 1:
                yield index, delimiter, splits[delimiter]


def group_numbers(*codes: NDArray[np.int64]) -> NDArray[np.int64]:
    """A number for each row, counted from 0, that is the same where all the codes are."""
    groups = np.unique(codes[0], return_inverse=True)[1]
    for each in codes[1:]:
        inner = np.unique(each, return_inverse=True)[1]
        groups = np.unique(groups * (len(each) + 1) + inner, return_inverse=True)[1]
    return groups
