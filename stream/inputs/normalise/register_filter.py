"""Checks a register's totals for dropouts, spikes, resets and rollover."""

import math

from msgspec import Struct, field

from metercast.stream.common.intervals import HOUR, tolerance
from metercast.stream.common.readings import Reason
from metercast.stream.common.settings import DAY, SHORTEST_INTERVAL
from metercast.stream.inputs.normalise.sample_grid import SampleGrid
from metercast.stream.inputs.normalise.sample_rows import Refuse, SampleRow

_NOISE = 2e-7  # the share of a total that is lost by storing it in a 32-bit float
ORDINARY_KW = 100.0  # a rise at up to this power is accepted from any meter
JUMP_FACTOR = 50  # a rise at this many times the highest power so far must be confirmed
SHORTEST_RISE = 900  # seconds over which a rise counts, since a coarse register moves in steps
_BINARY_LIMIT = 2**32 / 1000  # of a 32-bit count of Wh

# A row, the total at its stamp, and whether that total continues from the one before.
Total = tuple[SampleRow, float, bool]


class RegisterFilter(Struct):
    """A total that falls or jumps is suspect. It waits for the next, which shows what happened."""

    key: str
    time: int = 0
    value: float = 0.0
    carried: float = 0.0  # the kWh that rollovers and daily resets have taken off the display
    highest: float = 0.0  # the highest power so far, in kW
    suspect: SampleRow | None = field(default=None, name="doubted")

    def push(self, row: SampleRow, refuse: Refuse, reset_zone: str | None = None) -> list[Total]:
        """The totals that this row settles. See `RegisterSum.push` for `reset_zone`."""
        value, suspect, self.suspect = row.values[self.key], self.suspect, None
        if not self.time:
            return [self._accept(row, False)]
        if reset_zone and value < self.value:
            midnight = SampleGrid(DAY, reset_zone).around(row.time + tolerance(row.seconds))[0]
            if self.time <= midnight + tolerance(row.seconds):
                if suspect:
                    self._drop(suspect, refuse)
                return [self._start_day(row, midnight, refuse)]
        if self._is_ordinary(row):
            if suspect:
                self._drop(suspect, refuse)
            return [self._accept(row, True)]
        if suspect and value >= suspect.values[self.key] and value:
            return [self._confirm(suspect, row, refuse), *self.push(row, refuse)]
        if suspect:
            self._drop(suspect, refuse)
        self.suspect = row
        return []

    def finish(self, refuse: Refuse) -> list[Total]:
        suspect, self.suspect = self.suspect, None
        if suspect and suspect.values[self.key] and self._roll_over(suspect):
            return [self._accept(suspect, True)]
        if suspect and not self.highest and 0 < self.value < suspect.values[self.key]:
            return [self._accept(suspect, True)]  # no earlier power shows it to be a jump
        if suspect:
            self._drop(suspect, refuse)
        return []

    def allows(self, power: float) -> bool:
        """Whether a rise at this power needs no confirmation."""
        return power <= max(ORDINARY_KW, JUMP_FACTOR * self.highest)

    def _start_day(self, row: SampleRow, midnight: int, refuse: Refuse) -> Total:
        """The totals go on without a gap only if yesterday's last one was read at midnight."""
        near = row.seconds if row.seconds < SHORTEST_INTERVAL else tolerance(row.seconds)
        continues = midnight - self.time <= near
        if continues:
            self.carried, self.value = self.carried + self.value, 0.0
        else:
            why = "starts a new day's total; the energy since the row before is unknown"
            refuse(row, Reason.MISSING_VALUE, why)
        return self._accept(row, continues)

    def _power(self, row: SampleRow) -> float:
        return _kw(row.values[self.key] - self.value, row.time - self.time)

    def _is_ordinary(self, row: SampleRow) -> bool:
        fallen = row.values[self.key] < self.value - abs(self.value) * _NOISE
        return not fallen and self.allows(self._power(row))

    def _confirm(self, suspect: SampleRow, following: SampleRow, refuse: Refuse) -> Total:
        rise = following.values[self.key] - suspect.values[self.key]
        sustained = (
            0 < self._power(suspect) <= JUMP_FACTOR * _kw(rise, following.time - suspect.time)
        )
        if sustained or self._roll_over(suspect):
            return self._accept(suspect, True)
        why = f"restarts a register that stood at {self.value:.12g}; the energy between is unknown"
        refuse(suspect, Reason.MISSING_VALUE, why)
        return self._accept(suspect, False)

    def _roll_over(self, row: SampleRow) -> bool:
        """Carry the register's limit over, if passing it takes no unusual power."""
        if self.value < 100 or not 0 <= row.values[self.key] < self.value:
            return False
        for limit in (10.0 ** (math.floor(math.log10(self.value)) + 1), _BINARY_LIMIT):
            power = _kw(limit - self.value + row.values[self.key], row.time - self.time)
            if limit > self.value and power <= (3 * self.highest or 10.0):
                self.carried += limit
                self.value -= limit
                return True
        return False

    def _accept(self, row: SampleRow, continues: bool) -> Total:
        value = row.values[self.key]
        if continues:
            self.highest, value = max(self.highest, self._power(row)), max(value, self.value)
        self.time, self.value = row.time, value
        return row, value + self.carried, continues

    def _drop(self, row: SampleRow, refuse: Refuse) -> None:
        refuse(row, Reason.BAD_VALUE, f"does not follow from the register's {self.value:.12g}")


def _kw(energy: float, seconds: int) -> float:
    return energy * HOUR / max(seconds, SHORTEST_RISE)
