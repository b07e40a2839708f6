"""The meter, the channel and the unit of a table's rows, block by block."""

from functools import lru_cache
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from metercast.stream.common.errors import InputError
from metercast.stream.common.readings import Reason
from metercast.stream.inputs.parsing import columns, fields
from metercast.stream.inputs.parsing.fields import Fault, shown
from metercast.stream.inputs.parsing.parsed_rows import NO_METER
from metercast.stream.inputs.parsing.question import Question
from metercast.stream.inputs.parsing.read_options import ReadOptions, Values
from metercast.stream.inputs.parsing.samples import Channel
from metercast.stream.inputs.tables import units, words
from metercast.stream.inputs.tables.channel_signs import (
    A_TOTAL,
    BY_FLAG,
    NOT_ELECTRICAL,
    Treatment,
    is_outflow,
)
from metercast.stream.inputs.tables.row_labels import label_advice
from metercast.stream.inputs.tables.row_stamps import Cells
from metercast.stream.inputs.tables.table_layout import TableLayout
from metercast.stream.inputs.tables.value_scale import UNIT_ADVICE

MOST_CHANNELS = 1000
PASSED_OVER = -2  # in place of the track of a row that is left out without being a reject
_SEPARATOR = "\0"  # which no meter's name has


class UnknownUnit(Fault):
    """It becomes a question if the rest of its row can be read."""


class NewLabel(NamedTuple):
    """A label that the top of the table did not have, and that its words do not explain."""

    meter: str
    position: int
    label: str


class _Identity(NamedTuple):
    track: str = ""  # empty if the sample is not used
    scale: float = 1.0  # to kWh or kW
    is_export: bool = False
    new_label: NewLabel | None = None
    fault: Fault | None = None


class Tracks(NamedTuple):
    """A track is a meter's channel. A sample is one series of one row."""

    names: list[str]
    track: NDArray[np.int32]  # of each sample: an index into `names`, NO_METER or PASSED_OVER
    scale: NDArray[np.float64] | None
    is_export: NDArray[np.bool_] | None
    new_labels: dict[NewLabel, int]  # with the number of the block's cells that have each
    cells: NDArray[np.int32]  # for each sample, the number of its cells among the distinct ones


def split_track(name: str) -> tuple[str, int]:
    """The meter and the number of the channel."""
    meter, _, channel = name.partition(_SEPARATOR)
    return meter, int(channel or 0)


class RowChannels:
    def __init__(self, name: str, layout: TableLayout, options: ReadOptions) -> None:
        self._name, self._layout, self._options = name, layout, options
        found = (layout.meter, layout.unit_column, *(each.position for each in layout.labels))
        self.positions = list(dict.fromkeys(p for p in found if p is not None))
        self.channels: dict[Channel, int] = {}
        # Each row names only its meter, and all are the one channel that the first row was.
        is_one_channel = self.positions == [layout.meter] and len(layout.series) == 1
        self._is_simple = is_one_channel and layout.is_plain and not layout.table_label
        self._identify = lru_cache(maxsize=1 << 18)(self._identity_or_fault)
        self._passed_over: dict[str, str] = {}  # a label for each meter that has such rows
        self._counted: set[str] = set()

    def tracks(self, cells: Cells, count: int, faults: columns.Faults) -> Tracks:
        owners, which = columns.distinct([cells[p] for p in self.positions], count)
        width = len(self._layout.series)
        found = [self._identify(owner, series) for owner in owners for series in range(width)]
        names, scales, exports, new_labels, own_faults = zip(*found, strict=True)
        numbers = {name: n for n, name in enumerate(filter(None, dict.fromkeys(names)))}
        track = np.array([numbers.get(name, PASSED_OVER) for name in names], np.int32)
        slots = which if width == 1 else (which[:, None] * width + np.arange(width)).ravel()
        if any(own_faults):
            bad = {slot: fault for slot, fault in enumerate(own_faults) if fault}
            track[list(bad)] = NO_METER
            columns.blame(faults, np.arange(len(slots)), slots, bad)
        labelled = reversed(list(enumerate(new_labels))) if any(new_labels) else []
        return Tracks(
            list(numbers),
            track[slots],
            None if set(scales) == {1} else np.array(scales, np.float64)[slots],
            np.array(exports)[slots] if any(exports) else None,
            {new: slot for slot, new in labelled if new},
            slots,
        )

    def check_meters(self) -> None:
        """At the end of the table: no meter may have had only rows that others should contain."""
        for meter, label in self._passed_over.items():
            if meter not in self._counted:
                raise Question(
                    f"{self._name}: the meter {shown(meter)} has only rows such as {shown(label)}, "
                    f"which are left out for other meters. {label_advice(label)}"
                )

    def _identity_or_fault(self, owner: tuple[str, ...], index: int) -> _Identity:
        try:
            if self._is_simple and self.channels:
                unit = self._layout.units[0]
                meter = fields.parse_meter(fields.unwrapped(owner[0]))
                return _Identity(meter, unit.scale if unit else 1.0)
            row = dict(zip(self.positions, map(fields.unwrapped, owner), strict=True))
            return self._identity(row, index)
        except Fault as fault:
            return _Identity(fault=fault.with_traceback(None))

    def _identity(self, row: dict[int, str], index: int) -> _Identity:
        layout, series, unit = self._layout, self._layout.series[index], self._layout.units[index]
        name = series.meter or layout.name if layout.meter is None else row[layout.meter]
        meter = fields.parse_meter(name)
        treated, names, new_label = self._labels(meter, row)
        treated += [(layout.table_label, layout.table), (series.label, Treatment(series.sign))]
        names += [series.label, layout.table_label]
        if layout.entities:
            unit = unit or units.unit_of(meter)
            meter, label = words.split_entity(meter)
            treated.append((label, Treatment(-1 if is_outflow(label) else 1)))
            names.append(label)
        for label, treatment in treated:
            if not treatment.sign:
                return self._left_out(meter, label, treatment)
        if layout.unit_column is not None:
            unit = _unit_in(row[layout.unit_column], unit)
        self._counted.add(meter)
        is_export = any(each.sign < 0 for _, each in treated)
        values = layout.values or (Values.POWER if unit and unit.power else Values.ENERGY)
        channel = Channel(" ".join(filter(None, names)), -1 if is_export else 1, values)
        scale = unit.scale if unit else 1.0
        if layout.one_row_a_time:
            channel, scale = Channel(values=values), scale * channel.sign
        if (number := self.channels.setdefault(channel, len(self.channels))) >= MOST_CHANNELS:
            raise InputError(f"{self._name} has more than {MOST_CHANNELS} channels")
        track = f"{meter}{_SEPARATOR}{number}" if number else meter
        return _Identity(track, scale, is_export, new_label)

    def _labels(
        self, meter: str, row: dict[int, str]
    ) -> tuple[list[tuple[str, Treatment]], list[str], NewLabel | None]:
        """What the row's labels say to do with it, those that name its channel, and a new one."""
        layout, treated, names, new_label = self._layout, [], [], None
        for column in layout.labels:
            label = row[column.position]
            if treatment := column.treatment_of(label, self._options):
                treated.append((label, treatment))
            else:
                new_label = NewLabel(meter, column.position, label)
            if column.names_channel or (treatment and label not in column.treatments):
                names.append(_channel_name(label))
        if layout.entities and (meter in layout.other_entities or words.FOREIGN(meter)):
            treated.append((meter, NOT_ELECTRICAL))
        may_be_total = layout.meter is not None and not (layout.is_plain or layout.total_is_meter)
        if may_be_total and not meter[-1].isdigit() and words.TOTAL.whole(meter):
            treated.append((meter, A_TOTAL))
        return treated, names, new_label

    def _left_out(self, meter: str, label: str, treatment: Treatment) -> _Identity:
        if treatment.reported:
            raise Fault(Reason.BAD_VALUE, f"{shown(label)} {treatment.reason}")
        if treatment != BY_FLAG:
            self._passed_over.setdefault(meter, label)
        return _Identity()


def _channel_name(label: str) -> str:
    """An estimate and a measurement of the same flow are one channel."""
    if words.ESTIMATED(label) or words.MEASURED(label):
        return " ".join(words.other_words(label, words.ESTIMATED, words.MEASURED))
    return label


def _unit_in(cell: str, usual: units.ParsedUnit | None) -> units.ParsedUnit | None:
    if fields.is_null(cell) and usual:
        return usual
    if (unit := units.unit_of(cell)) and not units.unknown_unit(cell):
        return unit
    if fields.is_null(cell) or words.FOREIGN(cell):
        raise Fault(Reason.BAD_VALUE, f"the unit {shown(cell)} is not one of electrical energy")
    raise UnknownUnit(Reason.BAD_VALUE, f"{shown(cell)} is not a known unit; {UNIT_ADVICE}")
