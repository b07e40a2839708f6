"""Places the time stamps of one series on a model's grid of equal intervals.

A position counts intervals since midnight on 1 January 1970 by the meter's own wall clock.
"""

from collections.abc import Iterable
from dataclasses import dataclass
from datetime import datetime, timedelta
from typing import Any

import numpy as np

from metercast.models._stamps import DAY, as_datetime, wall_seconds

FIRST_SECOND = 365 * DAY  # of 1971; earlier positions belong to series without stamps
_FIRST_MONDAY = 4  # days

# A position, with the wall-clock second and the UTC offset of the stamp that fell in it.
Placed = tuple[int, int, timedelta | None]
NOTHING_PLACED: Placed = (-1, -DAY, None)


@dataclass
class SlotClock:
    """Where a series has got to."""

    period: int
    next: int  # the position after the newest reading
    is_dated: bool = False  # whether any reading has had a stamp
    latest: Placed = NOTHING_PLACED  # the stamp that arrived last

    @classmethod
    def start(cls, period: int) -> "SlotClock":
        """Without stamps, the first reading is taken for a Monday's midnight."""
        return cls(period, _FIRST_MONDAY * period)

    @property
    def tolerance(self) -> float:
        """Two stamps that are fewer seconds apart than this name the same interval."""
        return min(60, DAY / self.period / 4)

    def place(self, stamp: Any, before: Placed) -> Placed:
        """Find the interval of a stamp that arrives after the stamp `before`."""
        moment = stamp if type(stamp) is datetime else as_datetime(stamp)
        second = wall_seconds(moment)
        if second < FIRST_SECOND:
            raise ValueError(f"timestamp must be a datetime from 1971 on: {stamp!r}")
        position, apart = second * self.period // DAY, second - before[1]
        if -60 < apart < 60 and abs(apart) < self.tolerance:
            return before
        offset = moment.utcoffset()
        if position == before[0]:
            if apart >= 0.9 * DAY / self.period:  # the next stamp, a few seconds early
                position += 1
            elif offset == before[2]:  # or else the clocks went back
                raise ValueError(self._wrong_period(moment, abs(apart)))
        return position, second, offset

    def place_steps(self, stamps: Iterable[Any]) -> np.ndarray:
        """The positions of a forecast's steps. A step without a stamp follows the one before."""
        positions, placed = [self.next - 1], self.latest
        for stamp in stamps:
            if stamp is not None:
                placed = self.place(stamp, placed)
            positions.append(positions[-1] + 1 if stamp is None else placed[0])
        steps = np.array(positions)
        slack = self.period // 12  # clocks go back by up to two hours
        if (np.maximum.accumulate(steps)[:-1] - steps[1:]).max() >= slack:
            raise ValueError("the timestamps of xs must be in order and follow the last reading")
        return steps[1:]

    def _wrong_period(self, moment: datetime, apart: int) -> str:
        return (
            f"period={self.period} is wrong for these readings: it means one every "
            f"{timedelta(seconds=DAY // self.period)}, but the one at {moment} is "
            f"{timedelta(seconds=apart)} from another and would overwrite it; for readings that "
            f"far apart, use period={round(DAY / apart)}"
        )
