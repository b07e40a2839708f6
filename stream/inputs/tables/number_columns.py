"""The columns of numbers at the top of a table, and which of them could be readings."""

import math
import re
from collections.abc import Iterable
from dataclasses import dataclass, field, replace
from functools import cached_property

import numpy as np

from metercast.stream.inputs.parsing.question import Question
from metercast.stream.inputs.parsing.read_options import DecimalMark, ReadOptions
from metercast.stream.inputs.tables import decimals, units, words
from metercast.stream.inputs.tables.channel_signs import (
    Role,
    Series,
    is_outflow,
    role_of,
    stated_kind,
)
from metercast.stream.inputs.tables.meter_names import (
    are_identifiers,
    families,
    is_meter_word,
    lookalikes,
)
from metercast.stream.inputs.tables.preamble import is_multiplier
from metercast.stream.inputs.tables.sheet import Sheet

_KINDS = ["energy", "register", "today", "power"]  # the earlier, the better a reading
_FLOWS = (Role.IMPORT, Role.EXPORT, Role.GENERATION)
_MARKS = {DecimalMark.POINT: ".", DecimalMark.COMMA: ","}


def _is_quantity(cell: str) -> bool:
    return decimals.is_number(units.split_quantity(cell)[0])


@dataclass
class NumberColumns:
    sheet: Sheet
    free: list[int]  # the columns that are not the time, the meter or anything else so far
    decimal: DecimalMark | None
    _values: dict[int, Series] = field(default_factory=dict)

    def without(self, positions: Iterable[int]) -> "NumberColumns":
        taken = set(positions)
        return replace(self, free=[position for position in self.free if position not in taken])

    def is_numeric(self, position: int) -> bool:
        return self.sheet.mostly(position, _is_quantity)

    def all_numeric(self) -> list[int]:
        inner = (position for position in self.free if not self.sheet.is_outer(position))
        return [p for p in inner if self.is_numeric(p) and (self.sheet.titles[p] or p)]

    def mark(self, positions: list[int]) -> str | None:
        """The decimal mark of some columns, or None if it could be either."""
        if self.decimal:
            return _MARKS[self.decimal]
        cells = (cell for position in positions[:50] for cell in self.sheet.distinct(position))
        return decimals.find_mark((units.split_quantity(c)[0] for c in cells), self.sheet.delimiter)

    def values(self, position: int) -> Series:
        """Each row's number, or NaN."""
        if position not in self._values:
            mark, (cells, which) = self.mark([position]) or ".", self.sheet.codes(position)
            self._values[position] = np.array([_number(cell, mark) for cell in cells])[which]
        return self._values[position]

    def in_kilo(self, position: int) -> Series:
        """The values in kWh or kW, as far as the title gives their unit."""
        unit = units.unit_of(self.sheet.titles[position])
        return self.values(position) * (unit.scale if unit else 1.0)

    @cached_property
    def codes(self) -> set[str]:
        """The titles that are mere names, whatever else they could mean."""
        return lookalikes([self.sheet.titles[position] for position in self.all_numeric()])

    def are_numbered_meters(self, positions: list[int]) -> bool:
        """Whether the titles are like m1, m2 and m3, or too many to be tariffs like t1 and t2."""
        stems = set(families([units.without_unit(self.sheet.titles[p]) for p in positions]))
        if len(stems) > 1 or "" in stems:
            return False
        stem = stems.pop()[:-1]
        return is_meter_word(stem) or len(positions) > 6 or stem == "b"  # B1 is export beside E1

    def candidates(self, options: ReadOptions) -> tuple[list[int], dict[int, str]]:
        """The columns that could be the readings, and why each other column of numbers is not."""
        sheet, titles = self.sheet, self.sheet.titles
        empty = [p for p in self.free if titles[p] and not sheet.column(p)]
        numeric = sorted({*self.all_numeric(), *(p for p in empty if not sheet.is_outer(p))})
        left_out = {p: reason for p in numeric if (reason := self._why_not(p))}
        numeric = [position for position in numeric if position not in left_out]
        named = [
            position
            for position in numeric
            if titles[position] not in self.codes and _names_a_reading(titles[position])
        ]
        unnamed = sorted(set(numeric) - set(named) - set(empty))
        if not any(p not in empty for p in named) or self._are_names(named, unnamed):
            kept = self._varying(numeric) if unnamed else []
            return kept, left_out | dict.fromkeys(set(numeric) - set(kept), "does not vary")
        ranks = self._ranks(named, options)
        best = min(ranks[position] for position in named if position not in empty)
        named = [p for p in named if p not in empty or role_of(titles[p]) in _FLOWS]
        kept = [position for position in named if ranks[position] == best]
        self._check_directions(kept, [p for p in named if p not in kept and p not in empty])
        left_out |= {p: "says less than the column that is read" for p in named if p not in kept}
        kept += [position for position in unnamed if self._could_be_channel(position, kept)]
        return sorted(kept), left_out

    def _why_not(self, position: int) -> str:
        title = self.sheet.titles[position]
        if title in self.codes:
            return ""
        if words.FOREIGN(title) and not is_multiplier(title):
            return "is not electrical energy"
        cells = self.sheet.distinct(position)
        counts = all(c.isdecimal() and int(c[:9]) < 3000 + len(self.sheet.rows) for c in cells)
        if counts and words.CALENDAR.whole(title.rpartition(".")[2]):
            return "counts rows or dates"
        is_code = words.NOTE(title) or words.CODE.whole(title)
        if is_multiplier(title) or (counts and is_code and len(cells) <= 12):
            return "is not a reading"
        return ""

    def _are_names(self, named: list[int], unnamed: list[int]) -> bool:
        """Whether the words in a few titles, as in "Solar Street 4", are part of meters' names."""
        titles = self.sheet.titles
        if len(unnamed) < 3 * len(named) or not are_identifiers([titles[p] for p in unnamed]):
            return False
        known = (words.VALUE, words.IMPORT, words.POWER, words.FILLER, words.TOTAL)
        return all(
            words.other_words(titles[p], *known) and not units.unit_of(titles[p]) for p in named
        )

    def _varying(self, positions: list[int]) -> list[int]:
        """Without the row numbers and constants, if a single column then remains."""
        filled = [position for position in positions if self.sheet.column(position)]
        if len(filled) > 1 and not are_identifiers([self.sheet.titles[p] for p in filled]):
            varying = [p for p in filled if not self._is_constant_or_count(p)]
            return varying if len(varying) == 1 else positions
        return positions if len(filled) > 1 else filled

    def _is_constant_or_count(self, position: int) -> bool:
        cells = self.sheet.distinct(position)
        if len(self.sheet.rows) < 3 or not all(map(str.isdecimal, cells)):
            return False
        is_code = len(cells) == 1 and len(cells[0]) > 3
        return is_code or bool((np.diff(self.values(position)) == 1).all())

    def _ranks(
        self, positions: list[int], options: ReadOptions
    ) -> dict[int, tuple[bool, bool, int]]:
        """Of several quantities, the one asked for serves; then energy, a register, and power."""
        titles = self.sheet.titles
        kinds = {
            p: "today" if words.TODAY(titles[p]) else stated_kind(titles[p]) for p in positions
        }
        unstated = [position for position in positions if not kinds[position]]
        rising = [p for p in unstated if len(positions) <= 50 and self._only_rises(p)]
        falls = any(self._falls(p) for p in unstated[:50] if role_of(titles[p]) is not Role.DERIVED)
        # A total that never falls is a register. A constant is one if nothing else is energy.
        kinds |= dict.fromkeys(rising if falls or not rising else unstated, "register")
        return {
            p: (role_of(titles[p]) is Role.DERIVED, kind != options.values, _KINDS.index(kind))
            for p, kind in ((p, kinds[p] or "energy") for p in positions)
        }

    def _only_rises(self, position: int) -> bool:
        values = self.values(position)
        values = values[values > 0]
        steps = np.diff(values)
        if len(steps) < 2 or not steps.any() or (steps.min() < 0 < steps.max()):
            return False
        return bool(np.median(values) > 50 * np.abs(steps).mean())

    def _falls(self, position: int) -> bool:
        values = self.values(position)
        steps = np.diff(values[~np.isnan(values)])
        return bool((steps < 0).any() and (steps > 0).any())

    def _check_directions(self, kept: list[int], others: list[int]) -> None:
        """Neither import nor export may be left out just because it is another kind of quantity."""
        sheet = self.sheet
        roles = {position: role_of(sheet.titles[position]) for position in kept + others}
        read = {roles[position] for position in kept}
        lost = [p for p in others if roles[p] is Role.EXPORT and not read & {Role.EXPORT, Role.NET}]
        if read <= {Role.EXPORT, Role.GENERATION}:
            lost = [p for p in others if roles[p] not in (*read, Role.DERIVED)]
        if lost:
            raise Question(
                f"{sheet.name}: {sheet.show(lost[0])} and {sheet.show(kept[0])} could be import "
                "and export, but are different kinds of quantity; name those to read with "
                "--value-column, --add-column and --subtract-column"
            )

    def _could_be_channel(self, position: int, readings: list[int]) -> bool:
        """Whether a column with an unknown title could be the other direction of the readings."""
        titles = self.sheet.titles
        if units.looks_like_unit(units.unknown_unit(titles[position])):
            return True
        if all(is_outflow(titles[reading]) for reading in readings):
            return not self._is_constant_or_count(position)
        reading = readings[0]
        is_feature = re.search(r"[_\d]", titles[position])  # as data scientists name them
        if (
            is_feature
            or units.unit_of(titles[reading])
            or role_of(titles[reading]) is not Role.IMPORT
        ):
            return False
        own, other = self.values(position), self.values(reading)
        both = ~np.isnan(own + other)
        own, other = own[both], other[both]
        if not own.any() or not other.any() or own.min() < 0 < own.max() or np.ptp(own) == 0:
            return False
        is_alike = (own % 1 == 0).all() == (other % 1 == 0).all()
        ratio = np.abs(own).mean() / np.abs(other).mean()
        is_cost = len(own) > 2 and np.allclose(own, ratio * other, rtol=0.1, atol=0.006)
        return bool(is_alike and 0.01 < ratio < 10 and not is_cost)


def _number(cell: str, mark: str) -> float:
    text, unit = units.split_quantity(cell)
    try:
        value = float(decimals.with_point(text, mark)) * (unit.scale if unit else 1.0)
    except ValueError:
        return math.nan
    return value if abs(value) < 1e15 else math.nan


def _names_a_reading(title: str) -> bool:
    kinds = (words.VALUE, words.REGISTER, words.POWER, units.unit_of)
    return role_of(title) in _FLOWS or any(kind(title) for kind in kinds)
