"""Finds the columns that say when a row is."""

import re
from collections import Counter
from dataclasses import replace

from metercast.stream.common.settings import DAY
from metercast.stream.inputs.parsing import dates
from metercast.stream.inputs.parsing.column_names import find_columns, listing
from metercast.stream.inputs.parsing.fields import shown
from metercast.stream.inputs.parsing.question import Question, Undecided
from metercast.stream.inputs.parsing.read_options import DateRule, ReadOptions
from metercast.stream.inputs.tables import words
from metercast.stream.inputs.tables.sheet import Sheet
from metercast.stream.inputs.tables.stated_zone import stated_zone
from metercast.stream.inputs.tables.timing import Timing, interval_number


def find_time_columns(sheet: Sheet, options: ReadOptions) -> tuple[Timing, int | None]:
    """The columns of the stamp, and the column that the user says numbers the intervals."""
    given = [p for p in [sheet.titled("timestamp")] if p is not None]
    if options.time_column:
        given = find_columns(sheet.titles, options.time_column, "--time-column", sheet.name)
    if options.date_format:
        return _with_format(sheet, given, options.date_format)
    if len(given) > 2:
        return _from_parts(given), None
    if len(given) == 2 and _holds_numbers(sheet, given[1]):
        return Timing((given[0],)), given[1]
    timing = Timing(tuple(given)) if len(given) == 2 else _detected(sheet, next(iter(given), None))
    if len(timing.start) == 2 and _is_compact_clock(sheet, timing.start[1]):
        return replace(timing, template="{} {:0>4}"), None
    ranged = sheet.mostly(timing.start[-1], lambda cell: dates.split_range(cell)[1])
    return replace(timing, ranged=ranged), None


def find_date_rule(sheet: Sheet, timing: Timing, options: ReadOptions, known: DateRule) -> DateRule:
    """`known` is the rule of an earlier table of the same file."""
    if options.date_rule:
        return options.date_rule
    parts = dict.fromkeys(tuple(row[p] for p in timing.start) for row in sheet.rows)
    try:
        return dates.find_order(timing.stamp(list(cells)) for cells in parts)
    except dates.OrderNeeded as error:
        if known:
            return known
        raise Undecided(
            f"{sheet.name}: the date {shown(str(error))} could have the day or the month first; "
            "give --date-order dmy or --date-order mdy"
        ) from None


def usual_length(sheet: Sheet, timing: Timing) -> int:
    """The interval that most rows state, or 0 if they state none shorter than a day."""
    if not timing.end and not timing.ranged:
        return 0
    found = Counter(
        timing.length([row[p] for p in timing.start], [row[p] for p in timing.end])
        for row in sheet.rows[:200]
    )
    return next((s for s, _ in found.most_common(1) if 0 < s < DAY - 3600), 0)


def names_end(title: str) -> bool:
    return words.END(title) and not words.START(title)


def has_clock(cell: str) -> bool:
    """Whether the stamp is other than a date or its midnight."""
    if _is_count(cell):
        return len(cell) > 8
    found = re.search(r"\d[:hH]\d\d|[ T]\d\d?(\.\d\d)?( ?[AaPp][Mm])?$", cell)
    return bool(found) and not re.search(r"(^|[T ])00?[:.]00([:.]00(\.0+)?)?$", cell)


def _with_format(sheet: Sheet, given: list[int], pattern: str) -> tuple[Timing, int | None]:
    """The format is for the given columns joined by spaces, or for all but a numbering one."""
    free = sheet.positions()
    choices = [given] if given else [free[i : i + n] for n in (1, 2) for i in range(len(free))]
    for columns, number in [*((each, None) for each in choices), (given[:-1], given[-1:])]:
        timing = Timing(tuple(columns), template=" ".join(["{}"] * len(columns)))
        stamps = (timing.stamp([row[p] for p in columns]) for row in sheet.rows[:20])
        if columns and any(dates.try_parse(stamp, pattern) is not None for stamp in stamps):
            return timing, number[0] if number else None
    cells = [cell for row in sheet.rows[:1] for cell in (map(row.__getitem__, given or free))]
    raise Undecided(
        f"{sheet.name} has no stamps in the format {pattern!r}: its first row has "
        f"{listing(cells)}. Check --date-format and --time-column"
    )


def _from_parts(columns: list[int]) -> Timing:
    """Year, month and day, and perhaps the hour and the minute."""
    clock = ["", " {:0>2}", " {}:{:0>2}", " {}:{:0>2}:{:0>2}"][min(len(columns), 6) - 3]
    return Timing(tuple(columns), template="{}-{}-{}" + clock)


def _detected(sheet: Sheet, given: int | None) -> Timing:
    days, clocks = _date_and_clock_columns(sheet, given)
    if given is not None and given not in clocks:
        days = [given, *(p for p in days if p != given and names_end(sheet.titles[p]))]
    hour, minute = _titled(sheet, words.HOUR), _titled(sheet, words.MINUTE)
    if not days:
        return _from_calendar(sheet, clocks, hour, minute)

    def rank(position: int) -> tuple[bool, ...]:
        title, cells = sheet.titles[position], sheet.distinct(position)
        zoned = stated_zone([title], "UTC") == ("UTC", 0) or sheet.mostly(position, has_offset)
        unchanging = len(cells) == 1 and has_clock(cells[0]) and len(sheet.rows) > 1
        dateless = not clocks and not sheet.mostly(position, has_clock)
        outer = sheet.is_outer(position)
        return position != given, outer, unchanging, names_end(title), dateless, not zoned

    days.sort(key=rank)
    clocks.sort(key=lambda position: (position != given, names_end(sheet.titles[position])))
    days = [p for p in days if sheet.is_outer(p) == sheet.is_outer(days[0])]
    end_day = [p for p in days[1:] if names_end(sheet.titles[p])][:1]
    if any(map(has_clock, sheet.column(days[0])[:200])):
        if given is None and len(days) > 1 and not end_day:
            return _start_and_end(sheet, (), days[0], days[1])
        return Timing((days[0],), () if names_end(sheet.titles[days[0]]) else tuple(end_day))
    if clocks:
        end_clock = [p for p in clocks[1:] if names_end(sheet.titles[p])][:1]
        if given is None and len(clocks) > 1 and not end_clock:
            return _start_and_end(sheet, (days[0],), clocks[0], clocks[1])
        return Timing((days[0], clocks[0]), (*end_day, *end_clock) if end_clock else ())
    if hour is not None and minute is not None and len(sheet.distinct(minute)) > 1:
        return Timing((days[0], hour, minute), template="{} {}:{:0>2}")
    return Timing((days[0],), () if names_end(sheet.titles[days[0]]) else tuple(end_day))


def _date_and_clock_columns(sheet: Sheet, given: int | None) -> tuple[list[int], list[int]]:
    days, clocks, others = [], [], []
    for position in sheet.positions():
        title = sheet.titles[position]
        if sheet.mostly(position, lambda c: dates.clock_time(dates.split_range(c)[0]) is not None):
            timed = words.TIME(title) or words.END(title) or not words.FOREIGN(title)
            clocks += [position] * (position == given or (timed and not words.OTHER_TIME(title)))
        elif sheet.mostly(position, dates.is_stamp):
            timed = position == given or words.TIME(title) or words.END(title)
            if not timed and sheet.mostly(position, _is_count):
                others += [position] * (len(sheet.distinct(position)) > 1)
            elif position == given or not words.OTHER_TIME(title):
                days.append(position)
        elif _is_compact_clock(sheet, position) and (words.TIME(title) or words.HOUR(title)):
            clocks.append(position)
    # Long numbers can be identifiers. They are epoch stamps only if nothing else gives the time.
    epochs = [
        p for p in others if not (words.METER(sheet.titles[p]) or words.VALUE(sheet.titles[p]))
    ]
    inner_days = [p for p in days if not sheet.is_outer(p)]
    return days if inner_days or len(epochs) != 1 else epochs, clocks


def _from_calendar(sheet: Sheet, clocks: list[int], hour: int | None, minute: int | None) -> Timing:
    found = [_titled(sheet, kind) for kind in (words.YEAR, words.MONTH, words.DAY_OF_MONTH)]
    date = [position for position in found if position is not None]
    if len(date) < 3:
        first = f" and its first row {listing(sheet.rows[0])}" if sheet.rows else ""
        raise Undecided(
            f"{sheet.name} has no column of dates: its header has {sheet.listing()}{first}. "
            "Name it with --time-column, and give its --date-format, such as '%d.%m.%Y %H:%M'"
        )
    if clocks:
        return Timing((*date, clocks[0]), template="{}-{}-{} {}")
    return _from_parts(date if hour is None or minute is None else [*date, hour, minute])


def _start_and_end(sheet: Sheet, date: tuple[int, ...], first: int, second: int) -> Timing:
    """Two times whose titles say nothing are a start and an end if they are one step apart.

    A whole number of hours could also be the offset between two zones.
    """

    def moments(position: int) -> list[int]:
        timing, rows = Timing((*date, position)), sheet.rows[:200]
        stamps = (timing.stamp([row[p] for p in timing.start]) for row in rows)
        return [dates.try_parse(s, "dmy") or dates.try_parse(s, "mdy") or 0 for s in stamps]

    firsts, seconds = moments(first), moments(second)
    gaps = Counter(b - a for a, b in zip(firsts, seconds, strict=True))
    gap, titles = gaps.most_common(1)[0][0], [sheet.titles[first], sheet.titles[second]]
    is_step = 0 < abs(gap) < DAY and bool(set(firsts) & set(seconds) - {0})
    if not is_step or any(stated_zone([title], "UTC") for title in titles):
        return Timing((*date, first))
    if gap > 0:
        return Timing((*date, first), () if gap % 3600 == 0 else (second,))
    if words.START(titles[0]):
        return Timing((*date, first))
    if gap % 3600 or words.START(titles[1]):
        return Timing((*date, second), (first,))
    raise Question(
        f"{sheet.name}: {sheet.show(first)} is {-gap // 3600} h after {sheet.show(second)}, as an "
        f"end is or another zone; name the start, as in {sheet.flag('time-column', second)}"
    )


def _titled(sheet: Sheet, kind: words.Words) -> int | None:
    titled = (p for p in sheet.positions() if kind.whole(sheet.titles[p]))
    return next((p for p in titled if sheet.mostly(p, str.isdecimal)), None)


def _holds_numbers(sheet: Sheet, position: int) -> bool:
    return sheet.mostly(position, interval_number) and not _is_compact_clock(sheet, position)


def _is_compact_clock(sheet: Sheet, position: int) -> bool:
    """Whether the cells are times of day without a colon, such as 0030 or 2400."""
    cells = sheet.distinct(position)
    if not 1 < len(cells) < 300 or not all(re.fullmatch(r"\d{1,4}", cell) for cell in cells):
        return False
    numbers = list(map(int, cells))
    is_valid = all(n <= 2400 and n % 100 < 60 and n % 5 == 0 for n in numbers)
    return is_valid and (max(numbers) >= 100 or min(map(len, cells)) == 4)


def _is_count(cell: str) -> bool:
    return dates.tidy(cell).replace(".", "", 1).isdigit()


def has_offset(cell: str) -> bool:
    return re.search(r":\d\d(\.\d+)? ?(Z|[+-]\d\d(:?\d\d)?)$", cell) is not None
