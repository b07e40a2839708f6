"""Finds the columns that say when a row of weather is, and the zone that they are in."""

import re
from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass, field
from datetime import datetime, timedelta
from itertools import pairwise
from statistics import median_low

from metercast.stream.common.settings import find_zone
from metercast.stream.inputs.parsing import dates
from metercast.stream.inputs.parsing.column_names import find_columns, listing
from metercast.stream.inputs.parsing.fields import shown
from metercast.stream.inputs.parsing.read_options import DateRule
from metercast.stream.inputs.side_tables import bare_title
from metercast.stream.inputs.tables import words
from metercast.stream.inputs.tables.stated_zone import StatedZone, given_zone, stated_zone
from metercast.stream.inputs.tables.words import Words
from metercast.stream.inputs.weather_tables.weather_sections import (
    SAMPLE,
    STAMP_TITLES,
    WeatherSection,
)
from metercast.stream.inputs.weather_tables.weather_services import service_of

ISSUED = Words("issued(?:_at)? issue_(?:time|date) (?:run|reference|init)_time")

_OFFSET_TITLE, _LOCATION_TITLE = "utcoffsetseconds", "locationid"  # Open-Meteo's
_DATE_AND_HOUR = re.compile(r"((?:19|20)\d\d)([01]\d)([0-3]\d)([0-2]\d)(?::([0-5]\d))?")
_CLOCK = Words("(?:time|zeit|uhrzeit|tijd|tid|heure|hora|ora)(?:_utc|_local)?")
_PARTS = (words.YEAR, words.MONTH, words.DAY_OF_MONTH, words.HOUR, words.MINUTE)


@dataclass
class WeatherStamps:
    """The stamps of one section."""

    columns: list[int]  # a stamp; a date and a time; or a year, month, day, hour and minute
    zone: StatedZone
    is_stated: bool = False  # the zone is the file's own, or that of --stamp-tz
    rule: DateRule = None
    is_compact: bool = False  # written as 2024011523
    spacing: int = 0  # the usual seconds between stamps; 0 if there is only one
    # Open-Meteo states an offset for each location: a column, and the seconds for its cells.
    offsets: tuple[int, dict[str, int]] | None = None
    times: list[int] = field(default_factory=list)  # of the first rows, as written

    def text(self, cells: list[str]) -> str:
        parts = [cells[position] for position in self.columns]
        if isinstance(self.rule, str) and "%" in self.rule:
            return " ".join(parts)
        if len(parts) > 2:
            hour, minute = [*parts[3:], "0", "0"][:2]
            return f"{'-'.join(parts[:3])} {hour}:{minute.zfill(2)}"
        if len(parts) == 2:
            date = re.sub(r"^(\d{4})(\d\d)(\d\d)$", r"\1-\2-\3", parts[0])
            return dates.joined(date, parts[1] + ":00" * parts[1].isdigit())
        if self.is_compact and (match := _DATE_AND_HOUR.fullmatch(parts[0])):
            return f"{match[1]}-{match[2]}-{match[3]} {match[4]}:{match[5] or '00'}"
        return parts[0]

    def shift(self, cells: list[str]) -> int:
        """The seconds to take off a stamp that has no offset of its own."""
        if self.offsets:
            return self.offsets[1].get(cells[self.offsets[0]], self.zone.shift)
        return self.zone.shift


def find_stamps(section: WeatherSection, before: WeatherStamps | None) -> WeatherStamps:
    """`before` is of the section before, whose zone holds unless this one states another."""
    options = section.file.options
    stamps = WeatherStamps(_columns(section), StatedZone(options.zone), rule=options.date_rule)
    first = section.cells(stamps.columns[0])
    stamps.is_compact = not options.date_format and _mostly(first, _DATE_AND_HOUR.fullmatch)
    if not _find_zone(stamps, section) and before and before.is_stated:
        stamps.zone, stamps.offsets, stamps.is_stated = before.zone, before.offsets, True
    texts = list(dict.fromkeys(map(stamps.text, section.whole_rows)))
    try:
        stamps.rule = stamps.rule or dates.find_order(texts)
    except dates.OrderNeeded as error:
        raise section.file.question(
            f"has the date {shown(str(error))}, which could have the day or the month first; "
            "give --date-order dmy or --date-order mdy"
        ) from None
    for text in texts[:SAMPLE]:
        with suppress(ValueError):
            stamps.times.append(dates.parse(text, stamps.rule)[0])
    if texts and not stamps.times:
        raise section.file.question(
            f"has no usable row of weather: {shown(texts[0])} on line {section.rows[0].place} is "
            f"not a time; give {section.file.flag('date-format', 'FORMAT')}"
        )
    gaps = [b - a for a, b in pairwise(sorted(set(stamps.times)))]
    stamps.spacing = median_low(gaps) if gaps else 0
    return stamps


def is_stamp_column(section: WeatherSection, position: int) -> bool:
    cells = section.cells(position)
    is_dated = _mostly(cells, lambda cell: dates.is_stamp(cell) or _DATE_AND_HOUR.fullmatch(cell))
    return is_dated and (len(set(cells)) > 1 or not cells[0].isdigit())  # not a station's number


def _mostly(cells: list[str], test: Callable[[str], object]) -> bool:
    cells = cells[:: len(cells) // 25 + 1]
    return 2 * sum(bool(test(cell)) for cell in cells) > len(cells)


def _columns(section: WeatherSection) -> list[int]:
    file, titles = section.file, section.titles
    free = [p for p in section.open_columns() if not ISSUED.whole(titles[p])]
    if file.options.issued_column:
        free = [p for p in free if p != section.named(file.options.issued_column, "issued-column")]
    if file.options.time_column:
        found = find_columns(titles, file.options.time_column, "--time-column", file.name)
        return found if len(found) > 1 else _with_clock(section, found[0], free)
    parts = [next((p for p in free if part.whole(titles[p])), None) for part in _PARTS]
    dated = [p for p in free if is_stamp_column(section, p)]
    for spelling in STAMP_TITLES:
        found = [p for p in free if spelling.whole(titles[p])]
        if len(found) > 1:
            found = [p for p in found if stated_zone([titles[p]], file.options.zone)]
        is_part = found == parts[2:3] and None not in parts[:2]
        if len(found) == 1 and not is_part and (found[0] in dated or not dated):
            return _with_clock(section, found[0], free)
    if None not in parts[:3] and not dated:
        return [p for p in parts if p is not None]
    if len(dated) == 1:
        return _with_clock(section, dated[0], free)
    problem = f"has stamps in {listing([titles[p] for p in dated])}" if dated else ""
    raise file.question(
        f"{problem or f'has no column of stamps, only {listing(titles)}'}; name the right one, "
        f"as in {file.flag('time-column', titles[dated[0]] if dated else 'TITLE')}"
        + ("" if dated else f", and give {file.flag('date-format', 'FORMAT')} if need be")
    )


def _with_clock(section: WeatherSection, date: int, free: list[int]) -> list[int]:
    """The date's column, and that of the time of day if the dates lack it."""
    is_bare = _mostly(section.cells(date), lambda cell: dates.is_stamp(dates.joined(cell, "1:00")))
    for position in free if is_bare else ():
        cells = section.cells(position)
        is_hour = words.HOUR.whole(section.titles[position]) and _mostly(cells, str.isdigit)
        is_clock = _mostly(cells, lambda cell: dates.clock_time(cell) is not None)
        # Beside daily rows, a time of day is that of something else, such as the sunrise.
        if position != date and (is_hour or is_clock):
            days = section.cells(date)
            is_named = is_hour or _CLOCK.whole(section.titles[position])
            if is_named or len(set(days)) < len(days) or len(set(cells)) == 1:
                return [date, position]
    return [date]


def _find_zone(stamps: WeatherStamps, section: WeatherSection) -> bool:
    """--stamp-tz comes first, then what the file states. Return whether either gave a zone."""
    options, service = section.file.options, service_of(section.titles)
    zone = given_zone(options.stamp_tz) or _open_meteo_offset(stamps, section)
    if not zone and service:
        zone = StatedZone("UTC", 0 if service.is_utc else _standard_offset(section))
    columns = [p for p, title in enumerate(section.titles) if words.TIME_ZONE.whole(title)]
    constant = [cells[0] for p in columns if len(set(cells := section.cells(p))) == 1]
    hours = [f"UTC{int(v):+}" for v in _zone_facts(section) if re.fullmatch(r"[+-]?\d\d?", v)]
    texts = [*(section.titles[p] for p in stamps.columns), *constant, *hours]
    zone = zone or stated_zone([*texts, *map(" ".join, section.above)], options.zone)
    stamps.zone, stamps.is_stated = zone or stamps.zone, zone is not None
    return stamps.is_stated


def _zone_facts(section: WeatherSection) -> list[str]:
    """The values above the header that stand under, or beside, a word for the time zone."""
    found = []
    for row, under in pairwise([*section.above, []]):
        for position, cell in enumerate(row):
            if words.TIME_ZONE.whole(cell):
                found += row[1:2] if len(row) == 2 and not position else under[position:][:1]
    return found


def _open_meteo_offset(stamps: WeatherStamps, section: WeatherSection) -> StatedZone | None:
    """Open-Meteo keeps one offset through the clock changes, whichever zone it names."""
    titles = [bare_title(title) for title in section.titles]
    offsets: dict[str, str] = {}
    if _OFFSET_TITLE in titles:
        column = titles.index(_OFFSET_TITLE)
        offsets = {cell: cell for cell in section.cells(column, None)}
    else:
        column = titles.index(_LOCATION_TITLE) if _LOCATION_TITLE in titles else 0
        for index, row in enumerate(section.above):
            for at in (at for at, cell in enumerate(row) if bare_title(cell) == _OFFSET_TITLE):
                offsets = {each[0]: each[at] for each in section.above[index + 1 :] if each[at:]}
    seconds = {}
    for location, text in offsets.items():
        if not (match := re.fullmatch(r"([+-]?\d{1,5})(?:[.,]0*)?", text)):
            flag = section.file.flag("stamp-tz", "ZONE")
            raise section.file.question(f"has the UTC offset {shown(text)}; give {flag}")
        seconds[location] = int(match[1])
    if len(set(seconds.values())) > 1:
        stamps.offsets = column, seconds
    return StatedZone("UTC", next(iter(seconds.values()))) if seconds else None


def _standard_offset(section: WeatherSection) -> int:
    """The offset of --tz without summer time, for a station that is taken to be in that zone."""
    file = section.file
    if file.options.zone == "UTC":
        raise file.question(
            "is in its station's standard time, which it does not name; give --tz, or "
            + file.flag("stamp-tz", "UTC-06:00")
        )
    zone = find_zone(file.options.zone)
    offsets = (zone.utcoffset(datetime(2024, month, 15)) or timedelta() for month in (1, 7))
    return int(min(offsets).total_seconds())
