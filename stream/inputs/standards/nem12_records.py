"""What NEM12's channel (200), day (300) and quality (400) records mean."""

import re
from dataclasses import dataclass
from datetime import datetime, timedelta, timezone

from metercast.stream.common.readings import Reason
from metercast.stream.common.settings import DAY
from metercast.stream.inputs.parsing.fields import Fault, parse_meter, parse_value, shown
from metercast.stream.inputs.parsing.samples import Channel
from metercast.stream.inputs.standards.sample_builder import SampleBuilder, check_time

_MARKET_TIME = timezone(timedelta(hours=10))
_TO_KWH = {"wh": 1e-3, "kwh": 1.0, "mwh": 1e3}
# A suffix's letter: its sign, and the letters that measure the same energy and are preferred.
# E and B are the revenue meter, F and C its check meter, D and A their average, N the net.
_LETTERS = {
    "E": (1, ""),
    "D": (1, "E"),
    "F": (1, "ED"),
    "B": (-1, ""),
    "A": (-1, "B"),
    "C": (-1, "BA"),
    "N": (1, "EDFBAC"),
}
_QUALITY = re.compile(r"[AEFNSV](?:\d\d)?", re.IGNORECASE)
_ESTIMATES = {"E": "estimated", "S": "substituted", "F": "substituted"}


@dataclass(frozen=True)
class Stream:
    meter: str
    channel: Channel
    factor: float
    seconds: int


def parse_stream(cells: list[str], batch: SampleBuilder) -> Stream:
    """A 200 record. The `Fault` of a channel that is not load applies to each of its days."""
    if len(cells) < 9 or not re.fullmatch("[0-9]{1,4}", cells[8]):
        raise Fault(Reason.MALFORMED, "its 200 record has no interval length")
    meter, suffix, unit = parse_meter(cells[1]), cells[4].upper(), cells[7]
    seconds = int(cells[8]) * 60
    if not seconds or DAY % seconds:
        raise Fault(Reason.MALFORMED, f"intervals of {cells[8]} minutes do not make up a day")
    if not re.fullmatch("[0-9A-Z]{1,2}", suffix):
        raise Fault(Reason.MALFORMED, f"{shown(suffix)} is not a channel such as E1")
    if unit.lower() not in _TO_KWH or suffix[0] not in _LETTERS:
        batch.note(f"{suffix} left out")
        detail = f"channel {suffix} in {shown(unit)} is not import or export of active energy"
        raise Fault(Reason.BAD_VALUE, detail)
    sign, preferred = _LETTERS[suffix[0]]
    configured = re.findall("..", cells[2].upper())
    for other in (letter + suffix[1:] for letter in preferred):
        if other in configured:
            batch.note(f"{suffix} left out")
            raise Fault(Reason.DUPLICATE, f"channel {suffix} repeats the energy of {other}")
    batch.note(f"{suffix} {'export' if sign < 0 else 'import'} in {unit}")
    return Stream(meter, Channel(suffix, sign), batch.factor(_TO_KWH[unit.lower()]), seconds)


@dataclass
class Day:
    stream: Stream
    place: int
    raw: bytes
    start: int
    cells: list[str]
    flags: list[str]

    def qualify(self, cells: list[str]) -> None:
        """Apply a 400 record, which gives the quality of a range of intervals."""
        match = re.fullmatch("([0-9]{1,4}),([0-9]{1,4})", ",".join(cells[1:3]))
        first, last = map(int, match.groups()) if match else (0, 0)
        if not (1 <= first <= last <= len(self.cells) and _QUALITY.fullmatch("".join(cells[3:4]))):
            detail = f"a 400 record needs a range within 1 to {len(self.cells)} and a quality flag"
            raise Fault(Reason.MALFORMED, detail)
        self.flags[first - 1 : last] = cells[3][0].upper() * (last - first + 1)

    def add_to(self, batch: SampleBuilder) -> None:
        stream = self.stream
        for index, (cell, flag) in enumerate(zip(self.cells, self.flags, strict=True)):
            try:
                if flag == "N":
                    raise Fault(Reason.MISSING_VALUE, "the quality flag N says there is no data")
                value = parse_value(cell) * stream.factor
            except Fault as fault:
                detail = f"{stream.channel.name} interval {index + 1}: {fault.detail}"
                batch.reject(self.place, Fault(fault.reason, detail), self.raw)
            else:
                time = self.start + index * stream.seconds
                batch.add(self.place, stream.meter, stream.channel, time, stream.seconds, value)
        for flag in sorted(_ESTIMATES.keys() & self.flags):
            batch.note(f"{_ESTIMATES[flag]} values used as given")


def parse_day(
    cells: list[str], stream: Stream, place: int, raw: bytes, batch: SampleBuilder
) -> Day:
    """A 300 record. Its values run from the date to the quality flag."""
    end = next((at for at in range(2, len(cells)) if _QUALITY.fullmatch(cells[at])), None)
    values, expected = cells[2:end], DAY // stream.seconds
    if end is None:
        raise batch.refusal(
            place,
            f"the day has {len(values)} cells and no quality flag, where {expected} values and a "
            "flag are due; the file may be cut short, so download it again",
        )
    if len(values) != expected:
        raise batch.refusal(
            place,
            f"the day has {len(values)} values, but the {stream.seconds // 60}-minute interval of "
            f"its 200 record means {expected}; correct the interval or export the file again",
        )
    flags = [cells[end][0].upper()] * expected
    return Day(stream, place, raw, _midnight(cells[1]), values, flags)


def _midnight(cell: str) -> int:
    try:
        if not re.fullmatch("[0-9]{8}", cell):
            raise ValueError
        start = int(datetime.fromisoformat(cell).replace(tzinfo=_MARKET_TIME).timestamp())
    except ValueError:
        raise Fault(Reason.BAD_TIMESTAMP, f"{shown(cell)} is not a date such as 20240501") from None
    check_time(start)
    return start
