"""What a table means, from its top and the user's flags."""

from collections import defaultdict
from contextlib import suppress
from dataclasses import dataclass, field, replace

import numpy as np

from metercast.stream.common.errors import InputError
from metercast.stream.inputs.parsing import dates
from metercast.stream.inputs.parsing.fields import shown
from metercast.stream.inputs.parsing.read_options import ReadOptions, Stamps, Values
from metercast.stream.inputs.tables import decimals, value_columns, words
from metercast.stream.inputs.tables.sheet import Sheet, Undecided, listing
from metercast.stream.inputs.tables.time_columns import DAY, Timing, find_timing, mostly, named
from metercast.stream.inputs.tables.value_columns import ValueColumn
from metercast.stream.inputs.tables.words import ParsedUnit

UNNAMED = "meter"
_CLEAR_RISE = 24  # steps that show a register beyond doubt


@dataclass
class TableLayout:
    delimiter: str
    titles: list[str]
    timing: Timing
    series: list[ValueColumn]
    meter: int | None
    censored: int | None
    temperature: int | None
    name: str = UNNAMED  # of the meter, where no column has it
    entities: bool = False  # the meter column names channels too
    labels: list[int] = field(default_factory=list)  # columns that name a row's channel
    unit_column: int | None = None
    units: list[ParsedUnit | None] = field(default_factory=list)  # of each series
    values: Values | None = None  # None leaves it to the unit
    left_out: set[str] = field(default_factory=set)  # entities that are not registers
    kind_guessed: bool = False
    mark: str = "."
    length: int = 0  # the usual interval, where rows state theirs

    def __str__(self) -> str:
        def titles(positions: list[int] | tuple[int, ...]) -> str:
            return listing([self.titles[position] for position in positions])

        meter = f"one meter, called {self.name!r}"
        if self.meter is not None:
            meter = f"meter {titles([self.meter])}"
        elif self.series[0].meter:
            meter = "a column per meter"
        unit = self.units[0].name if self.units[0] else "kW" if self.values == "power" else "kWh"
        if self.unit_column is not None:
            unit = f"the unit of {titles([self.unit_column])}"
        parts = [meter, f"time {titles(self.timing.start)}"]
        parts += [f"{self.timing.order} dates"] * bool(self.timing.order)
        parts += [f"channel {titles(self.labels)}"] * bool(self.labels)
        return ", ".join([*parts, f"value {titles([s.position for s in self.series])} in {unit}"])


def is_standard(sheet: Sheet, options: ReadOptions) -> bool:
    """Whether the header is `meter,timestamp,value`, which leaves nothing to detect."""
    return options.columns[:3] == ReadOptions().columns[:3] and all(
        named(sheet, title) is not None for title in options.columns[:3]
    )


def find_layout(sheet: Sheet, options: ReadOptions, final: bool) -> TableLayout:
    """`final` says that no more rows can be had, so that `Undecided` would be the last word."""
    standard = is_standard(sheet, options)
    timing = find_timing(sheet, options, standard)
    meter = value_columns.find_meter(sheet, options, timing)
    censored, temperature = named(sheet, "censored"), named(sheet, "temperature")
    if temperature is None:
        temperature = _first(sheet, words.TEMPERATURE)
    taken = {p for p in (*timing.start, *timing.end, meter, censored, temperature) if p is not None}
    columns = value_columns.find_series(sheet, options, taken, wide=meter is None)
    if columns[-1].offset == DAY and not options.stamps:
        timing = replace(timing, stamps=Stamps.END, closing=True)
    layout = TableLayout(
        sheet.delimiter, sheet.titles, timing, columns, meter, censored, temperature
    )
    layout.length = timing.usual_length(sheet)
    layout.entities = meter is not None and words.ENTITY.whole(sheet.titles[meter])
    layout.name = next((v for k, v in sheet.facts() if v and _names_meter(k)), UNNAMED)
    taken |= {column.position for column in columns}
    layout.mark = _mark(sheet, [column.position for column in columns])
    _find_units(layout, sheet, options, taken)
    if standard:  # its other columns count only if their titles ask for it
        titles = enumerate(sheet.titles)
        taken |= {p for p, title in titles if not (words.CHANNEL(title) or words.KIND.whole(title))}
    layout.labels = _labels(sheet, layout, taken)
    layout.values = options.values or (None if standard else _kind(sheet, layout, final))
    layout.kind_guessed = not (standard or options.values)
    return layout


def _names_meter(key: str) -> bool:
    return words.METER(key) and not (words.KIND(key) or words.VALUE(key) or words.TIME(key))


def _first(sheet: Sheet, kind: words.Words) -> int | None:
    return next((p for p, title in enumerate(sheet.titles) if kind.whole(title)), None)


def _mark(sheet: Sheet, positions: list[int]) -> str:
    cells = [row[position] for row in sheet.rows for position in positions[:50]]
    if (mark := decimals.find_mark(cells, sheet.delimiter)) is None:
        example = shown(next(cell for cell in cells if "," in cell))
        raise Undecided(
            f"{sheet.name}: the comma in {example} could mark decimals or thousands; "
            "save the numbers with a decimal point and no grouping"
        )
    return mark


def _find_units(layout: TableLayout, sheet: Sheet, options: ReadOptions, taken: set[int]) -> None:
    """The flag comes first, then a unit column, the title, and the lines above the header."""
    if options.unit:
        layout.units = [words.unit_of(str(options.unit))] * len(layout.series)
        return
    layout.units = [words.unit_of(sheet.titles[column.position]) for column in layout.series]
    for position, title in enumerate(sheet.titles):
        if position in taken or not sheet.column(position):
            continue
        titled = words.UNIT.whole(title) and not mostly(sheet, position, decimals.is_number)
        if mostly(sheet, position, words.is_unit if any(layout.units) else words.unit_of) or (
            titled and any(map(words.unit_of, set(sheet.column(position))))
        ):
            layout.unit_column = position
            return
        if titled and not any(layout.units) and mostly(sheet, position, words.FOREIGN):
            layout.unit_column = position
            return
    if not all(layout.units):
        stated = {words.unit_of(value) for key, value in sheet.facts() if words.UNIT(key)}
        loose = {words.unit_of(cell) for row in sheet.above for cell in row if _tells_unit(cell)}
        found = (set(layout.units) - {None}) or (stated - {None}) or (loose - {None})
        if len(found) > 1:
            raise InputError(f"{sheet.name} mentions several units; give the right one with --unit")
        shared = next(iter(found), None)
        layout.units = [unit or shared for unit in layout.units]


def _tells_unit(cell: str) -> bool:
    """Not the W of an address, nor the size of a connection."""
    unit = words.unit_of(cell)
    return words.is_unit(cell) or bool(unit and (not unit.power or f"({unit.name})" in cell))


def _labels(sheet: Sheet, layout: TableLayout, taken: set[int]) -> list[int]:
    key = layout.timing.start + (() if layout.meter is None else (layout.meter,))
    found = []
    for position, title in enumerate(sheet.titles):
        if position in taken or words.FOREIGN(title) or words.NOTE(title):
            continue
        if value_columns.names_commodities(sheet, position):
            found.append(position)
        elif mostly(sheet, position, lambda cell: words.sign_of(cell) or words.FOREIGN(cell)):
            if not mostly(sheet, position, lambda cell: any(sign in cell for sign in "€$£%")):
                found.append(position)
        elif words.CHANNEL(title) or mostly(sheet, position, words.TARIFF):
            if not value_columns.tells_apart(sheet, (*key, *found), position):
                continue
            labels = sorted(set(sheet.column(position)))
            if not words.TARIFF(title) and not all(map(value_columns.is_label, labels)):
                raise InputError(
                    f"{sheet.name}: {title!r} has {listing(labels)}, which could be import or "
                    "export; rename them so, or read each as a meter with --meter-column"
                )
            found.append(position)
    return found


def _kind(sheet: Sheet, layout: TableLayout, final: bool) -> Values | None:
    title = sheet.titles[layout.series[0].position]
    unit = layout.units[0]
    if unit and unit.power:
        return None
    if value_columns.stated_kind(title) == "power" and not unit and layout.unit_column is None:
        raise InputError(f"{sheet.name}: {title!r} could be W or kW; give --unit")
    if layout.entities and not final:
        raise Undecided(f"{sheet.name}: later entities may differ; give --values")
    runs = _runs(sheet, layout)
    stated = value_columns.stated_kind(title) == "register"
    verdicts = {key: _rises(values, stated or layout.entities) for key, values in runs.items()}
    found = set(verdicts.values())
    if layout.entities and "register" in found:
        layout.left_out = {key[1] for key, verdict in verdicts.items() if verdict == "energy"}
        return Values.REGISTER
    if "energy" not in found and (stated or "register" in found):
        return Values.REGISTER
    if stated or layout.entities or "register" in found or found - {"flat"} == {"unclear"}:
        raise Undecided(
            f"{sheet.name}: {title!r} could be a running total or not; "
            "give --values register, energy or power, with --unit unless it is kWh or kW"
        )
    if not final and "energy" not in found:
        raise Undecided(f"{sheet.name}: too few rows to tell what they are; give --values")
    return None


def _runs(sheet: Sheet, layout: TableLayout) -> dict[tuple[str, ...], list[float]]:
    """The values of each column, meter and channel, in time order."""
    owners = [p for p in (layout.meter, *layout.labels, layout.unit_column) if p is not None]
    runs: dict[tuple[str, ...], dict[int, float]] = defaultdict(dict)
    for row in sheet.rows:
        with suppress(ValueError):
            stamp = layout.timing.stamp([row[p] for p in layout.timing.start])
            time = dates.parse(stamp, layout.timing.order)[0]
            for column in layout.series[:50]:
                with suppress(ValueError):
                    key = (column.meter + column.label, *(row[p] for p in owners))
                    value = float(decimals.with_point(row[column.position], layout.mark))
                    runs[key][time + column.offset] = value
    return {key: [run[time] for time in sorted(run)] for key, run in runs.items()}


def _rises(values: list[float], expected: bool) -> str:
    """Whether a series is a "register", "energy", "flat" or "unclear"."""
    levels = np.array([value for value in values if value and abs(value) < 1e15])  # 0: dropout
    steps = np.diff(levels)
    ups, downs = int((steps > 0).sum()), int((steps < 0).sum())
    if not ups and not downs:
        return "flat"
    if downs > (0.25 if expected else 0.02) * ups:
        return "energy"
    far_above_steps = np.median(levels) > 50 * np.median(steps[steps > 0])
    if expected or (ups >= _CLEAR_RISE and (far_above_steps or ups >= 4 * _CLEAR_RISE)):
        return "register"
    if far_above_steps and np.median(levels) > 100:
        return "register" if ups >= 3 else "unclear"
    return "unclear" if ups >= _CLEAR_RISE else "flat"
