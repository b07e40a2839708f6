"""How the cells of a row say when it is."""

import re
from dataclasses import dataclass

from metercast.stream.common.settings import DAY
from metercast.stream.inputs.parsing import dates
from metercast.stream.inputs.parsing.read_options import DateRule, Stamps
from metercast.stream.inputs.tables.stated_zone import StatedZone

_NUMBERED = re.compile(r"(?P<stem>\D{0,24}?)(?P<number>\d{1,3})(?:[abAB*hH時时]| ?- ?\d\d?)?")


def interval_number(text: str) -> tuple[str, int] | None:
    """The words and the number in a text such as `7`, `HE 07`, `2B` or `07-08`."""
    match = _NUMBERED.fullmatch(text.strip())
    return (match["stem"].strip(" ._#"), int(match["number"])) if match else None


@dataclass(frozen=True)
class Numbering:
    """Intervals that are numbered through the day."""

    column: int | None  # None if each number has a column of its own
    length: int  # seconds
    first: int  # the number of the interval that starts the day
    # Whether the numbers follow the clock, so that one is skipped in spring and comes twice in
    # autumn. Otherwise they count on, through days of 23 and 25 hours.
    by_clock: bool = False
    daily: bool = True  # they count from midnight, and not from any stamp

    def offset(self, number: int) -> int:
        return (number - self.first) * self.length


@dataclass(frozen=True)
class Timing:
    start: tuple[int, ...]  # one column, or a date and a time of day, or the parts of `template`
    end: tuple[int, ...] = ()
    ranged: bool = False  # the last column of `start` is "A to B"
    template: str = ""  # makes a stamp of several cells, such as year, month and day
    order: DateRule = None
    stamps: Stamps = Stamps.START
    ends_at_24: bool = False  # days end at 24:00, so a stamp is on the clock of the time before it
    ends_at_0: bool = False  # the same, but 24:00 is written as 00:00 under the date that it ends
    zone: StatedZone | None = None  # of stamps without an offset, if the file or the user says
    zone_column: int | None = None  # gives each row's offset
    numbering: Numbering | None = None

    @property
    def stamp_columns(self) -> tuple[int, ...]:
        return self.start if self.zone_column is None else (*self.start, self.zone_column)

    @property
    def columns(self) -> tuple[int, ...]:
        number = self.numbering.column if self.numbering else None
        return (*self.stamp_columns, *self.end, *([] if number is None else [number]))

    def stamp(self, cells: list[str]) -> str:
        """The text of the stamp, from the cells of `start` or of `stamp_columns`."""
        parts, zone = cells[: len(self.start)], cells[len(self.start) :]
        if self.template:
            text = self.template.format(*map(str.strip, parts)) if all(parts) else ""
        else:
            last = dates.split_range(parts[-1])[0] if self.ranged else parts[-1]
            text = dates.joined(parts[0], last) if len(parts) > 1 else last
        return f"{text} {zone[0]}" if zone else text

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
