"""What the columns of a table mean, and the account of that which the user is given."""

from collections import defaultdict
from dataclasses import dataclass, field

from metercast.stream.inputs.parsing.column_names import listing
from metercast.stream.inputs.parsing.fields import shown
from metercast.stream.inputs.parsing.read_options import Values
from metercast.stream.inputs.tables.channel_signs import ADD, Treatment
from metercast.stream.inputs.tables.header import Header
from metercast.stream.inputs.tables.row_labels import LabelColumn
from metercast.stream.inputs.tables.timing import Timing
from metercast.stream.inputs.tables.units import ParsedUnit
from metercast.stream.inputs.tables.value_columns import ValueColumn

UNNAMED = "meter"
_LISTED = 6  # so many columns or labels of one kind are listed one by one


@dataclass
class TableLayout:
    header: Header
    titles: list[str]
    least_width: int  # a row may leave out the cells after so many
    timing: Timing
    series: list[ValueColumn]
    meter: int | None
    censored: int | None
    temperature: int | None
    is_plain: bool  # the header is meter,timestamp,value or unique_id,ds,y
    name: str = UNNAMED  # of the meter, where no column has it
    length: int = 0  # the usual interval, where rows state theirs
    within_days: bool = False  # the intervals are shorter than a day

    # What the numbers are
    values: Values | None = None  # None leaves it to the unit
    units: list[ParsedUnit | None] = field(default_factory=list)  # of each series
    unit_column: int | None = None
    factor: float = 1.0
    factor_column: int | None = None
    mark: str = "."
    missing: list[float] = field(default_factory=list)  # numbers that stand for no value

    # Which channel a row is
    labels: list[LabelColumn] = field(default_factory=list)
    entities: bool = False  # the meter column names channels too
    other_entities: set[str] = field(default_factory=set)  # those that are not registers
    table: Treatment = ADD  # of the whole table, in a file that has several
    table_label: str = ""
    one_row_a_time: bool = False  # a time has a row of import or one of export, and never both
    unsigned_export: bool = False  # export may be written as a negative number
    quality_column: int | None = None  # marks estimates, which must not replace measurements
    total_lines: frozenset[int] = frozenset()  # rows that are the sums of others

    total_is_meter: bool = False  # a meter called "Total" has as many rows as the others

    left_out: dict[int, str] = field(default_factory=dict)  # why other columns are not read

    def summary(self) -> str:
        """The layout in one line."""

        def titles(positions: list[int] | tuple[int, ...]) -> str:
            return listing([self.titles[position] for position in positions])

        meter = f"one meter, called {self.name!r}"
        if self.meter is not None:
            meter = f"meter {titles([self.meter])}"
        elif self.series[0].meter:
            meter = "a column per meter"
        channels = [each.position for each in self.labels if each.names_channel]
        parts = [meter, f"time {titles(self.timing.start)}"]
        parts += [f"{self.timing.order} dates"] * bool(self.timing.order)
        parts += [f"channel {titles(channels)}"] * bool(channels)
        parts += [f"value {titles([each.position for each in self.series])} in {self._unit(0)}"]
        return ", ".join(parts)

    def account(self) -> tuple[str, ...]:
        """What was made of every column, label and line above the header."""
        by_meaning: dict[str, list[int]] = defaultdict(list)
        meanings = self._meanings()
        for position in range(len(self.titles)):
            by_meaning[meanings.get(position, "not used")].append(position)
        lines = {}
        for meaning, positions in by_meaning.items():
            if len(positions) > _LISTED and meaning != "not used":
                first, last = (shown(self.titles[positions[end]]) for end in (0, -1))
                lines[positions[0]] = f"{len(positions)} columns, {first} to {last}: {meaning}"
            else:
                lines |= {
                    p: f"column {p + 1} {shown(self.titles[p])}: {meaning}" for p in positions
                }
        return (*self._other_lines(), *(lines[position] for position in sorted(lines)))

    def _other_lines(self) -> list[str]:
        preamble, lines = self.header.preamble, []
        if preamble.lines:
            lines.append(f"above the header, {listing(preamble.lines)}: {preamble.account()}")
        if self.table_label:
            lines.append(f"{self.table_label}: {self.table}")
        if self.total_lines:
            places = listing(sorted(self.total_lines))
            lines.append(f"left out as the totals of other rows: lines {places}")
        return lines

    def _meanings(self) -> dict[int, str]:
        timing = self.timing
        meanings = {position: f"not used: {why}" for position, why in self.left_out.items()}
        meanings |= {each.position: _label_meaning(each) for each in self.labels}
        meanings |= dict.fromkeys(timing.end, "the end of the interval")
        edge = f"the {timing.stamps} of the interval"
        if self.values == Values.REGISTER:
            edge = "when the register was read"
        meanings |= dict.fromkeys(timing.start, edge)
        if numbering := timing.numbering:
            meanings |= dict.fromkeys(timing.start, "the day" if numbering.daily else "the start")
            if numbering.column is not None:
                minutes = numbering.length // 60
                meanings[numbering.column] = f"intervals of {minutes}m, from {numbering.first}"
        single = {
            self.quality_column: "marks estimates, which measured rows replace",
            timing.zone_column: "the zone of the stamp",
            self.meter: "the meter",
            self.censored: "whether the reading is censored",
            self.temperature: "the temperature",
            self.factor_column: "multiplies the readings",
        }
        if self.unit_column is not None:
            labels = next((each for each in self.labels if each.position == self.unit_column), None)
            single[self.unit_column] = "the unit" + (
                f"; {_label_meaning(labels)}" if labels else ""
            )
        meanings |= {position: text for position, text in single.items() if position is not None}
        return meanings | {s.position: self._series_meaning(i) for i, s in enumerate(self.series)}

    def _series_meaning(self, index: int) -> str:
        series, unit = self.series[index], self.units[index]
        kind = self.values or (Values.POWER if unit and unit.power else Values.ENERGY)
        text = f"{kind if self.unit_column is None or self.values else 'readings'} in "
        text += self._unit(index) + (f", times {self.factor:g}" if self.factor != 1 else "")
        if self.missing:
            text += f", where {' or '.join(f'{number:g}' for number in self.missing)} is no value"
        if any(each.offset for each in self.series[:2]):
            return f"{text}, a column for each time of day"
        if series.meter:
            return f"{text}, a meter of that name"
        return f"{text}, {Treatment(series.sign)}" if series.label else text

    def _unit(self, index: int) -> str:
        if self.unit_column is not None:
            return f"the unit of {shown(self.titles[self.unit_column])}"
        if unit := self.units[index]:
            return unit.name
        usual = "kW" if self.values == Values.POWER else "kWh"
        return usual if self.is_plain else f"{usual} (no unit is stated)"


def _label_meaning(column: LabelColumn) -> str:
    if not column.names_channel and all(each == ADD for each in column.treatments.values()):
        return f"not used: {listing(list(column.treatments))} never differs for one meter and time"
    labels = [f"{shown(label)} {each}" for label, each in column.treatments.items()]
    return "labels: " + ", ".join(labels[: 2 * _LISTED]) + ", ..." * (len(labels) > 2 * _LISTED)
