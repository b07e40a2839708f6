"""Turns the rows of one meter into intervals. The result depends on that meter's rows alone.

A row first waits for the other channels of its stamp. It is then put in time order and given its
length, and finally converted from power or a register's total to energy.
"""

from msgspec import Struct, field
from msgspec.structs import replace

from metercast.stream.common.intervals import HOUR, first_point, longest_gap, tolerance
from metercast.stream.common.readings import Reason
from metercast.stream.common.settings import SHORTEST_INTERVAL
from metercast.stream.inputs.normalise.bins import IntervalBin
from metercast.stream.inputs.normalise.channels import DirectionCheck, RegisterSum
from metercast.stream.inputs.normalise.sample_grid import DEFAULT_STEP, SampleGrid
from metercast.stream.inputs.normalise.sample_rows import (
    LONE_TOTAL,
    REPLACED,
    Refuse,
    SampleRow,
    Span,
)
from metercast.stream.inputs.normalise.sampling_rate import SamplingRate
from metercast.stream.inputs.parsing.read_options import Stamps, Values

LONG_INTERVAL = 6 * HOUR  # from this length on, intervals follow the clock changes


class SeriesKind(Struct, frozen=True, omit_defaults=True):
    """What a meter's rows hold, and which intervals are wanted of them."""

    values: Values
    stamps: Stamps
    on_change: bool  # a row is written only when the value changes
    interval: int  # 0 for the meter's own interval
    zone: str
    daily: bool = False  # a register starts again from zero at local midnight


class MeterStream(Struct, omit_defaults=True):
    """The state of one meter. It is stored in snapshots, so the encoded names must not change."""

    kind: SeriesKind
    open: SampleRow | None = None  # a row that waits for its other channels
    directions: DirectionCheck = field(default_factory=DirectionCheck)
    rate: SamplingRate = field(default_factory=SamplingRate, name="pace")
    registers: RegisterSum | None = None
    bin: IntervalBin | None = None
    left: "MeterStream | None" = None  # where the meter was before its rows went back in time

    @property
    def newest(self) -> int:
        """The latest stamp that it has been given."""
        return max([self.rate.last, *(row.time for row in self.rate.waiting)])

    def push(self, row: SampleRow, channels: int, refuse: Refuse) -> list[Span]:
        """Take one channel's row, and return the intervals that it completes.

        `channels` is the number of channels that a stamp can have.
        """
        spans: list[Span] = []
        if self.open and self.open.time == row.time:
            if self.open.seconds != row.seconds:
                refuse(row, Reason.OFF_GRID, "has another interval than its other channels")
                return spans
            if row.values.keys() <= self.open.values.keys():
                refuse(self.open, Reason.DUPLICATE, REPLACED)
            row.values = self.open.values | row.values
            row.censored |= self.open.censored
        elif self.open:
            spans = self.close_stamp(channels, refuse)
        self.open = row if len(row.values) < channels else None
        return spans if self.open else spans + self._take(row, True, refuse)

    def close_stamp(self, channels: int, refuse: Refuse) -> list[Span]:
        """Stop waiting for the other channels of the latest row, as the next has another time."""
        row, self.open = self.open, None
        return self._take(row, channels == 1, refuse) if row else []

    def finish(self, refuse: Refuse) -> list[Span]:
        """The intervals that waited for later rows. A register can be continued afterwards."""
        row, self.open = self.open, None
        spans = self._take(row, False, refuse) if row else []
        self.left = None
        self.directions.finish(refuse)
        if (
            self.kind.values == Values.REGISTER
            and not self.rate.last
            and len(self.rate.waiting) == 1
        ):
            refuse(self.rate.waiting[0], Reason.MISSING_VALUE, LONE_TOTAL)
            return spans
        for row in self.rate.finish(self.kind.interval, refuse):
            spans += self._measure(row, refuse)
        if self.registers:
            spans += self.registers.finish(self.grid_for(self.rate.spacing), refuse)
        return spans + self._close(refuse)

    def _take(self, row: SampleRow, complete: bool, refuse: Refuse) -> list[Span]:
        spans = self._return_to_left(row.time, refuse) if self.left else []
        if row.time <= self.rate.last:
            return self._take_late(row, complete, refuse)
        cumulative = self.kind.values == Values.REGISTER
        for whole in [row] if cumulative else self.directions.admit(row, refuse):
            for due in self.rate.push(whole, refuse):
                spans += self._measure(due, refuse)
        return spans

    def _take_late(self, row: SampleRow, complete: bool, refuse: Refuse) -> list[Span]:
        """Take a row that is no later than the latest one that was let through."""
        rate = self.rate
        if rate.takes_back_first_rows(row.time):
            self.registers = self.bin = None
            return self._take(row, complete, refuse)
        rate.note_late(row.time)
        seconds = row.seconds or rate.spacing
        if complete and self.kind.values != Values.REGISTER and not self.grid_for(seconds):
            row.seconds = seconds
            return self._measure(row, refuse)  # the engine takes corrections and late rows
        if complete and rate.must_go_back(row.time):
            return self._go_back(refuse) + self._take(row, complete, refuse)
        reason = Reason.DUPLICATE if row.time == rate.last else Reason.LATE
        refuse(row, reason, "comes after its interval was worked out")
        return []

    def _go_back(self, refuse: Refuse) -> list[Span]:
        """Start the conversion again, and keep the newest totals for the rows that follow them."""
        if self.registers and not (self.left and self.left.rate.last > self.rate.last):
            before = replace(self.rate, waiting=[], far_behind=0)
            self.left = MeterStream(self.kind, rate=before, registers=self.registers)
        self.rate.start_again()
        self.directions.finish(refuse)
        self.registers, self.directions = None, DirectionCheck()
        return self._close(refuse)

    def _return_to_left(self, time: int, refuse: Refuse) -> list[Span]:
        """Go on from the totals that were left, if the rows since were an old upload."""
        left, reach = self.left, longest_gap(self.rate.spacing)
        if left is None or time <= left.rate.last:
            return []
        self.left = None
        if self.newest >= min(left.rate.last, time - reach):  # a wrong clock has been caught up
            return []
        spans = self.finish(refuse)
        self.rate, self.registers = left.rate, left.registers
        return spans

    def grid_for(self, seconds: int) -> SampleGrid | None:
        """The grid on which rows of this length are gathered; None if each is an interval."""
        kind = self.kind
        uneven = not self.rate.even or (kind.on_change and kind.values == Values.REGISTER)
        if kind.interval:
            shorter = (
                seconds < kind.interval - tolerance(kind.interval) or seconds < SHORTEST_INTERVAL
            )
            return SampleGrid(kind.interval, kind.zone) if uneven or shorter else None
        if seconds < SHORTEST_INTERVAL:
            return SampleGrid(DEFAULT_STEP, kind.zone)
        if uneven:
            return SampleGrid(DEFAULT_STEP if seconds <= DEFAULT_STEP // 3 else HOUR, kind.zone)
        return None

    def _measure(self, row: SampleRow, refuse: Refuse) -> list[Span]:
        kind, seconds, grid = self.kind, row.seconds, self.grid_for(row.seconds)
        if kind.values == Values.REGISTER:
            self.registers = self.registers or RegisterSum(kind.on_change)
            return self.registers.push(row, grid, kind.zone if kind.daily else None, refuse)
        if self.rate.even:
            row.time = first_point(row.time, seconds)
        if kind.stamps == Stamps.END:
            row.time = _start_of(row.time, seconds, kind.zone)
        power = kind.values == Values.POWER
        if not grid:
            energy = row.net * seconds / HOUR if power else row.net
            return [*self._close(refuse), (row.time, energy, row)]
        spans = self._close(refuse) if self.bin and row.time >= self.bin.end else []
        steady = self.rate.even and seconds >= SHORTEST_INTERVAL
        if not self.bin:
            slack = seconds // 2 if steady else seconds - 1 + (seconds < 5)
            if not self.rate.even:
                slack = min(4 * seconds, grid.step // 2)
            if power and not steady:
                slack = max(slack, grid.step // 10)
            self.bin = IntervalBin(*grid.around(row.time), power, slack, row)
        self.bin.add(row)
        return (
            spans + self._close(refuse) if steady and row.time + seconds >= self.bin.end else spans
        )

    def _close(self, refuse: Refuse) -> list[Span]:
        closing, self.bin = self.bin, None
        return closing.close(refuse) if closing else []


def _start_of(end: int, seconds: int, zone: str) -> int:
    """The start of an interval. A day that ends at local midnight also began at midnight."""
    if seconds >= LONG_INTERVAL:
        start, stop = SampleGrid(seconds, zone).around(end - 1)
        if stop == end:
            return start
    return end - seconds
