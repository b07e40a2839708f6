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
        if test(sheet.titles[position])
        # A row number and the readings of a column per meter seldom repeat.
        and (
            test == words.METER.whole
            or _repeats(sheet, position)
            or _separates(sheet, position, times)
        )
    ]
    untitled = [
        position
        for position in free
        if not (words.CHANNEL(sheet.titles[position]) or words.VALUE(sheet.titles[position]))
        and (_repeats(sheet, position) or not sheet.mostly(position, decimals.is_number))
        and _separates(sheet, position, times)
        and not sheet.mostly(position, lambda cell: role_of(cell) is not Role.UNKNOWN)
        and are_identifiers(sheet.distinct(position))
    ]
    best = next(iter(titled + untitled), None)
    if best is None or words.METER.whole(sheet.titles[best]):
        return best
    # An account or a region can have several meters.
    key = group_numbers(times, sheet.codes(best)[1])
    return next((p for p in titled + untitled if _separates(sheet, p, key)), best)


def _could_name_meters(sheet: Sheet, position: int) -> bool:
    title, cells = sheet.titles[position], sheet.distinct(position)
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
