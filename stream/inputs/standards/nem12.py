"""NEM12, the Australian market's interval data: a 200 record per channel, a 300 record per day.

The nemreader package is not used: it imports pandas, and its 0.9.2 takes the first values of a day
that has too many and drops the rest without a word.
"""

import csv
from collections.abc import Iterator

from metercast.stream.common.readings import Origin, Reason
from metercast.stream.inputs.parsing.fields import Fault, as_text, shown
from metercast.stream.inputs.parsing.lines import LONGEST_LINE, numbered_lines, read_blocks
from metercast.stream.inputs.parsing.parsed_rows import no_readings
from metercast.stream.inputs.parsing.read_options import ReadOptions
from metercast.stream.inputs.parsing.samples import Samples
from metercast.stream.inputs.standards.nem12_days import UncombinedDays
from metercast.stream.inputs.standards.nem12_records import (
    ChannelDay,
    DayRecord,
    Nem12Channel,
    parse_channel,
)
from metercast.stream.inputs.standards.sample_builder import FULL, SampleBuilder


def read(chunks: Iterator[bytes], origin: Origin, options: ReadOptions) -> Iterator[Samples]:
    """Yield rejects as they are found, and then the days, which `combine_days` adds up."""
    batch = SampleBuilder(origin, options, "NEM12 in market time (UTC+10 all year)")
    records = _Nem12Records(batch)
    for block in read_blocks(chunks, origin.name):
        for place, line in numbered_lines(block, b", \t\r"):
            records.read(place, line)
            if len(batch) >= FULL:
                yield batch.take()
        if not block.data:
            if records.ended:
                yield records.hand_on(urgent=True)
            yield batch.take()
    yield records.hand_on(urgent=False)


class _Nem12Records:
    """Reads records in order. A day stays open for the 400 records that may follow it."""

    def __init__(self, batch: SampleBuilder) -> None:
        self.ended = False  # the latest record is the 900 that ends a file
        self._batch = batch
        self._channel: Nem12Channel | Fault = Fault(
            Reason.MALFORMED, "no 200 record precedes this day"
        )
        self._day: DayRecord | None = None
        self._days: list[ChannelDay] = []

    def read(self, place: int, line: bytes) -> None:
        try:
            self._record(place, line)
        except Fault as fault:
            self._batch.reject(place, fault, line)

    def hand_on(self, urgent: bool) -> UncombinedDays:
        self._close_day()
        days, self._days = self._days, []
        empty = no_readings(self._batch.origin)
        return UncombinedDays(empty, days=days, builder=self._batch, urgent=urgent)

    def _close_day(self) -> None:
        if self._day:
            self._days.append(self._day.close())
        self._day = None

    def _record(self, place: int, line: bytes) -> None:
        cells = self._cells(place, line)
        if cells[0] == "400":
            if self._day:
                self._day.qualify(cells)
            return
        self._close_day()
        self.ended = cells[0] == "900"
        if cells[0] == "200":
            try:
                self._channel = parse_channel(cells, place, self._batch)
            except Fault as fault:
                self._channel = fault
        elif cells[0] == "300":
            if isinstance(self._channel, Fault):
                self._batch.reject(place, self._channel, line)
            else:
                self._day = DayRecord(cells, self._channel, place, line, self._batch)
        elif cells[0] == "250" or (cells[0] == "100" and "NEM13" in map(str.upper, cells)):
            raise self._batch.refusal(place, "NEM13 has no interval data; ask for a NEM12 file")
        elif cells[0] not in ("100", "500", "900"):
            # It may have been a 200 record, and the days below another channel's.
            if len(cells) < 12 and any(cell.lower().endswith(("wh", "arh")) for cell in cells):
                self._channel = Fault(Reason.MALFORMED, f"its 200 record, line {place}, is damaged")
            raise Fault(Reason.MALFORMED, f"{shown(cells[0])} is not a NEM12 record type")

    def _cells(self, place: int, line: bytes) -> list[str]:
        if len(line) > LONGEST_LINE:
            raise self._batch.refusal(place, f"the line has more than {LONGEST_LINE} bytes")
        text = as_text(line).lstrip("\ufeff")  # files that were joined keep their marks
        # A spreadsheet may have saved the file with its own delimiter and decimal comma.
        delimiter = next((mark for mark in text[:6] if mark in ";\t"), ",")
        try:
            cells = next(csv.reader([text], delimiter=delimiter)) or [""]
        except csv.Error:
            cells = text.split(delimiter)
        if delimiter == ";":
            cells = [cell.replace(",", ".") for cell in cells]
        return [cell.strip() for cell in cells]
