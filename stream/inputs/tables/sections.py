"""Reports that repeat their header, with a table under each."""

from contextlib import suppress
from itertools import pairwise

from metercast.stream.common.errors import InputError
from metercast.stream.inputs.tables import decimals
from metercast.stream.inputs.tables.sheet import Sheet
from metercast.stream.inputs.tables.table_layout import TableLayout

_ROUNDING = 0.025


def check_sections(sheet: Sheet, layout: TableLayout) -> None:
    """The last row of a time wins, so the last section must repeat the others or be their net."""
    if not sheet.breaks:
        return
    key = [p for p in (*layout.timing.start, *layout.labels, layout.unit_column) if p is not None]
    found: dict[tuple[str, ...], dict[int, float]] = {}
    for section, (start, end) in enumerate(pairwise([0, *sheet.breaks, len(sheet.rows)])):
        for row in sheet.rows[start:end]:
            with suppress(ValueError):
                value = float(decimals.with_point(row[layout.series[0].position], layout.mark))
                found.setdefault(tuple(row[p] for p in key), {})[section] = value
    repeated = [[*values.values()] for values in found.values() if len(values) > 1]
    if 4 * sum(not _settles(*values) for values in repeated) > len(repeated):
        raise InputError(
            f"{sheet.name} has {len(sheet.breaks) + 1} tables with different values for the same "
            "times; keep one, or put them side by side under titles such as import and export"
        )


def _settles(*values: float) -> bool:
    *earlier, last = values
    if len(earlier) == 2 and abs(abs(abs(earlier[0]) - abs(earlier[1])) - abs(last)) < _ROUNDING:
        return True
    return last == earlier[-1] or not any(earlier)  # zeros are placeholders
