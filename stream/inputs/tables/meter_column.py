"""Finds the column that names the meter."""

import numpy as np
from numpy.typing import NDArray

from metercast.stream.inputs.parsing.column_names import find_column
from metercast.stream.inputs.parsing.read_options import ReadOptions
from metercast.stream.inputs.tables import decimals, units, words
from metercast.stream.inputs.tables.channel_signs import Role, is_outflow, role_of
from metercast.stream.inputs.tables.meter_names import are_identifiers, families
from metercast.stream.inputs.tables.sheet import Sheet, group_numbers

_OTHER_TITLES = (words.REGISTER, words.FOREIGN, words.KIND, words.MULTIPLIER, words.NOTE)


def find_meter(
    sheet: Sheet, options: ReadOptions, taken: set[int], times: NDArray[np.int64]
) -> int | None:
    """A column whose title says so, or else one of identifiers that tells rows of a time apart."""
    if options.meter_column:
        return find_column(sheet.titles, options.meter_column, "--meter-column", sheet.name)
    if options.meter_name or options.wide:
        return None
    if (plain := sheet.titled("meter")) is not None:
        return plain
    numbered = families(sheet.titles)  # "meter 1" and "meter 2" are a column for each meter
    free = [
        position
        for position in sheet.positions(*taken)
        if len(sheet.column(position)) * 2 > len(sheet.rows)
        and not numbered[position]
        and _could_name_meters(sheet, position)
    ]
    titled = [
        position
        for test in (words.METER.whole, words.METER, words.OWNER)
        for position in free
        if test(_title(sheet, position))
        and (test == words.METER.whole or _looks_like_names(sheet, position, times))
    ]
    others = [p for p in free if _holds_identifiers(sheet, p) and _separates(sheet, p, times)]
    best = next(iter(titled + others), None)
    if best is not None and not words.METER.whole(_title(sheet, best)):
        for position in titled + others:  # an account or a region can have several meters
            if _separates(sheet, position, group_numbers(times, sheet.codes(best)[1])):
                best = position
    return best


def _title(sheet: Sheet, position: int) -> str:
    """Of the path to a field around the rows of a JSON document, only the last step counts."""
    title = sheet.titles[position]
    return title.rpartition(".")[2] if sheet.is_outer(position) else title


def _looks_like_names(sheet: Sheet, position: int, times: NDArray[np.int64]) -> bool:
    """Unlike names, row numbers and the readings of a column for each meter seldom repeat."""
    return _repeats(sheet, position) or _separates(sheet, position, times)


def _holds_identifiers(sheet: Sheet, position: int) -> bool:
    title = _title(sheet, position)
    if sheet.mostly(position, decimals.is_number) and not _repeats(sheet, position):
        return False
    if sheet.mostly(position, lambda cell: role_of(cell) is not Role.UNKNOWN):
        return False
    return words.PLACE(title) or (
        not words.VALUE(title) and are_identifiers(sheet.distinct(position))
    )


def _could_name_meters(sheet: Sheet, position: int) -> bool:
    title, cells = _title(sheet, position), sheet.distinct(position)
    if title.lower() == "value" or units.unit_of(title) or any(f(title) for f in _OTHER_TITLES):
        return False
    if sheet.mostly(position, lambda cell: decimals.is_number(cell) and not cell.isdigit()):
        return False
    if words.METER.whole(title):
        return True
    are_labels = len(cells) <= 8 and any(map(is_outflow, cells)) and not are_identifiers(cells)
    return not (are_labels or words.CHANNEL(title) or words.TARIFF_TITLE(title))


def _repeats(sheet: Sheet, position: int) -> bool:
    return 2 * len(sheet.distinct(position)) <= len(sheet.column(position)) + 1


def _separates(sheet: Sheet, position: int, key: NDArray[np.int64]) -> bool:
    """Whether many rows share their key and differ in this column."""
    if not len(key):
        return False
    finer = group_numbers(key, sheet.codes(position)[1])
    return int(finer.max()) + 1 >= 1.25 * len(np.unique(key))
