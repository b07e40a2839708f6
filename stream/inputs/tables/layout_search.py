"""Works out a table's layout from its top and the user's options, or asks.

The steps go from what needs the least knowledge to what needs the most: the time, the meter, the
columns of readings, their unit, the labels of the rows, and the kind of the numbers.
"""

from dataclasses import replace

import numpy as np
from numpy.typing import NDArray

from metercast.stream.common.settings import DAY
from metercast.stream.inputs.parsing import dates
from metercast.stream.inputs.parsing.column_names import find_column
from metercast.stream.inputs.parsing.question import Question, Undecided
from metercast.stream.inputs.parsing.read_options import ReadOptions, Stamps, Values
from metercast.stream.inputs.tables import decimals, time_columns, units, value_scale, words
from metercast.stream.inputs.tables.channel_signs import A_TOTAL, ADD, Role, Series, role_of
from metercast.stream.inputs.tables.header import Header
from metercast.stream.inputs.tables.label_search import LabelSearch
from metercast.stream.inputs.tables.labelled_rows import LabelledRows
from metercast.stream.inputs.tables.meter_column import find_meter
from metercast.stream.inputs.tables.number_columns import NumberColumns
from metercast.stream.inputs.tables.numbered_intervals import find_numbering
from metercast.stream.inputs.tables.row_labels import LabelColumn
from metercast.stream.inputs.tables.sheet import Sheet, group_numbers
from metercast.stream.inputs.tables.stamp_edges import NO_TIME, row_times, with_edge
from metercast.stream.inputs.tables.table_layout import UNNAMED, TableLayout
from metercast.stream.inputs.tables.timing import Timing
from metercast.stream.inputs.tables.total_rows import could_open_with_total, find_totals
from metercast.stream.inputs.tables.typed_table import PLAIN_TITLES
from metercast.stream.inputs.tables.value_columns import NoReadings, find_values, given_columns
from metercast.stream.inputs.tables.value_kinds import find_kind
from metercast.stream.inputs.tables.zone_column import with_zone


def plain_time_column(sheet: Sheet, options: ReadOptions) -> int | None:
    """The column of stamps if the header is a plain one, which says what its columns mean."""
    if options.wide or options.add_column or options.subtract_column:
        return None
    given = (options.meter_column, options.time_column, options.value_column)
    for titles in PLAIN_TITLES:
        if all(name in (None, title) for name, title in zip(given, titles, strict=True)):
            found = [sheet.titled(title) for title in titles]
            if None not in found:
                return found[1]
    return None


def find_layout(
    sheet: Sheet,
    header: Header,
    least_width: int,
    options: ReadOptions,
    earlier: TableLayout | None,
) -> TableLayout:
    """`earlier` is the layout of the table above this one, which settles what few rows cannot."""
    sheet.ignored = frozenset(_ignored(sheet, options))
    plain = plain_time_column(sheet, options)
    timing = _find_timing(sheet, header, options, plain, earlier)
    times = row_times(sheet, timing)
    if earlier and _is_summary(times, timing, earlier):
        raise NoReadings(f"{sheet.name} has a table of days or months after one of intervals")
    reserved = {*timing.columns, *given_columns(sheet, options), *_given_others(sheet, options)}
    meter = find_meter(sheet, options, reserved, times)
    censored, temperature = sheet.titled("censored"), _temperature(sheet, reserved)
    free = sheet.positions(
        *timing.columns, *_given_others(sheet, options), meter, censored, temperature
    )
    numbers = NumberColumns(sheet, free, options.decimal)
    choice = find_values(numbers, timing, meter is not None, options)
    layout = TableLayout(
        header,
        sheet.titles,
        least_width,
        timing,
        choice.columns,
        meter,
        censored,
        temperature,
        plain is not None,
    )
    layout.left_out = choice.left_out | dict.fromkeys(sheet.ignored, "as the options say")
    layout.name = options.meter_name or header.preamble.meter or UNNAMED
    layout.entities = meter is not None and words.ENTITY.whole(sheet.titles[meter])
    layout.length = time_columns.usual_length(sheet, timing)
    positions = [column.position for column in choice.columns]
    numbers = numbers.without(positions)
    _wait_for_more_meters(layout, sheet, numbers.free)

    layout.mark = value_scale.find_mark(numbers, positions)
    layout.missing = options.missing_numbers()
    if not layout.missing and not layout.is_plain:
        layout.missing = value_scale.find_placeholders(numbers, positions)
    value_scale.find_units(layout, sheet, options, numbers.free)
    is_same = earlier is not None and _bare_titles(earlier) == _bare_titles(layout)
    if earlier:
        value_scale.carry_unit(layout, earlier, is_same, sheet.name)
    zone = timing.zone.name if timing.zone else options.zone
    rows = LabelledRows(sheet, times, _row_values(layout, numbers), meter, zone)
    _find_totals_and_labels(layout, rows, numbers.free, options)
    layout.timing = _with_edge(layout, rows, options, earlier)

    layout.values = options.values
    if not options.values and not layout.is_plain:
        layout.values = find_kind(
            layout, rows, numbers, earlier.values if earlier and is_same else None
        )
    value_scale.find_factor(layout, numbers, options)
    _find_export_conventions(layout, rows, numbers, options)
    return layout


def _ignored(sheet: Sheet, options: ReadOptions) -> list[int]:
    return [
        find_column(sheet.titles, n, "--ignore-column", sheet.name) for n in options.ignore_column
    ]


def _given_others(sheet: Sheet, options: ReadOptions) -> list[int]:
    """The columns of labels and of multipliers that the options name."""
    named = [("--label-column", name) for name in options.label_column]
    named += [("--factor-column", name) for name in filter(None, [options.factor_column])]
    return [find_column(sheet.titles, name, flag, sheet.name) for flag, name in named]


def _temperature(sheet: Sheet, reserved: set[int]) -> int | None:
    if (plain := sheet.titled("temperature")) is not None and plain not in reserved:
        return plain
    free = (p for p in sheet.positions(*reserved) if not sheet.is_outer(p))
    return next((p for p in free if words.TEMPERATURE.whole(sheet.titles[p])), None)


def _bare_titles(layout: TableLayout) -> list[str]:
    return sorted(units.without_unit(layout.titles[column.position]) for column in layout.series)


def _find_timing(
    sheet: Sheet,
    header: Header,
    options: ReadOptions,
    plain: int | None,
    earlier: TableLayout | None,
) -> Timing:
    if plain is None or options.date_format:
        timing, number_column = time_columns.find_time_columns(sheet, options)
    else:
        ranged = sheet.mostly(plain, lambda cell: dates.split_range(cell)[1])
        timing, number_column = Timing((plain,), ranged=ranged), None
    order = time_columns.find_date_rule(
        sheet, timing, options, earlier.timing.order if earlier else None
    )
    timing = with_zone(sheet, replace(timing, order=order), header.preamble.zone, options)
    if numbering := find_numbering(sheet, timing, number_column, options):
        return replace(timing, numbering=numbering, end=())
    return timing


def _is_summary(times: NDArray[np.int64], timing: Timing, earlier: TableLayout) -> bool:
    is_daily = not (times[times != NO_TIME] % DAY).any() and not timing.numbering
    return is_daily and earlier.within_days and len(timing.start) == 1 and len(set(times)) > 1


def _wait_for_more_meters(layout: TableLayout, sheet: Sheet, free: list[int]) -> None:
    """A column of unknown meaning that has not changed so far may name the first of many meters."""
    if layout.meter is None and sheet.patient and not layout.series[0].meter:
        for position in free:
            cells, title = sheet.distinct(position), sheet.titles[position]
            is_constant = len(cells) == 1 and not sheet.is_outer(position)
            is_text = is_constant and (cells[0].isdecimal() or not decimals.is_number(cells[0]))
            is_known = words.NOTE(title) or words.KIND(title) or words.FOREIGN(title)
            if is_text and not is_known and role_of(cells[0]) is Role.UNKNOWN:
                raise Undecided(sheet.name)


def _row_values(layout: TableLayout, numbers: NumberColumns) -> Series:
    """One number for each row, by which rows can be compared."""
    columns = np.array([numbers.values(column.position) for column in layout.series[:100]])
    columns[np.isin(columns, layout.missing)] = np.nan
    values = np.where(np.isnan(columns).all(axis=0), np.nan, np.nansum(columns, axis=0))
    if layout.unit_column is None:
        return values
    cells, which = numbers.sheet.codes(layout.unit_column)
    return values * np.array([u.scale if (u := units.unit_of(c)) else 1.0 for c in cells])[which]


def _find_totals_and_labels(
    layout: TableLayout, rows: LabelledRows, free: list[int], options: ReadOptions
) -> None:
    sheet = rows.sheet
    free = [position for position in free if position != layout.unit_column]
    totals = find_totals(rows, free, layout.is_plain)
    marked = _label_of_totals(rows, totals, free)
    is_long = not sheet.complete and (sheet.patient or sheet.final)
    if sheet.patient and not layout.is_plain and could_open_with_total(rows):
        raise Undecided(sheet.name)
    if totals.any() and not marked and is_long:
        error = Undecided if sheet.patient else Question
        raise error(
            f"{sheet.name} line {sheet.places[int(totals.argmax())]} is the total of others and "
            "has no label that says so; split the file into parts of under 300,000 lines"
        )
    rows.usable &= ~totals
    if layout.meter is not None and not layout.is_plain:
        names = filter(words.TOTAL.whole, rows.labels(layout.meter)[:1000])
        layout.total_is_meter = any(not rows.is_rare_and_large(layout.meter, n) for n in names)
    search = LabelSearch(rows, options, layout.is_plain)
    search.run(free, layout.unit_column)
    layout.labels, layout.quality_column = search.found, search.quality_column
    if marked:
        position, label = marked
        if not any(column.position == position for column in layout.labels):
            layout.labels.append(LabelColumn(position, dict.fromkeys(rows.labels(position), ADD)))
        next(c for c in layout.labels if c.position == position).treatments[label] = A_TOTAL
    layout.total_lines = frozenset(sheet.places[row] for row in np.flatnonzero(totals))


def _label_of_totals(
    rows: LabelledRows, totals: NDArray[np.bool_], free: list[int]
) -> tuple[int, str] | None:
    """A column and a label that the totals have, and hardly any other row."""
    for position in free if totals.any() else []:
        cells, which = rows.sheet.codes(position)
        label = cells[which[totals][0]]
        having = rows.having(position, label)
        is_theirs = having[totals].all() and having.sum() <= totals.sum() + 1
        is_label = len(cells) <= 12 and not decimals.is_number(label)
        if is_label and is_theirs and rows.is_rare_and_large(position, label):
            return position, label
    return None


def _with_edge(
    layout: TableLayout, rows: LabelledRows, options: ReadOptions, earlier: TableLayout | None
) -> Timing:
    timing, sheet = layout.timing, rows.sheet
    times = np.where(rows.usable, rows.times, NO_TIME)
    layout.within_days = bool(timing.numbering or (times[rows.usable] % DAY).any())
    if not timing.numbering and any(column.offset for column in layout.series):
        layout.within_days = True
        first, last = layout.series[0].offset, layout.series[-1].offset
        is_end = last == DAY or (layout.header.preamble.ending and first > 0)
        stamps = options.stamps or (Stamps.END if is_end else Stamps.START)
        return replace(timing, stamps=stamps, ends_at_24=stamps == Stamps.END)
    if layout.is_plain and not timing.numbering:
        is_end = layout.header.preamble.ending
        return replace(timing, stamps=options.stamps or (Stamps.END if is_end else Stamps.START))
    stated_end = layout.header.preamble.ending
    if earlier and earlier.timing.stamps == Stamps.END:
        stated_end |= earlier.titles[earlier.timing.start[-1]] == layout.titles[timing.start[-1]]
    meters = (
        np.zeros(len(times), np.int64) if layout.meter is None else sheet.codes(layout.meter)[1]
    )
    return with_edge(sheet, timing, times, meters, stated_end, options)


def _find_export_conventions(
    layout: TableLayout, rows: LabelledRows, numbers: NumberColumns, options: ReadOptions
) -> None:
    exported = np.zeros(len(rows.times), np.bool_)
    for column in layout.labels:
        for label, treatment in column.treatments.items():
            if treatment.sign < 0:
                exported |= rows.having(column.position, label)
    columns = [numbers.values(column.position) for column in layout.series if column.sign < 0]
    values = np.concatenate([rows.values[exported], *columns])
    is_literal = options.subtract_column or options.subtract_label
    layout.unsigned_export = not is_literal and not (values > 0).any()
    if exported.any() and rows.sheet.complete and layout.values != Values.REGISTER:
        meters = [] if layout.meter is None else [rows.sheet.codes(layout.meter)[1]]
        key = group_numbers(rows.times, *meters)[rows.usable]
        layout.one_row_a_time = (
            len(np.unique(key)) >= len(key) - 4
            and not np.isin(key[exported[rows.usable]], key[~exported[rows.usable]]).any()
        )
