"""Gathers samples of energy or power that are shorter than the interval."""

from msgspec import Struct
from msgspec.structs import replace

from metercast.stream.common.intervals import HOUR
from metercast.stream.common.readings import Reason
from metercast.stream.inputs.normalise.sample_rows import Refuse, SampleRow, Span


class IntervalBin(Struct):
    """The samples of one interval, which is used only if no hole in it exceeds `slack` seconds."""

    start: int
    end: int
    power: bool
    slack: int
    row: SampleRow  # the latest sample, stamped with its start
    first: int = 0  # the stamp of the first sample
    total: float = 0.0  # kWh, or for power kW·s up to the latest row
    whole: bool = True
    places: list[tuple[int, int]] = []  # the source and the line of each sample

    def add(self, row: SampleRow) -> None:
        if self.places:
            covered_until = self.row.time + self.row.seconds
            row.censored |= self.row.censored
        else:
            covered_until, self.first = self.start, row.time
        self.whole &= row.time - covered_until <= self.slack
        self.total += self.row.net * (row.time - self.row.time) if self.power else row.net
        self.row = row
        self.places.append((row.source, row.place))

    def close(self, refuse: Refuse) -> list[Span]:
        """The interval's energy. If it has a hole, all its samples are rejected instead."""
        row = self.row
        if not self.whole or self.end - row.time - row.seconds > self.slack:
            why = "ends samples that cover only a part of their interval"
            for source, place in self.places:
                refuse(replace(row, source=source, place=place), Reason.MISSING_VALUE, why)
            return []
        if not self.power:
            return [(self.start, self.total, row)]
        mean = (self.total + row.net * (self.end - row.time)) / (self.end - self.first)
        return [(self.start, mean * (self.end - self.start) / HOUR, row)]
