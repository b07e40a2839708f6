"""Finds the columns that say when a row is, and what their stamps mean."""

import re
from collections import Counter
from collections.abc import Callable
from dataclasses import dataclass

from metercast.stream.common.errors import InputError
from metercast.stream.inputs.parsing import dates
from metercast.stream.inputs.parsing.fields import shown
from metercast.stream.inputs.parsing.read_options import DateOrder, ReadOptions, Stamps
from metercast.stream.inputs.tables import words
from metercast.stream.inputs.tables.sheet import Sheet, Undecided

DAY = 86_400


@dataclass(frozen=True)
class Timing:
    start: tuple[int, ...]  # one column, or a date and a time of day
    end: tuple[int, ...] = ()
    ranged: bool = False  # the last column of `start` is "A to B"
    order: DateOrder | None = None
    stamps: Stamps = Stamps.START
    closing: bool = False  # days end at 24:00, so a stamp is on the clock of the hour before it
    utc: bool = False

    def stamp(self, cells: list[str]) -> str:
        """From the cells of `start`."""
        last = dates.split_range(cells[-1])[0] if self.ranged else cells[-1]
        return dates.joined(cells[0], last) if len(cells) > 1 else last

    def length(self, start: list[str], end: list[str]) -> int:
        """Seconds on the clock from a row's start to its end, or 0."""
        end = [dates.split_range(start[-1])[1]] if self.ranged else end
        text = dates.joined(*end) if len(end) > 1 else end[0]
        try:
            first = dates.parse(self.stamp(start), self.order)[0]
            if (clock := dates.clock_time(text)) is None:
                seconds = dates.parse(text, self.order)[0] - first
            else:
                seconds = (clock - first) % DAY
        except ValueError:
            return 0
        if seconds % 60 == 59:  # up to 00:14:59
            return seconds + 1
        return seconds + 60 if seconds > 60 and seconds % 300 == 240 else seconds  # up to 00:14

    def usual_length(self, sheet: Sheet) -> int:
        """0 unless the rows state an interval shorter than a day."""
        if not self.end and not self.ranged:
            return 0
        found = Counter(
            self.length([row[p] for p in self.start], [row[p] for p in self.end])
            for row in sheet.rows[:200]
        )
        return next((s for s, _ in found.most_common(1) if 0 < s < DAY - 3600), 0)


def named(sheet: Sheet, title: str, flag: str = "") -> int | None:
    """The column of this title. One that a `flag` asked for must exist."""
    found = [p for p, t in enumerate(sheet.titles) if t.lower() == title.strip().lower()]
    if len(found) > 1:
        raise InputError(f"{sheet.name} has two columns named {title!r}; rename one of them")
    if flag and not found:
        raise InputError(
            f"{sheet.name} has no column {title!r}: its header has {sheet.listing()}. "
            f"Name the right one with {flag}"
        )
    return found[0] if found else None


def mostly(sheet: Sheet, position: int, test: Callable[[str], object]) -> bool:
    cells = sheet.column(position)
    cells = cells[:: len(cells) // 25 + 1]
    return 2 * sum(bool(test(cell)) for cell in cells) > len(cells)


def find_timing(sheet: Sheet, options: ReadOptions, standard: bool) -> Timing:
    """`standard` says that the header is the plain one, whose stamps are starts."""
    given = named(sheet, options.columns[1], "--time-column" if options.time_column else "")
    start, end = ((given,), ()) if standard and given is not None else _columns(sheet, given)
    title = " ".join(sheet.titles[position] for position in start)
    timing = Timing(start, ranged=mostly(sheet, start[-1], lambda c: dates.split_range(c)[1]))
    texts = [timing.stamp(list(c)) for c in {tuple(r[p] for p in start): 0 for r in sheet.rows}]
    try:
        order = options.date_order or dates.find_order(texts)
    except dates.OrderNeeded as error:
        raise Undecided(
            f"{sheet.name}: the date {shown(str(error))} could have the day or the month first; "
            "give --date-order dmy or --date-order mdy"
        ) from None
    closing = not standard and any(re.search(r"[ T]24(:00){0,2}$", text) for text in texts)
    ending = closing or _ends(title) or any(words.ENDING(c) for row in sheet.above for c in row)
    if len(start) > 1 and words.HOUR.whole(sheet.titles[start[1]]) and not ending:
        hours = set(sheet.column(start[1]))
        if all(map(str.isdigit, hours)) and not hours & {"0", "00"} and not options.stamps:
            raise Undecided(
                f"{sheet.name}: hours may count from 0 or 1; give --stamps start or end"
            )
    ending = ending and not (standard or end or timing.ranged or words.START(title))
    stamps = options.stamps or (Stamps.END if ending else Stamps.START)
    closing = closing and stamps == Stamps.END
    return Timing(start, end, timing.ranged, order, stamps, closing, words.UTC(title))


def _ends(title: str) -> bool:
    return words.END(title) and not words.START(title)


def _columns(sheet: Sheet, given: int | None) -> tuple[tuple[int, ...], tuple[int, ...]]:
    """The columns of the stamp, and those of the interval's end if there are both."""
    days: list[int] = []
    clocks: list[int] = []
    for position, title in enumerate(sheet.titles):
        if position != given and words.ASIDE(title):
            continue
        timed = words.TIME(title) or words.END(title)
        if mostly(sheet, position, lambda c: dates.clock_time(dates.split_range(c)[0]) is not None):
            if timed or not words.FOREIGN(title):
                clocks.append(position)
        elif mostly(sheet, position, dates.is_stamp):
            if timed or position == given or not mostly(sheet, position, _is_count):
                days.append(position)
        elif words.HOUR.whole(title) and mostly(sheet, position, str.isdigit):
            clocks.append(position)
    if given is not None and given not in clocks:
        days = [given, *(p for p in days if p != given and _ends(sheet.titles[p]))]
    if not days:
        raise Undecided(
            f"{sheet.name} has no column of dates: its header has {sheet.listing()}. "
            "Name it with --time-column"
        )

    def rank(position: int) -> tuple[bool, ...]:
        title, cells = sheet.titles[position], sheet.column(position)
        zoned = words.UTC(title) or mostly(sheet, position, _has_offset)
        unchanging = len(set(cells)) == 1 and _has_clock(cells[0])
        return position != given, _ends(title), unchanging, _dateless(position), not zoned

    def _dateless(position: int) -> bool:
        return not clocks and not mostly(sheet, position, _has_clock)

    days.sort(key=rank)
    clocks.sort(key=lambda position: (position != given, _ends(sheet.titles[position])))
    end_day = [p for p in days[1:] if _ends(sheet.titles[p])][:1]
    end_clock = [p for p in clocks[1:] if _ends(sheet.titles[p])][:1]
    if clocks and not any(map(_has_clock, sheet.column(days[0])[:200])):
        return (days[0], clocks[0]), (*end_day, *end_clock) if end_clock else ()
    if not any(map(_has_clock, sheet.column(days[0])[:200])):
        _refuse_numbered_intervals(sheet, days[0])
    return (days[0],), () if _ends(sheet.titles[days[0]]) else tuple(end_day)


def _refuse_numbered_intervals(sheet: Sheet, date: int) -> None:
    """Numbers do not say when an interval is, and would pass for meters or repeated days."""
    numbered = sum(re.search(r"(?<![\d:])\d\d?$", title) is not None for title in sheet.titles)
    counted = any(
        position != date and words.SLOT(title) and mostly(sheet, position, str.isdigit)
        for position, title in enumerate(sheet.titles)
    )
    if counted or numbered in (24, 25, 48, 50, 96, 100):
        raise InputError(
            f"{sheet.name} numbers the intervals of each day; write times such as 00:30 instead"
        )


def _is_count(cell: str) -> bool:
    return cell.replace(".", "", 1).isdigit()


def _has_offset(cell: str) -> bool:
    return re.search(r":\d\d(\.\d+)? ?(Z|[+-]\d\d:?\d\d)$", cell) is not None


def _has_clock(cell: str) -> bool:
    """Whether the stamp is other than a date or its midnight."""
    if _is_count(cell):
        return len(cell) > 8
    return ":" in cell and not re.search(r"[T ]00?:00(:00(\.0+)?)?$", cell)
