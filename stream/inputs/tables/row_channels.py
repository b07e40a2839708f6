"""The meter, the channel and the unit of a table's rows, block by block."""

from collections import Counter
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
_CHECKS_A_LABEL = 20  # so many meters are checked for each new label


class UnknownUnit(Fault):
    """It becomes a question if the rest of its row can be read."""


class _Identity(NamedTuple):
    meter: str
    channel: int  # or PASSED_OVER
    scale: float = 1.0  # to kWh or kW
    is_export: bool = False
    new_label: tuple[int, str] | None = None  # a column and a label that the layout does not know


class Tracks(NamedTuple):
    """A track is a meter's channel. A sample is one series of one row."""

    pairs: list[tuple[str, int]]  # the meter and the channel of each track
    track: NDArray[np.int32]  # of each sample
    scale: NDArray[np.float64] | None
    is_export: NDArray[np.bool_] | None
    new_labels: list[tuple[int, str, int, str]]  # first row, meter, column and label


class RowChannels:
    def __init__(self, name: str, layout: TableLayout, options: ReadOptions) -> None:
        self._name, self._layout, self._options = name, layout, options
        found = (layout.meter, layout.unit_column, *(each.position for each in layout.labels))
        self.positions = list(dict.fromkeys(p for p in found if p is not None))
        # Each row names only its meter, and all are the one channel that the first row was.
        is_one_channel = self.positions == [layout.meter] and len(layout.series) == 1
        self._is_simple = is_one_channel and layout.is_plain and not layout.table_label
        self.channels: dict[Channel, int] = {}
        self._identify = lru_cache(maxsize=1 << 18)(self._identity)
        self._spans: dict[str, tuple[int, int]] = {}  # each meter's first and last time so far
        self._checked: set[tuple[str, int, str]] = set()
        self._checks: Counter[tuple[int, str]] = Counter()
        self._passed_over: dict[str, str] = {}  # a label for each meter that has only such rows
        self._counted: set[str] = set()

    def tracks(self, cells: Cells, count: int, faults: columns.Faults) -> Tracks:
        owners, which = columns.distinct([cells[p] for p in self.positions], count)
        width = len(self._layout.series)
        pairs: dict[tuple[str, int], int] = {}
        track, scale, is_export, new_labels = [], [], [], []
        bad: columns.Faults = {}
        for index, owner in enumerate(owners):
            for series in range(width):
                try:
                    meter, channel, factor, exports, new = self._identify(owner, series)
                    number = (
                        channel if channel < 0 else pairs.setdefault((meter, channel), len(pairs))
                    )
                    if new and not series and self._is_to_check(meter, new):
                        new_labels.append((int((which == index).argmax()), meter, *new))
                except Fault as fault:
                    bad[len(track)], number, factor, exports = (
                        fault.with_traceback(None),
                        NO_METER,
                        1,
                        False,
                    )
                track.append(number)
                scale.append(factor)
                is_export.append(exports)
        slots = which if width == 1 else (which[:, None] * width + np.arange(width)).ravel()
        columns.blame(faults, np.arange(len(slots)), slots, bad)
        return Tracks(
            list(pairs),
            np.array(track, np.int32)[slots],
            None if set(scale) == {1} else np.array(scale, np.float64)[slots],
            np.array(is_export)[slots] if any(is_export) else None,
            new_labels,
        )

    def check_new_labels(
        self, tracks: Tracks, time: NDArray[np.int64], usable: NDArray[np.bool_]
    ) -> None:
        """A new label is a question if its first row has a time that its meter has covered."""
        if not self._layout.labels:
            return
        width, usable = len(self._layout.series), usable & (tracks.track >= 0)
        for row, meter, position, label in tracks.new_labels:
            sample, own = (
                row * width,
                [n for n, pair in enumerate(tracks.pairs) if pair[0] == meter],
            )
            before = time[:sample][usable[:sample] & np.isin(tracks.track[:sample], own)]
            covered = np.append(before, self._spans.get(meter, ()))
            if usable[sample] and len(covered) and covered.min() <= time[sample] <= covered.max():
                raise self._new_label_question(position, label)
        firsts, lasts = np.full(len(tracks.pairs), 1 << 62), np.full(len(tracks.pairs), -1)
        np.minimum.at(firsts, tracks.track[usable], time[usable])
        np.maximum.at(lasts, tracks.track[usable], time[usable])
        for (meter, _), first, last in zip(
            tracks.pairs, firsts.tolist(), lasts.tolist(), strict=True
        ):
            if last >= 0:
                known = self._spans.get(meter, (first, last))
                self._spans[meter] = min(known[0], first), max(known[1], last)

    def check_meters(self) -> None:
        """At the end of the table: no meter may have had only rows that others should contain."""
        for meter, label in self._passed_over.items():
            if meter not in self._counted:
                raise Question(
                    f"{self._name}: the meter {shown(meter)} has only rows such as {shown(label)}, "
                    f"which are left out for other meters. {label_advice(label)}"
                )

    def _is_to_check(self, meter: str, new: tuple[int, str]) -> bool:
        if (
            (meter, *new) in self._checked
            or self._checks[new] >= _CHECKS_A_LABEL
            or len(self._checks) > 500
        ):
            return False
        self._checked.add((meter, *new))
        self._checks[new] += 1
        return True

    def _new_label_question(self, position: int, label: str) -> Question:
        return Question(
            f"{self._name}: far down, {shown(self._layout.titles[position])} changes to "
            f"{shown(label)} for times that already have rows. {label_advice(label)}. If these "
            f"rows correct the earlier ones, give --ignore-column {position + 1}"
        )

    def _identity(self, owner: tuple[str, ...], index: int) -> _Identity:
        layout, series = self._layout, self._layout.series[index]
        if self._is_simple and self.channels:
            return _Identity(fields.parse_meter(fields.unwrapped(owner[0])), 0, self._scale(index))
        row = dict(zip(self.positions, map(fields.unwrapped, owner), strict=True))
        meter = fields.parse_meter(
            series.meter or layout.name if layout.meter is None else row[layout.meter]
        )
        treated = [(layout.table_label, layout.table), (series.label, Treatment(series.sign))]
        names, new_label = [layout.table_label, series.label], None
        for column in layout.labels:
            label = row[column.position]
            if treatment := column.treatment_of(label, self._options):
                treated.append((label, treatment))
            else:
                new_label = column.position, label
            is_named = column.names_channel or (treatment and label not in column.treatments)
            names += [_channel_name(label)] * bool(is_named)
        may_be_total = layout.meter is not None and not (layout.is_plain or layout.total_is_meter)
        if may_be_total and not any(map(str.isdigit, meter)) and words.TOTAL.whole(meter):
            treated.append((meter, A_TOTAL))
        unit = layout.units[index]
        if layout.entities:
            if meter in layout.other_entities or words.FOREIGN(meter):
                treated.append((meter, NOT_ELECTRICAL))
            unit = unit or units.unit_of(meter)
            meter, label = words.split_entity(meter)
            treated.append((label, Treatment(-1 if is_outflow(label) else 1)))
            names.append(label)
        if left_out := next(((x, each) for x, each in treated if not each.sign), None):
            return self._left_out(meter, *left_out)
        if layout.unit_column is not None:
            unit = _unit_in(row[layout.unit_column], unit)
        self._counted.add(meter)
        is_export = any(each.sign < 0 for _, each in treated)
        values = layout.values or (Values.POWER if unit and unit.power else Values.ENERGY)
        channel = Channel(" ".join(filter(None, names)), -1 if is_export else 1, values)
        scale = unit.scale if unit else 1.0
        if layout.one_row_a_time:
            channel, scale = Channel(values=values), scale * channel.sign
        if self.channels.setdefault(channel, len(self.channels)) >= MOST_CHANNELS:
            raise InputError(f"{self._name} has more than {MOST_CHANNELS} channels")
        return _Identity(meter, self.channels[channel], scale, is_export, new_label)

    def _scale(self, index: int) -> float:
        return unit.scale if (unit := self._layout.units[index]) else 1.0

    def _left_out(self, meter: str, label: str, treatment: Treatment) -> _Identity:
        if treatment.reported:
            raise Fault(Reason.BAD_VALUE, f"{shown(label)} {treatment.reason}")
        if treatment != BY_FLAG:
            self._passed_over.setdefault(meter, label)
        return _Identity(meter, PASSED_OVER)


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
