"""Turns a register's totals into energy per interval."""

from msgspec import Struct

from metercast.stream.common.intervals import HOUR, is_one_step, round_time, tolerance
from metercast.stream.common.readings import Reason
from metercast.stream.common.settings import DAY
from metercast.stream.inputs.normalise.register_filter import RegisterFilter, Total
from metercast.stream.inputs.normalise.sample_grid import SampleGrid
from metercast.stream.inputs.normalise.sample_rows import Refuse, SampleRow, Span

LONGEST_STANDSTILL = 7 * DAY  # the longest gap that is filled with zeros if the total is the same


class Register(Struct):
    """An interval's energy is the difference of the totals at its two ends, if both are known."""

    counter: RegisterFilter
    on_change: bool = False  # a row is written only when the total moves
    time: int = 0  # of the latest total
    total: float = 0.0
    edge: int = 0  # the latest end of an interval at which the total is known
    edge_total: float = 0.0
    largest: float = 0.0  # the most kWh in one interval so far, if `on_change`

    def push(self, totals: list[Total], grid: SampleGrid | None, refuse: Refuse) -> list[Span]:
        """The intervals that these totals complete. Without a grid, they run from row to row."""
        spans: list[Span] = []
        for row, total, continues in totals:
            if not continues:
                self.time = self.edge = 0
            if grid:
                spans += self._on_grid(row, total, grid, refuse)
            else:
                spans += self._at_own_interval(row, total, refuse)
            self.time, self.total = row.time, total
        return spans

    def is_at(self, time: int, edge: int, value: float) -> bool:
        """Whether the latest row has this time and value, was accepted, and ended an interval."""
        counter, total = self.counter, value + self.counter.carried
        accepted = not counter.suspect and (counter.time, counter.value) == (time, value)
        return accepted and (self.time, self.edge, self.edge_total) == (time, edge, total)

    def move_to(self, time: int, edge: int, value: float, highest: float) -> None:
        """Pass over ordinary rows, whose highest power is given, to the last of them."""
        counter = self.counter
        counter.time, counter.value, counter.highest = time, value, max(counter.highest, highest)
        self.time, self.edge = time, edge
        self.total = self.edge_total = value + counter.carried

    def _at_own_interval(self, row: SampleRow, total: float, refuse: Refuse) -> list[Span]:
        step, gap = row.seconds, row.time - self.edge
        count = round(gap / step)
        if self.edge and count and abs(gap - count * step) <= tolerance(step):
            edge = self.edge + count * step
        elif not self.edge or is_one_step(gap, step) or gap > step:
            edge = round_time(row.time, step)
        else:
            refuse(row, Reason.OFF_GRID, f"is off its grid of {step} s")
            return []
        spans: list[Span] = []
        if total == self.edge_total and count > 1 and gap <= LONGEST_STANDSTILL:
            spans = [(self.edge + k * step, 0.0, row) for k in range(count - 1)]
            self.edge += (count - 1) * step
        return spans + self._reach(edge, total, is_one_step(edge - self.edge, step), row, refuse)

    def _on_grid(
        self, row: SampleRow, total: float, grid: SampleGrid, refuse: Refuse
    ) -> list[Span]:
        """Find the total at each edge that this row has passed, by interpolation if need be."""
        gap, near = row.time - self.time, tolerance(grid.step)
        # If the rows are frequent, a later one will be nearer to the edge than this one.
        reach = row.time + min(near, row.seconds // 2)
        latest = grid.around(reach)[0]
        if latest <= self.edge:
            return []
        credible = gap <= grid.step or total - self.total <= max(2 * self.largest, 1.0)
        held = total == self.total or (self.on_change and credible)
        edges = [latest]
        if gap <= LONGEST_STANDSTILL:
            while (earlier := grid.around(edges[-1] - 1)[0]) > max(self.edge, self.time - near):
                edges.append(earlier)
        spans: list[Span] = []
        for edge in reversed(edges):
            before, after = edge - self.time, abs(row.time - edge)
            if after <= near and after <= abs(before) and not (self.on_change and gap < near):
                value = total
            elif abs(before) <= near or (held and 0 <= before <= gap <= LONGEST_STANDSTILL):
                value = self.total
            elif before >= 0 and gap <= grid.step:
                value = self.total + (total - self.total) * before / gap
            else:
                continue
            adjacent = grid.around(edge - 1)[0] == self.edge
            spans += self._reach(edge, value, adjacent, row, refuse)
        return spans

    def _reach(
        self, edge: int, total: float, adjacent: bool, row: SampleRow, refuse: Refuse
    ) -> list[Span]:
        """Move on to an edge. The energy of more than one interval is reported, not spread."""
        start, energy = self.edge, total - self.edge_total
        self.edge, self.edge_total = edge, total
        if start and adjacent:
            if self.on_change:
                self.largest = max(self.largest, energy)
            return [(start, energy, row)]
        if start:
            hours = (edge - start) / HOUR
            why = f"ends a gap of {hours:.4g} h, whose {energy:.6g} kWh are left out"
            refuse(row, Reason.MISSING_VALUE, why)
        return []
