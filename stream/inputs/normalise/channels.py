"""Checks that an interval has all the channels of its meter, and adds them with their signs."""

from msgspec import Struct
from msgspec.structs import replace

from metercast.stream.common.intervals import HOUR, tolerance
from metercast.stream.common.readings import Reason
from metercast.stream.common.settings import DAY
from metercast.stream.inputs.normalise.register import Register
from metercast.stream.inputs.normalise.register_filter import RegisterFilter
from metercast.stream.inputs.normalise.sample_grid import SampleGrid
from metercast.stream.inputs.normalise.sample_rows import Refuse, SampleRow, Span


class DirectionCheck(Struct):
    """Rejects rows of energy or power that lack their import or their export.

    Only one tariff applies at a time, so one channel is enough for a direction. Import is required
    once the meter has shown any. Some files list export only while there is some. Export therefore
    counts as missing only if it had been listed for a day without a break and comes back within a
    day. Rows without export wait until that is known.
    """

    imports: bool = False
    export_since: int = 0
    export_until: int = 0
    exporting: bool = False
    waiting: list[SampleRow] = []

    def admit(self, row: SampleRow, refuse: Refuse) -> list[SampleRow]:
        """Take a row, and return the rows that are now known to be complete."""
        signs = {key[0] for key in row.values}
        self.imports |= "+" in signs
        expected = self.expects_export(row.time)
        whole = []
        if not expected:  # the export has ended
            whole, self.waiting = self.waiting, []
        if "-" in signs:
            self.finish(refuse)
            unbroken = self.exporting and row.time - self.export_until <= HOUR + tolerance(HOUR)
            if not (unbroken or expected):
                self.export_since = row.time
            self.export_until = row.time
        self.exporting = "-" in signs
        if self.imports and "+" not in signs:
            refuse(row, Reason.MISSING_VALUE, "has export but no import")
        elif expected and not self.exporting:
            self.waiting.append(row)
        else:
            whole.append(row)
        return whole

    def expects_export(self, time: int) -> bool:
        return self.export_until - self.export_since >= DAY and time - self.export_until <= DAY

    def finish(self, refuse: Refuse) -> None:
        for row in self.waiting:
            refuse(row, Reason.MISSING_VALUE, "has import but no export")
        self.waiting = []


class RegisterSum(Struct):
    """Adds up the registers of one meter.

    An interval is used only if every register that was read in the last day gives its energy.
    """

    on_change: bool = False
    each: dict[str, Register] = {}
    sums: dict[int, SampleRow] = {}  # intervals that wait for other registers, by their start

    def push(
        self, row: SampleRow, grid: SampleGrid | None, reset_zone: str | None, refuse: Refuse
    ) -> list[Span]:
        """`reset_zone` is given if the registers start from zero at each midnight of that zone."""
        for key in row.values:
            if key not in self.each:
                self.each[key] = Register(RegisterFilter(key), self.on_change)
            register = self.each[key]
            totals = register.counter.push(row, refuse, reset_zone)
            self._add(key, register.push(totals, grid, refuse))
        for key, register in list(self.each.items()):
            if key not in row.values and row.time - register.time > DAY:
                del self.each[key]
        return self._release(min(register.edge for register in self.each.values()), refuse)

    def finish(self, grid: SampleGrid | None, refuse: Refuse) -> list[Span]:
        for key, register in self.each.items():
            self._add(key, register.push(register.counter.finish(refuse), grid, refuse))
        return self._release(max(self.sums, default=0) + 1, refuse)

    def _add(self, key: str, spans: list[Span]) -> None:
        for start, energy, row in spans:
            values = self.sums[start].values if start in self.sums else {}
            self.sums[start] = replace(row, values=values | {key: energy})

    def _release(self, before: int, refuse: Refuse) -> list[Span]:
        spans = []
        for start in sorted(start for start in self.sums if start < before):
            row = self.sums.pop(start)
            if row.values.keys() >= self.each.keys():
                spans.append((start, row.net, row))
            else:
                refuse(row, Reason.MISSING_VALUE, "ends an interval that another register lacks")
        return spans
