"""The types that the steps of a meter's conversion pass to each other."""

from collections.abc import Callable

from msgspec import Struct

from metercast.stream.common.readings import Reason

REPLACED = "is replaced by a later row"
LONE_TOTAL = "is a register's only total, and energy is the difference of two"


class SampleRow(Struct, array_like=True, gc=False):
    """A meter's numbers at one stamp."""

    time: int
    values: dict[str, float]  # by channel, whose key begins with its sign: "+" or "-"
    seconds: int  # the interval that it covers; 0 until that is known
    censored: bool
    temperature: float
    source: int  # index of the origin
    place: int

    @property
    def net(self) -> float:
        total = 0.0
        for key, value in self.values.items():
            total += -value if key[0] == "-" else value
        return total


Span = tuple[int, float, SampleRow]  # an interval's start, its kWh and the row that completed it
Refuse = Callable[[SampleRow, Reason, str], None]
