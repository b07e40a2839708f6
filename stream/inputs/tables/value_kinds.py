"""Decides whether a table's numbers are energy for each interval, mean power or running totals."""

from enum import Enum, auto

import numpy as np

from metercast.stream.inputs.parsing.question import Question, Undecided
from metercast.stream.inputs.parsing.read_options import Values
from metercast.stream.inputs.tables import units, words
from metercast.stream.inputs.tables.channel_signs import Series, stated_kind
from metercast.stream.inputs.tables.labelled_rows import LabelledRows
from metercast.stream.inputs.tables.number_columns import NumberColumns
from metercast.stream.inputs.tables.table_layout import TableLayout

_CLEAR_RISE = 24  # so many steps up show a register beyond doubt


class Shape(Enum):
    REGISTER = auto()
    ENERGY = auto()
    TOO_FLAT = auto()  # or too short to show anything
    UNCLEAR = auto()


def find_kind(
    layout: TableLayout, rows: LabelledRows, numbers: NumberColumns, earlier: Values | None
) -> Values | None:
    """None leaves it to the unit. `earlier` is the kind under the same titles further up."""
    sheet, position = rows.sheet, layout.series[0].position
    title, unit = "" if layout.series[0].is_code else sheet.titles[position], layout.units[0]
    if unit and unit.power:
        return None
    labels = [
        x for c in layout.labels if c.names_channel for x, t in c.treatments.items() if t.sign
    ]
    stated = stated_kind(title) or (stated_kind(labels[0]) if labels else "")
    has_unit = unit or layout.unit_column is not None or sheet.mostly(position, _has_unit)
    if stated == "power" and not has_unit:
        raise Question(f"{sheet.name}: {title!r} could be W, kW or MW; give --unit")
    if layout.unit_column is not None and _has_only_power(rows, layout.unit_column):
        return None
    if sheet.mostly(position, lambda cell: (u := units.split_quantity(cell)[1]) and u.power):
        return Values.POWER
    if layout.entities and not sheet.final:
        raise Undecided(f"{sheet.name}: later entities may differ; give --values")
    is_register = earlier == Values.REGISTER or stated_kind(title) == "register"
    is_expected = is_register or layout.entities or words.TODAY(title)
    shapes = _shapes(layout, rows, numbers, is_expected)
    found = set().union(*shapes.values())
    if layout.entities and layout.meter is not None and Shape.REGISTER in found:
        others = (row for row, own in shapes.items() if Shape.ENERGY in own)
        layout.other_entities = {sheet.rows[row][layout.meter] for row in others}
        return Values.REGISTER
    if Shape.ENERGY not in found and (is_register or Shape.REGISTER in found):
        return Values.REGISTER
    is_unclear = Shape.REGISTER in found or found - {Shape.TOO_FLAT} == {Shape.UNCLEAR}
    if is_register or layout.entities or is_unclear:
        raise Undecided(
            f"{sheet.name}: {sheet.show(position)} could be a running total or not (it starts "
            f"{', '.join(sheet.column(position)[:4])}); "
            "give --values register, energy or power, with --unit unless it is kWh or kW"
        )
    if not sheet.final and Shape.ENERGY not in found:
        raise Undecided(f"{sheet.name}: too few rows to tell what they are; give --values")
    return None


def _has_unit(cell: str) -> bool:
    return units.split_quantity(cell)[1] is not None


def _has_only_power(rows: LabelledRows, unit_column: int) -> bool:
    found = list(filter(None, map(units.unit_of, rows.labels(unit_column)[:50])))
    return bool(found) and all(unit.power for unit in found)


def _shapes(
    layout: TableLayout, rows: LabelledRows, numbers: NumberColumns, is_expected: bool
) -> dict[int, set[Shape]]:
    """The shapes of each track's columns, by one of the track's rows."""
    is_total = words.TOTAL(rows.sheet.titles[layout.series[0].position])
    order = np.flatnonzero(rows.usable)
    order = order[np.lexsort((rows.times[order], rows.track[order]))]
    is_last = np.diff(rows.times[order], append=-1) != 0  # of the rows for one time
    order = order[is_last | (np.diff(rows.track[order], append=-1) != 0)]
    by_time_of_day = any(column.offset for column in layout.series)
    series = layout.series if by_time_of_day else layout.series[:50]
    values = np.stack([numbers.values(column.position) for column in series], axis=1)
    found = {}
    for own in np.split(order, np.flatnonzero(np.diff(rows.track[order])) + 1):
        if len(own) * len(series) > 1:
            runs = [values[own].ravel()] if by_time_of_day else list(values[own].T)
            found[int(own[0])] = {_shape(run, is_expected, is_total) for run in runs}
    return found


def _shape(values: Series, is_expected: bool, is_total: bool) -> Shape:
    """`is_expected` says that a register is, and `is_total` that the title could mean one."""
    levels = values[np.nan_to_num(values) != 0]  # a register that drops out reads 0
    steps = np.diff(levels)
    ups, downs = int((steps > 0).sum()), int((steps < 0).sum())
    if not ups and not downs:
        return Shape.TOO_FLAT
    if downs > (0.25 if is_expected else 0.02) * ups:
        return Shape.ENERGY
    far_above_steps = np.median(levels) > 50 * np.median(steps[steps > 0])
    if is_expected or (ups >= _CLEAR_RISE and (far_above_steps or ups >= 4 * _CLEAR_RISE)):
        return Shape.REGISTER
    if far_above_steps and np.median(levels) > 100:
        return Shape.REGISTER if ups >= 3 else Shape.UNCLEAR
    is_suspect = far_above_steps or is_total
    return Shape.UNCLEAR if ups >= (4 if is_suspect else _CLEAR_RISE // 2) else Shape.TOO_FLAT
