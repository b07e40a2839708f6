"""Finds what turns a table's cells into kWh or kW: the decimal mark, the unit and a multiplier."""

import numpy as np

from metercast.stream.inputs.parsing.column_names import find_column, listing
from metercast.stream.inputs.parsing.fields import shown
from metercast.stream.inputs.parsing.question import Question, Undecided
from metercast.stream.inputs.parsing.read_options import ReadOptions, Values
from metercast.stream.inputs.tables import decimals, units, words
from metercast.stream.inputs.tables.channel_signs import Role, role_of, stated_kind
from metercast.stream.inputs.tables.number_columns import NumberColumns
from metercast.stream.inputs.tables.preamble import is_multiplier
from metercast.stream.inputs.tables.sheet import Sheet
from metercast.stream.inputs.tables.table_layout import TableLayout

UNIT_ADVICE = "give --unit, from W to GWh, and --factor if it is a multiple of that"
_PLACEHOLDERS = (-999.0, -999.9, -9999.0, -99_999.0, -999_999.0)


def find_mark(numbers: NumberColumns, positions: list[int]) -> str:
    if (mark := numbers.mark(positions)) is None:
        cells = (cell for position in positions for cell in numbers.sheet.distinct(position))
        raise Undecided(
            f"{numbers.sheet.name}: the comma in {shown(next(c for c in cells if ',' in c))} could "
            "mark decimals or thousands; give --decimal comma, or --decimal point"
        )
    return mark


def find_placeholders(numbers: NumberColumns, positions: list[int]) -> list[float]:
    """Numbers such as -999, where the other values are positive or far smaller."""
    values = np.concatenate([numbers.values(position) for position in positions[:50]])
    lowest = np.nanmin(values[~np.isin(values, _PLACEHOLDERS)], initial=0)
    return [number for number in _PLACEHOLDERS if number in values and lowest > number / 10]


def find_units(layout: TableLayout, sheet: Sheet, options: ReadOptions, free: list[int]) -> None:
    """The flag comes first, then a unit column, the title, and the lines above the header."""
    if options.unit:
        layout.units = [units.unit_of(str(options.unit))] * len(layout.series)
        return
    titles = ["" if column.is_code else sheet.titles[column.position] for column in layout.series]
    layout.units = [units.unit_of(title) for title in titles]
    layout.unit_column = _unit_column(sheet, free, titles[0], any(layout.units))
    if layout.unit_column is not None:
        return
    for column, title in zip(layout.series, titles, strict=True):
        # The brackets in a meter's name can hold anything.
        unknown = units.unknown_unit(title)
        is_in_all = all(unknown in other for other in titles[:3])
        if unknown and (not column.meter or is_in_all or units.looks_like_unit(unknown)):
            raise Question(
                f"{sheet.name}: {shown(unknown)} in {shown(title)} is not a known unit; "
                + UNIT_ADVICE
                + ("" if unknown.isascii() else ", or --encoding if its letters are garbled")
            )
    if not all(layout.units):
        _share_unit(layout, sheet)


def carry_unit(layout: TableLayout, earlier: TableLayout, has_same_titles: bool, name: str) -> None:
    """A later table that states no unit has that of the same titles further up."""
    stated = set(filter(None, earlier.units))
    if any(layout.units) or layout.unit_column is not None or not stated:
        return
    if not has_same_titles or len(stated) > 1:
        title = shown(layout.titles[layout.series[0].position])
        raise Question(f"{name}: {title} states no unit, unlike the table above it; give --unit")
    layout.units = [*stated] * len(layout.series)


def _unit_column(sheet: Sheet, free: list[int], value_title: str, has_unit: bool) -> int | None:
    found = []
    for position in free:
        title, cells = sheet.titles[position], sheet.distinct(position)[:50]
        if not cells or sheet.mostly(position, decimals.is_number):
            continue
        is_titled = words.UNIT(title) and not words.FOREIGN(title)
        mentions = sheet.mostly(position, units.is_unit if has_unit else units.unit_of)
        if (
            mentions
            or (is_titled and any(map(units.unit_of, cells)))
            or (not has_unit and _holds_other_units(sheet, position))
        ):
            found.append(position)
    if len({tuple(sheet.distinct(position)) for position in found}) > 1:
        # Several columns of values can each have their own, as in "load" and "load_unit".
        own = [p for p in found if value_title.lower() in sheet.titles[p].lower()]
        bare = [p for p in found if words.UNIT.whole(sheet.titles[p])]
        if not (found := own or bare or found)[1:]:
            return found[0]
        if len({frozenset(map(units.unit_of, sheet.distinct(p))) for p in found}) > 1:
            raise Question(f"{sheet.name} has units in {sheet.listing(found)}; give --unit")
    return next(iter(found), None)


def _holds_other_units(sheet: Sheet, position: int) -> bool:
    """A flat is called a unit too, and has a number or a single letter."""
    cells = [cell for cell in sheet.distinct(position)[:50] if not words.FOREIGN(cell)]
    is_flat = any(len(cell) < 2 or any(map(str.isdigit, cell)) for cell in cells)
    is_titled = words.UNIT.whole(sheet.titles[position]) and not is_flat
    return is_titled or sheet.mostly(position, units.looks_like_unit)


def _share_unit(layout: TableLayout, sheet: Sheet) -> None:
    """Columns without a unit take that of the others, or the one above the header."""
    preamble = layout.header.preamble
    others = [
        title
        for p, title in enumerate(sheet.titles)
        if p in layout.timing.start or words.TOTAL(title)
    ]
    found = set(filter(None, layout.units)) or set(preamble.units)
    if not found and len(layout.series) > 1:  # as in a first column titled "Date / MWh"
        found = set(filter(None, map(units.unit_of, others)))
    if len(found) > 1:
        names = listing(sorted(unit.name for unit in found))
        raise Question(
            f"{sheet.name} mentions several units ({names}); give the right one with --unit"
        )
    if not found and preamble.unknown_unit:
        unknown = shown(preamble.unknown_unit)
        raise Question(
            f"{sheet.name}: {unknown} above the header is not a known unit; {UNIT_ADVICE}"
        )
    layout.units = [unit or next(iter(found), None) for unit in layout.units]


def find_factor(layout: TableLayout, numbers: NumberColumns, options: ReadOptions) -> None:
    """A register is multiplied by a stated multiplier. Other values may have been already."""
    sheet = numbers.sheet
    if options.factor or options.factor_column:
        layout.factor = options.factor or 1.0
        if name := options.factor_column:
            layout.factor_column = find_column(sheet.titles, name, "--factor-column", sheet.name)
        return
    is_register = layout.values == Values.REGISTER
    has_register = any(stated_kind(sheet.titles[p]) == "register" for p in numbers.free)
    column = next((p for p in numbers.free if _holds_multipliers(numbers, p)), None)
    above = layout.header.preamble.multiplier
    titled = [
        p for p in numbers.free if words.MULTIPLIER(sheet.titles[p]) and not numbers.is_numeric(p)
    ]
    unknown = [cell for p in titled for cell in sheet.distinct(p) if any(map(str.isdigit, cell))]
    if ratio := next(iter(unknown), layout.header.preamble.unknown_multiplier):
        raise Question(
            f"{sheet.name} states the multiplier {shown(ratio)}, which is not a plain number; give "
            "it with --factor, or --factor 1 if the values have been multiplied by it"
        )
    if column is not None and is_register:
        layout.factor_column = column
    elif above and is_register:
        layout.factor = above
    elif is_register:
        _check_constants(numbers)
    elif (
        column is not None
        and not has_register
        and np.nanmax(np.abs(numbers.values(column) - 1), initial=0)
    ):
        raise Question(
            f"{sheet.name}: {sheet.show(column)} has {listing(sheet.distinct(column))}. If the "
            f"values are still to be multiplied by it, give {sheet.flag('factor-column', column)}; "
            f"if they have been, {sheet.flag('ignore-column', column)}"
        )
    elif above not in (0, 1):
        raise Question(
            f"{sheet.name} states the multiplier {above:g}. If the values are still to be "
            f"multiplied by it, give --factor {above:g}; if they have been, --factor 1"
        )


def _holds_multipliers(numbers: NumberColumns, position: int) -> bool:
    title = numbers.sheet.titles[position]
    if not is_multiplier(title) or not numbers.is_numeric(position):
        return False
    is_power_factor = words.FACTOR.whole(title) and not (numbers.values(position) > 1).any()
    return not is_power_factor


def _check_constants(numbers: NumberColumns) -> None:
    """Beside a register, a constant such as 40 under an unknown title could be its multiplier."""
    sheet = numbers.sheet
    for position in numbers.free:
        title, cells = sheet.titles[position], sheet.distinct(position)
        is_known = role_of(title) is not Role.UNKNOWN or words.TIME(title) or words.OWNER(title)
        if is_known or len(cells) != 1 or not cells[0].isdecimal() or sheet.is_outer(position):
            continue
        if len(cells[0]) < 5 and int(cells[0]) >= 5 and int(cells[0]) % 5 == 0:
            raise Question(
                f"{sheet.name}: {sheet.show(position)} is {cells[0]} throughout, as the multiplier "
                f"of a register would be; give {sheet.flag('factor-column', position)}, or "
                f"{sheet.flag('ignore-column', position)}"
            )
