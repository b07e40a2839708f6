"""Finds the columns that hold readings, and whether they are channels, meters or times of day."""

from dataclasses import dataclass, field

import numpy as np

from metercast.stream.common.settings import DAY
from metercast.stream.inputs.parsing import dates
from metercast.stream.inputs.parsing.column_names import find_column
from metercast.stream.inputs.parsing.question import Question, Undecided
from metercast.stream.inputs.parsing.read_options import ReadOptions
from metercast.stream.inputs.tables import channel_signs, units, words
from metercast.stream.inputs.tables.channel_signs import Role, is_outflow, role_of
from metercast.stream.inputs.tables.meter_names import are_identifiers
from metercast.stream.inputs.tables.number_columns import NumberColumns
from metercast.stream.inputs.tables.numbered_intervals import numbered_titles
from metercast.stream.inputs.tables.sheet import Sheet
from metercast.stream.inputs.tables.timing import Timing


class NoReadings(Undecided):
    """The table is about something else."""


@dataclass(frozen=True)
class ValueColumn:
    position: int
    meter: str = ""  # where each meter has a column
    label: str = ""  # where each channel has one
    sign: int = 1
    is_code: bool = False  # the title is only a name, even if it looks like a unit
    offset: int = 0  # where each time of day has one: seconds after the row's date


@dataclass(frozen=True)
class ValueChoice:
    columns: list[ValueColumn]
    left_out: dict[int, str] = field(default_factory=dict)  # other columns of numbers, and why


def given_columns(sheet: Sheet, options: ReadOptions) -> dict[int, int]:
    """The signs of the columns that the options name."""
    named = [("--value-column", name, 1) for name in filter(None, [options.value_column])]
    named += [("--add-column", name, 1) for name in options.add_column]
    named += [("--subtract-column", name, -1) for name in options.subtract_column]
    return {find_column(sheet.titles, name, flag, sheet.name): sign for flag, name, sign in named}


def find_values(
    numbers: NumberColumns, timing: Timing, has_meter: bool, options: ReadOptions
) -> ValueChoice:
    sheet, given = numbers.sheet, given_columns(numbers.sheet, options)
    if options.wide:
        return _as_meters(sheet, list(given) or numbers.all_numeric())
    if given and options.added_columns:
        return _as_channels(sheet, given)
    if not given and (by_time := _by_time_of_day(sheet, timing, numbers.free)):
        return ValueChoice(by_time)
    choice = _detected(numbers.without(given), timing, has_meter or bool(given), options)
    if given:  # only what to subtract was named
        signs = {column.position: column.sign for column in choice.columns} | given
        return ValueChoice(_as_channels(sheet, signs).columns, choice.left_out)
    return choice


def _by_time_of_day(sheet: Sheet, timing: Timing, free: list[int]) -> list[ValueColumn]:
    """The columns of a table that has a row for each day."""
    if (numbering := timing.numbering) and numbering.column is None:
        numbers = numbered_titles(sheet, timing)
        return [ValueColumn(p, offset=numbering.offset(n)) for p, n in numbers.items()]
    titles = {p: dates.split_range(units.without_unit(sheet.titles[p]))[0] for p in free}
    times = {p: time for p in free if (time := dates.clock_time(titles[p])) is not None}
    if len(times) < 12:
        return []
    last = max(times)
    return [ValueColumn(p, offset=DAY if p == last and not t else t) for p, t in times.items()]


def _detected(
    numbers: NumberColumns, timing: Timing, has_meter: bool, options: ReadOptions
) -> ValueChoice:
    sheet, titles = numbers.sheet, numbers.sheet.titles
    plain = sheet.titled("value")
    if plain is None and sheet.titled("ds") is not None:
        plain = sheet.titled("y")
    if plain is not None:
        exports = [p for p in numbers.free if role_of(titles[p]) is Role.EXPORT]
        if exports := [p for p in exports if numbers.is_numeric(p)]:
            raise _question(sheet, [plain], exports, could_be_meters=False)
        return ValueChoice([ValueColumn(plain)])
    candidates, left_out = numbers.candidates(options)
    if not candidates:
        raise NoReadings(
            f"{sheet.name} has no column of electricity readings: its header has "
            f"{sheet.listing()}. Name it with --value-column"
        )
    if len(candidates) == 1:
        sign = -1 if is_outflow(titles[candidates[0]]) else 1
        return ValueChoice(_as_channels(sheet, {candidates[0]: sign}).columns, left_out)
    could_be_meters = not has_meter and not options.meter_name
    names = [units.without_unit(titles[p]) for p in candidates]
    if could_be_meters and numbers.are_numbered_meters(candidates):
        return ValueChoice(_as_meters(sheet, candidates).columns, left_out)
    if all(titles[position] in numbers.codes for position in candidates):
        is_few = len(candidates) <= 3 and not all(len(titles[p]) <= 3 for p in candidates)
        if not could_be_meters or (is_few and not _are_meters(numbers, candidates, names, timing)):
            raise _question(sheet, [], candidates, could_be_meters)
        return ValueChoice([ValueColumn(p, titles[p], is_code=True) for p in candidates], left_out)
    found = {}
    if len({titles[p] for p in candidates}) == len(candidates) <= 50:
        series = {titles[p]: numbers.in_kilo(p) for p in candidates}
        by_title = channel_signs.find_signs(series, are_rows=False)
        found = {p: by_title[titles[p]] for p in candidates if titles[p] in by_title}
    signs = {position: each.sign for position, each in found.items() if each.sign}
    if len(found) == len(candidates) and signs:
        left_out |= {position: each.reason for position, each in found.items() if not each.sign}
        return ValueChoice(_as_channels(sheet, signs).columns, left_out)
    if could_be_meters and _are_meters(numbers, candidates, names, timing):
        return ValueChoice(_as_meters(sheet, candidates).columns, left_out)
    understood = [position for position, sign in signs.items() if sign > 0]
    unclear = [position for position in candidates if position not in found]
    raise _question(sheet, understood, unclear or candidates, could_be_meters)


def _as_channels(sheet: Sheet, signs: dict[int, int]) -> ValueChoice:
    titles = [sheet.titles[position] for position in signs]
    labels = titles if len(set(titles)) == len(titles) else [f"column {p + 1}" for p in signs]
    if list(signs.values()) == [1]:
        labels = [""]
    pairs = zip(signs.items(), labels, strict=True)
    return ValueChoice([ValueColumn(p, label=label, sign=sign) for (p, sign), label in pairs])


def _as_meters(sheet: Sheet, positions: list[int]) -> ValueChoice:
    if not positions:
        raise NoReadings(f"{sheet.name} has no column of numbers for --wide")
    names = [units.without_unit(sheet.titles[position]) for position in positions]
    if len(set(names)) < len(names) or not all(names):
        names = [f"column {position + 1}" for position in positions]
    return ValueChoice([ValueColumn(p, name) for p, name in zip(positions, names, strict=True)])


def _are_meters(
    numbers: NumberColumns, positions: list[int], names: list[str], timing: Timing
) -> bool:
    """Whether columns whose titles are not those of channels can be taken for meters."""
    titles = numbers.sheet.titles
    roles = [role_of(name) for name in names]
    if len(set(names)) < len(names) or not all(names):
        return False
    if any(words.IMPORT(n) and not words.other_words(n, words.IMPORT, words.FILLER) for n in names):
        return False
    if len(names) <= 8 and {Role.EXPORT, Role.GENERATION, Role.GENERAL, Role.NET} & set(roles):
        others = [name for name in names if not words.TOTAL.whole(name)]
        return len(others) > 1 and len(others) == len(names) - 1 and are_identifiers(others)
    if are_identifiers(names) or all(
        len(name) == 1 and name.isascii() and name.isalpha() for name in names
    ):
        return True
    if _could_be_phases(names):
        return False
    # Other words could name channels in a language that the word lists lack. They are taken for
    # meters only in an English table, and only if the values behave as those of meters.
    series = [numbers.in_kilo(position) for position in positions]
    is_english = any(words.ENGLISH_TIME(titles[position]) for position in timing.start)
    is_often_zero = any(np.mean(np.nan_to_num(each) <= 0) > 0.2 for each in series)
    has_sum = any(channel_signs.equal(2 * each, np.sum(series, axis=0)) for each in series)
    has_units = any(units.unit_of(titles[position]) for position in positions)
    if channel_signs.take_turns(series) or (has_sum and len(names) <= 4):
        return False
    is_long = len(numbers.sheet.rows) >= 48
    return is_english and (len(names) > 4 or (not is_often_zero and (is_long or not has_units)))


def _could_be_phases(names: list[str]) -> bool:
    """As "a_energy", "b_energy" and "c_energy" could."""
    own = [set(words.plain(name).split()) for name in names]
    shared = set.intersection(*own)
    marks = "".join(sorted(word for each in own for word in each - shared))
    is_quantity = any("energ" in word or words.POWER(word) for word in shared)
    return is_quantity and marks in ("abc", "rst", "uvw", "123")


def _question(
    sheet: Sheet, understood: list[int], unclear: list[int], could_be_meters: bool
) -> Question:
    first, other = (understood or unclear)[0], unclear[-1]
    rows = [row for row in sheet.rows if row[other].strip("0.,")] or sheet.rows
    example = ", ".join(rows[0][p] or "nothing" for p in unclear[:12]) if rows else "nothing"
    beside = f"beside {sheet.listing(understood)}, " if understood else ""
    return Question(
        f"{sheet.name}: {beside}readings could be in {sheet.listing(unclear)} (one row has "
        f"{example[:120]}). To read one column, give {sheet.flag('value-column', first)}. To "
        f"combine them, also give {sheet.flag('add-column', other)} or, for export, "
        f"{sheet.flag('subtract-column', other)}"
        + (". If each column is a meter, give --wide" if could_be_meters else "")
    )
