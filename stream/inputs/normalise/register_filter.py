"""Tells a register's true course from dropouts, spikes, resets and rollover."""

import math

from msgspec import Struct

from metercast.stream.common.readings import Reason
from metercast.stream.inputs.normalise.sample_grid import HOUR
from metercast.stream.inputs.normalise.sample_rows import Refuse, SampleRow

_NOISE = 2e-7  # of the total: what a 32-bit float loses
_ORDINARY_KW = 100.0  # believed of any meter
_LEAP = 50  # times the highest power so far, from where a rise needs the next row's word
_BINARY_LIMIT = 2**32 / 1000  # of a 32-bit count of Wh

Total = tuple[
    SampleRow, float, bool
]  # a row, the total then, and whether it continues the last total


class RegisterFilter(Struct):
    """A row that falls or leaps waits for the next one, which shows what happened."""

    key: str
    time: int = 0
    value: float = 0.0
    carried: float = 0.0  # by rollovers
    highest: float = 0.0  # kW
    doubted: SampleRow | None = None

    def push(self, row: SampleRow, refuse: Refuse) -> list[Total]:
        value, doubted, self.doubted = row.values[self.key], self.doubted, None
        if not self.time:
            return [self._accept(row, False)]
        if self._is_ordinary(row):
            if doubted:
                self._drop(doubted, refuse)
            return [self._accept(row, True)]
        if doubted and value >= doubted.values[self.key] and value:
            return [self._believe(doubted, row, refuse), *self.push(row, refuse)]
        if doubted:
            self._drop(doubted, refuse)
        self.doubted = row
        return []

    def finish(self, refuse: Refuse) -> list[Total]:
        doubted, self.doubted = self.doubted, None
        if doubted and doubted.values[self.key] and self._roll_over(doubted):
            return [self._accept(doubted, True)]
        if doubted and not self.highest and 0 < self.value < doubted.values[self.key]:
            return [self._accept(doubted, True)]  # there is nothing to call it a leap by
        if doubted:
            self._drop(doubted, refuse)
        return []

    def _power(self, row: SampleRow) -> float:
        return _kw(row.values[self.key] - self.value, row.time - self.time)

    def _is_ordinary(self, row: SampleRow) -> bool:
        fallen = row.values[self.key] < self.value - abs(self.value) * _NOISE
        return not fallen and self._power(row) <= max(_ORDINARY_KW, _LEAP * self.highest)

    def _believe(self, doubted: SampleRow, following: SampleRow, refuse: Refuse) -> Total:
        rise = following.values[self.key] - doubted.values[self.key]
        sustained = 0 < self._power(doubted) <= _LEAP * _kw(rise, following.time - doubted.time)
        if sustained or self._roll_over(doubted):
            return self._accept(doubted, True)
        why = f"restarts a register that stood at {self.value:.12g}; the energy between is unknown"
        refuse(doubted, Reason.MISSING_VALUE, why)
        return self._accept(doubted, False)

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
    """Over a quarter of an hour at least, as a coarse register moves in jumps."""
    return energy * HOUR / max(seconds, 900)
