"""Checks what a file's numbers were taken for against the shape of its first few series.

A series that climbs all day and drops at midnight is a register, whatever its title says. Two
different values at every stamp are two channels that nothing tells apart.
"""

from collections.abc import Iterator
from dataclasses import replace
from datetime import datetime
from enum import Enum, auto
from itertools import pairwise

import numpy as np
from numpy.typing import NDArray

from metercast.stream.common.intervals import HOUR
from metercast.stream.common.readings import Origin
from metercast.stream.common.settings import DAY, find_zone
from metercast.stream.inputs.parsing.question import Question
from metercast.stream.inputs.parsing.read_options import Stamps, Values
from metercast.stream.inputs.parsing.samples import Channel, Samples

_MOST_METERS = 8
_MOST_ROWS = 20_000
_FEWEST_RISES = 5
_SURE_RISES = 16
_FEWEST_TWINS = 3
_ROW = np.dtype([("series", "i4"), ("time", "i8"), ("value", "f8")])

Rows = NDArray[np.void]


class _Shape(Enum):
    FLAT = auto()  # it shows nothing
    VARYING = auto()
    DOUBTFUL = auto()
    RESET_AT_MIDNIGHT = auto()
    RESET_DAILY = auto()  # at one other time of day, which may be midnight in another zone


class SeriesShapes:
    """Give it every batch with `add`. After `judge`, `reinterpret` corrects each batch."""

    def __init__(self, zone: str) -> None:
        self.are_totals = False  # rows that were taken for energy are a register's
        self.reset_at_midnight = False
        self._zone = find_zone(zone)
        self._meters: set[str] = set()
        self._series: dict[tuple[str, Channel], int] = {}
        self._parts: list[Rows] = []
        self._room = _MOST_ROWS
        self._guessed: Origin | None = None  # the first source that did not state its kind

    def add(self, samples: Samples) -> None:
        rows = samples.rows
        has_registers = any(each.values == Values.REGISTER for each in samples.channels)
        if not (self._room and len(rows) and (samples.kind_guessed or has_registers)):
            return
        self._guessed = self._guessed or (rows.origin if samples.kind_guessed else None)
        if len(self._meters) < _MOST_METERS:
            for index in rows.meter[np.sort(np.unique(rows.meter, return_index=True)[1])].tolist():
                if len(self._meters) < _MOST_METERS:
                    self._meters.add(rows.names[index])
        numbers = np.full((len(rows.names), len(samples.channels)), -1)
        for name in sorted(self._meters.intersection(rows.names)):
            index = rows.names.index(name)
            for k, channel in enumerate(samples.channels):
                numbers[index, k] = self._series.setdefault((name, channel), len(self._series))
        series = numbers[rows.meter, 0 if samples.channel is None else samples.channel]
        chosen = np.flatnonzero(series >= 0)[: self._room]
        part = np.empty(len(chosen), _ROW)
        part["series"], part["time"] = series[chosen], rows.time[chosen]
        part["value"] = rows.value[chosen]
        self._parts.append(part)
        self._room -= len(part)

    def judge(self) -> None:
        """Raises `Question` if the shape leaves a doubt that only the user can settle."""
        shapes: dict[Values, set[_Shape]] = {values: set() for values in Values}
        for (meter, channel), rows in self._each_series():
            if self._guessed:
                _refuse_twins(rows, meter, self._guessed)
            if channel.values != Values.POWER:
                shapes[channel.values].add(self._shape(rows, channel.values))
        energy, registers = (shapes[v] - {_Shape.FLAT} for v in (Values.ENERGY, Values.REGISTER))
        if self._guessed and energy - {_Shape.VARYING}:
            if energy & {_Shape.VARYING, _Shape.DOUBTFUL}:
                raise Question(
                    f"{self._guessed.name}: values climb through the day and then drop, as a "
                    "total for the day so far does; give --values register if they are such "
                    "totals, or --values energy if each is the energy of one interval"
                )
            self.are_totals = True
        self.reset_at_midnight = energy | registers == {_Shape.RESET_AT_MIDNIGHT}

    def reinterpret(self, samples: Samples) -> Samples:
        """Energy that proved to be totals becomes a register, read at the end of each period."""
        if not (self.are_totals and samples.kind_guessed):
            return samples
        rows = samples.rows
        if samples.seconds is not None and samples.stamps == Stamps.START:
            rows = replace(rows, time=rows.time + samples.seconds)
        channels = tuple(
            replace(each, values=Values.REGISTER) if each.values == Values.ENERGY else each
            for each in samples.channels
        )
        return replace(samples, rows=rows, channels=channels)

    def _each_series(self) -> Iterator[tuple[tuple[str, Channel], Rows]]:
        """The rows of each series, in the order of the file."""
        rows = np.concatenate([np.empty(0, _ROW), *self._parts])
        rows = rows[np.argsort(rows["series"], kind="stable")]
        bounds = np.searchsorted(rows["series"], np.arange(len(self._series) + 1))
        for key, (first, stop) in zip(self._series, pairwise(bounds), strict=True):
            yield key, rows[first:stop]

    def _shape(self, rows: Rows, values: Values) -> _Shape:
        time, firsts = np.unique(rows["time"], return_index=True)
        value = rows["value"][firsts]
        steps, near = np.diff(value), np.diff(time) < DAY // 4
        rises, falls = steps[near & (steps > 0)], np.flatnonzero(near & (steps < 0))
        if not len(falls):
            return _Shape.FLAT
        if len(rises) < max(_FEWEST_RISES, 3 * len(falls)) or value.min() < 0:
            return _Shape.VARYING
        drops = falls[value[falls + 1] <= value[falls] / 2]
        # Each local day that a pair of rows touches; a row at midnight belongs to both days.
        at_midnight = np.array(
            [self._day(time[k] - 1) < self._day(time[k + 1]) for k in drops], bool
        )
        resets, shape = drops[at_midnight], _Shape.RESET_AT_MIDNIGHT
        if 2 * len(resets) < len(drops) and len(drops) > 1:
            apart = (time[drops + 1] - time[drops[len(drops) // 2] + 1] + HOUR) % DAY
            resets, shape = drops[apart <= 2 * HOUR], _Shape.RESET_DAILY
        days_with_energy = len(np.unique(time[value > 0] // DAY))
        others = len(falls) - len(resets)
        too_few = len(resets) < max(1 + (shape == _Shape.RESET_DAILY), days_with_energy // 2 - 1)
        if too_few or others > 0.02 * len(rises):
            return _Shape.VARYING
        before, after = np.median(value[resets]), np.median(value[resets + 1])
        # A total starts the day at about one interval's energy, and ends it far above that.
        is_clear = after <= min(before / 4, 2 * rises.max()) and before >= 4 * np.median(rises)
        if values == Values.ENERGY and after > 0 and len(rises) < _SURE_RISES:
            is_clear = False  # one evening's load can look the same
        return shape if is_clear else _Shape.DOUBTFUL

    def _day(self, time: int) -> int:
        return datetime.fromtimestamp(time, self._zone).toordinal()


def _refuse_twins(rows: Rows, meter: str, origin: Origin) -> None:
    """Corrections come later in a file. Rows that share a stamp side by side are channels."""
    twins = (np.diff(rows["time"]) == 0) & (np.diff(rows["value"]) != 0)
    stamps = len(np.unique(rows["time"][1:][twins]))
    if stamps >= max(_FEWEST_TWINS, 0.6 * len(np.unique(rows["time"]))):
        first = rows[np.argmax(twins) :][:2]
        raise Question(
            f"{origin.name}: meter {meter!r} has several values at most times, such as "
            f"{first['value'][0]:g} and {first['value'][1]:g} at "
            f"{np.datetime64(int(first['time'][0]), 's')}Z; name the column that tells them apart "
            "with --label-column or --meter-column, or give --values if the later row is a "
            "correction"
        )
