"""Files with several tables, each under a header of its own.

Such tables are usually downloads that were joined. Where they give different values for the same
times, they could also be the import and the export, so the user is asked.
"""

import re

from metercast.stream.inputs.parsing.question import Question, flag
from metercast.stream.inputs.parsing.read_options import ReadOptions
from metercast.stream.inputs.parsing.samples import Samples

_ROUNDING = 0.025
_COMPARED = 300  # of each table's first readings
_MOST_KEPT = 200_000


def table_label(number: int) -> str:
    """What the label options call a table. The first is number 1."""
    return f"table {number}"


def names_tables(options: ReadOptions) -> bool:
    labels = (*options.add_label, *options.subtract_label, *options.ignore_label)
    return any(re.fullmatch(r"table \d+", label.lower()) for label in labels)


class TableOverlap:
    """Compares the first readings of a file's tables."""

    def __init__(self, name: str) -> None:
        self._name = name
        self._values: dict[tuple[str, str, int], dict[int, float]] = {}
        self._table = self._count = 0

    def add(self, table: int, samples: Samples) -> None:
        if table != self._table:
            self._table, self._count = table, 0
        rows = samples.rows
        size = min(len(rows), _COMPARED - self._count) * (len(self._values) < _MOST_KEPT)
        self._count += size
        for row in range(size):
            channel = samples.channels[0 if samples.channel is None else samples.channel[row]]
            key = rows.names[rows.meter[row]], channel.name, int(rows.time[row])
            self._values.setdefault(key, {})[table] = float(rows.value[row])

    def check(self) -> None:
        """The last reading of a time counts, so it must repeat the others or be their net."""
        repeated = [values for values in self._values.values() if len(values) > 1]
        conflicts = [values for values in repeated if not _is_settled(*values.values())]
        if 4 * len(conflicts) > len(repeated):
            (first, a), (second, b), *_ = conflicts[0].items()
            one, other = table_label(first), table_label(second)
            raise Question(
                f"{self._name} has {self._table} tables with different values for the same times, "
                f"such as {a:g} in {one} and {b:g} in {other}. If the second is export, give "
                f"{flag('subtract-label', other)}; if it adds to the first, "
                f"{flag('add-label', other)}; if it replaces it, {flag('ignore-label', one)}"
            )


def _is_settled(*values: float) -> bool:
    *earlier, last = values
    if len(earlier) == 2 and abs(abs(abs(earlier[0]) - abs(earlier[1])) - abs(last)) < _ROUNDING:
        return True
    return abs(last - earlier[-1]) <= 0.001 + 0.001 * abs(last) or not any(earlier)  # placeholders
