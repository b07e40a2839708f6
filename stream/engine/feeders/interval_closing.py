"""When a feeder's interval is over: once every member has passed it or is overdue.

Times here are interval numbers. A reading moves the feeder's clock on by no more than its own
length, so one wild stamp cannot make the other members overdue. How long a member is waited for
is learned from how late readings come: meters that upload once a day are not silent in between.
"""

import math
from itertools import accumulate
from typing import Any

import numpy as np

from metercast.stream.common.settings import DAY

LEAST_WAIT, LEAST_WAIT_INTERVALS, MOST_WAIT = 1800, 2, 2 * DAY  # seconds
_PUNCTUAL = 0.9  # the wait is at least twice the lateness that this share of readings stay under
_MEMORY = 0.8  # a day
_BUCKETS = 13


class IntervalClosing:
    def __init__(self, members: int, due: int, step: int) -> None:
        self.first = self.clock = due
        self.ends = np.full(members, float(due))  # of each member's newest reading
        self.reaches = np.zeros(members)  # how far each has vouched for the clock
        # Views of the same memory, whose single cells are quicker to reach
        self._ends: Any = self.ends.data
        self._reaches: Any = self.reaches.data
        self.lateness = [0.0] * _BUCKETS  # readings, by the bits of the intervals they were late
        self._bounds = max(LEAST_WAIT // step, LEAST_WAIT_INTERVALS), max(MOST_WAIT // step, 2)
        self.wait = self._bounds[0]
        self.recount(due)

    def hear(self, member: int, start: float, length: float) -> None:
        clock, passed = self.clock, self._due + 1
        bits = int(clock - start).bit_length() if start < clock else 0
        self.lateness[min(bits, _BUCKETS - 1)] += 1
        before, end, vouched = self._ends[member], start + length, self._reaches[member]
        reach = min(start, max(vouched, passed - 2) + length)
        if reach > vouched:
            self._reaches[member] = reach
        if end > before:
            self._ends[member] = end
            overdue = clock - self.wait
            self._awaited += (overdue < end < passed) - (overdue < before < passed)
            self._passed += before < passed <= end
        self.is_over = self._awaited == 0 and self._passed > 0
        if reach >= self.clock + 1:
            self.clock = math.floor(reach)
            self.recount(self._due)

    def recount(self, due: int) -> None:
        """Call whenever `due`, or anything here, has been changed from outside."""
        self._due, self.clock = due, max(self.clock, due - 1)
        passed = self.ends >= due + 1
        self._passed = int(np.count_nonzero(passed))
        self._awaited = int(np.count_nonzero((self.ends > self.clock - self.wait) & ~passed))
        self.is_over = self._awaited == 0 and self._passed > 0

    def end_day(self) -> None:
        needed = _PUNCTUAL * sum(self.lateness)
        bits = sum(count < needed for count in accumulate(self.lateness))
        self.wait = min(max(2 << bits, self._bounds[0]), self._bounds[1])
        self.lateness = [_MEMORY * count for count in self.lateness]

    def forget(self, member: int) -> None:
        self.ends[member], self.reaches[member] = self.first, 0.0
        self.recount(self._due)
