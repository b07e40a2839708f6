"""Tables that give a date and the number of an interval, in a column or in the titles."""

import re
from collections import defaultdict
from dataclasses import replace
from datetime import datetime, timedelta

from metercast.stream.common.settings import DAY, find_zone
from metercast.stream.inputs.parsing import dates
from metercast.stream.inputs.parsing.fields import is_null
from metercast.stream.inputs.parsing.question import Undecided
from metercast.stream.inputs.parsing.read_options import ReadOptions, Stamps
from metercast.stream.inputs.tables import units, words
from metercast.stream.inputs.tables.meter_names import is_meter_word
from metercast.stream.inputs.tables.sheet import Sheet
from metercast.stream.inputs.tables.time_columns import has_clock
from metercast.stream.inputs.tables.timing import Numbering, Timing, interval_number

_HOUR = 3600
# The length of an interval, by the number of them in a day of 23, 24 or 25 hours.
_LENGTHS = {h * _HOUR // s: s for s in (3600, 1800, 900, 600, 300) for h in (23, 24, 25)}
_DURATION = re.compile(r"PT(\d+)([HM])")


def start_of_day(wall: int, zone: str) -> int:
    """The first moment at which the zone's clocks show this time, or have passed it."""
    local = datetime(1970, 1, 1) + timedelta(seconds=wall)
    offset = find_zone(zone).utcoffset(local)
    return wall - (int(offset.total_seconds()) if offset else 0)


def numbered_titles(sheet: Sheet, timing: Timing) -> dict[int, int]:
    """The number of each column, if a row is a day and its columns are numbered intervals."""
    families: dict[str, dict[int, int]] = defaultdict(dict)
    for position in sheet.positions(*timing.columns):
        if found := interval_number(units.without_unit(sheet.titles[position])):
            families[found[0].lower()][position] = found[1]
    for stem, numbers in families.items():
        first, count = min(numbers.values()), len(set(numbers.values()))
        is_run = first <= 1 and max(numbers.values()) == first + count - 1 and count in _LENGTHS
        if (
            is_run
            and (stem in ("h", "hh") or not is_meter_word(stem))
            and _has_only_dates(sheet, timing)
        ):
            return numbers
    return {}


def find_numbering(
    sheet: Sheet, timing: Timing, given: int | None, options: ReadOptions
) -> Numbering | None:
    """`given` is the column that the user says has the numbers."""
    column = _number_column(sheet, timing, options) if given is None else given
    if column is not None:
        cells = sheet.distinct(column)
        parsed = {cell: found for cell in cells if (found := interval_number(cell))}
        stems = [sheet.titles[column], *{stem for stem, _ in parsed.values()}]
        pairs = [(row, parsed[row[column]][1]) for row in sheet.rows if row[column] in parsed]
    elif not options.wide and (titled := numbered_titles(sheet, timing)):
        stems = [re.sub(r"\d", " ", sheet.titles[next(iter(titled))])]
        pairs = [(row, n) for row in sheet.rows for p, n in titled.items() if _is_given(row[p], n)]
        pairs += [([], number) for number in titled.values()]
    else:
        return None
    if not pairs:
        return None
    numbers = {number for _, number in pairs}
    daily = _has_only_dates(sheet, timing)
    length = _length(sheet, numbers, stems, options)
    numbering = Numbering(
        column, length, _first(sheet, numbers, stems, length, options), daily=daily
    )
    by_clock = daily and _follows_clock(pairs, timing, numbering, options, sheet)
    return replace(numbering, by_clock=by_clock)


def _is_given(cell: str, number: int) -> bool:
    """The columns for the 25th hour are often filled with zeros on other days."""
    return not is_null(cell) and (number < 23 or bool(cell.strip("0.,")))


def _has_only_dates(sheet: Sheet, timing: Timing) -> bool:
    stamps = (timing.stamp([row[p] for p in timing.start]) for row in sheet.rows[:200])
    if dates.is_format(timing.order):
        return not any((dates.try_parse(stamp, timing.order) or 0) % DAY for stamp in stamps)
    return not any(map(has_clock, stamps))


def _number_column(sheet: Sheet, timing: Timing, options: ReadOptions) -> int | None:
    only_dates = _has_only_dates(sheet, timing)
    untitled = None
    for position in sheet.positions(*timing.columns):
        title = sheet.titles[position]
        if title in (options.meter_column, options.value_column) or units.unit_of(title):
            continue
        if not (only_dates or words.POSITION.whole(title)):
            continue
        if not sheet.mostly(position, interval_number):
            continue
        found = list(filter(None, map(interval_number, sheet.distinct(position))))
        numbers, stem = {number for _, number in found}, found[0][0]
        if words.HOUR.whole(title) or words.HOUR_ENDING(f"{title} {stem}"):
            return position
        is_timed = words.HOUR(title) or words.SLOT(title) or words.TIME(title)
        if is_timed and len(numbers) > 1 and min(numbers) + len(numbers) > max(numbers) - 2:
            return position
        counts_days = len(numbers) >= 23 and min(numbers) <= 1 and max(numbers) <= len(numbers) + 1
        is_other = is_meter_word(title) or words.VALUE(title) or (stem and is_meter_word(stem))
        repeats_dates = len(sheet.rows) > 10 * len(sheet.distinct(timing.start[-1]))
        if counts_days and repeats_dates and not is_other and len(numbers) in _LENGTHS:
            untitled = position
    return untitled


def _length(sheet: Sheet, numbers: set[int], stems: list[str], options: ReadOptions) -> int:
    count = max(numbers) + (0 in numbers)
    for cell in sheet.rows[0] if sheet.rows else []:
        if match := _DURATION.fullmatch(cell):
            return max(int(match[1]), 1) * (_HOUR if match[2] == "H" else 60)
    if count <= 25 and any(words.HOUR(stem) and not words.SLOT(stem) for stem in stems):
        return _HOUR
    if count in _LENGTHS and len(numbers) > count - 5:
        # Part of a day can end at any number. Only more rows, or the file's end, rule that out.
        is_whole = len(sheet.distinct(0)) < len(sheet.rows) and len(sheet.rows) > 2 * count
        if is_whole or not options.interval:
            return _LENGTHS[count]
    if options.interval:
        return options.interval
    raise Undecided(
        f"{sheet.name} numbers the intervals of each day, from {min(numbers)} to {max(numbers)}; "
        "give their length, as in --interval 30m"
    )


def _first(
    sheet: Sheet, numbers: set[int], stems: list[str], length: int, options: ReadOptions
) -> int:
    if 0 in numbers:
        return int(options.stamps == Stamps.END)
    if length != _HOUR or any(map(words.SLOT, stems)):
        return 1
    if options.stamps:
        return int(options.stamps == Stamps.END)
    if max(numbers) >= 24 or any(map(words.HOUR_ENDING, stems)) or numbers == set(range(1, 24)):
        return 1
    if any(map(words.START, stems)):
        return 0
    raise Undecided(
        f"{sheet.name}: hours may count from 0 or 1, since there is neither a 0 nor a 24; give "
        "--stamps start if hour 1 starts at 01:00, or --stamps end if it ends then"
    )


def _follows_clock(
    pairs: list[tuple[list[str], int]],
    timing: Timing,
    numbering: Numbering,
    options: ReadOptions,
    sheet: Sheet,
) -> bool:
    """Only a day on which the clocks change shows whether the numbers follow them."""
    zone = timing.zone.name if timing.zone else options.zone
    last: dict[tuple[str, ...], int] = {}
    for row, number in pairs:
        if row:
            date = tuple(row[p] for p in timing.start)
            last[date] = max(last.get(date, 0), number)
    for date, number in last.items():
        if wall := dates.try_parse(timing.stamp(list(date)), timing.order):
            day = start_of_day(wall + DAY, zone) - start_of_day(wall, zone)
            covered = numbering.offset(number + 1)
            if day != DAY and covered >= min(day, DAY):
                return covered == DAY
    if sheet.patient and zone != "UTC":
        raise Undecided(sheet.name)
    return numbering.first == 0
