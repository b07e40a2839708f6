"""Finds the zone of a table's stamps."""

import re
from dataclasses import replace

from metercast.stream.inputs.parsing import dates
from metercast.stream.inputs.parsing.column_names import listing
from metercast.stream.inputs.parsing.question import Question
from metercast.stream.inputs.parsing.read_options import ReadOptions
from metercast.stream.inputs.tables import words
from metercast.stream.inputs.tables.sheet import Sheet
from metercast.stream.inputs.tables.stated_zone import StatedZone, given_zone, stated_zone
from metercast.stream.inputs.tables.time_columns import has_clock, has_offset
from metercast.stream.inputs.tables.timing import Timing

_ZONE_CELL = re.compile(rf"(?:UTC|GMT)?[+-]\d\d:?\d\d|{'|'.join(dates.ZONE_OFFSETS)}")


def with_zone(
    sheet: Sheet, timing: Timing, above: StatedZone | None, options: ReadOptions
) -> Timing:
    """The user's --stamp-tz comes first, then the titles, a column, and the lines above."""
    titles = [sheet.titles[position] for position in timing.start]
    if zone := given_zone(options.stamp_tz) or stated_zone(titles, options.zone):
        return replace(timing, zone=zone)
    is_zoned = sheet.mostly(timing.start[-1], has_offset)
    for position in [] if is_zoned else sheet.positions(*timing.columns):
        cells, title = sheet.distinct(position), sheet.titles[position]
        if not cells or len(cells) > 40:
            continue
        is_titled = words.TIME_ZONE(title)
        if all(map(_ZONE_CELL.fullmatch, cells)) and (is_titled or _are_zones(cells)):
            is_joinable = sheet.mostly(timing.start[-1], has_clock) and not options.date_format
            if is_joinable and not sheet.is_outer(position):
                return replace(timing, zone_column=position)
        elif not is_titled:
            continue
        zones = {stated_zone([cell], options.zone) for cell in cells}
        if len(zones) > 1:
            raise Question(
                f"{sheet.name}: {sheet.show(position)} has the zones {listing(cells)}; "
                "say which one the stamps are in with --stamp-tz"
            )
        if zone := zones.pop():
            return replace(timing, zone=zone)
    return replace(timing, zone=above)


def _are_zones(cells: list[str]) -> bool:
    """Whether the cells of a column with an unknown title cannot be anything but zones."""
    return all(":" in cell or cell in ("UTC", "CET", "CEST", "MEZ", "MESZ") for cell in cells)
