"""Finds how far apart a meter's rows are, and lets them through in time order.

A row that follows the last by one spacing goes through at once. Any other row waits until later
ones show whether rows are missing or swapped, the spacing has changed, or its stamp is wrong.
"""

from bisect import bisect_left
from itertools import pairwise
from statistics import median_low

from msgspec import Struct

from metercast.stream.common.intervals import HOUR, USUAL_INTERVALS, is_one_step, nominal_spacing
from metercast.stream.common.readings import Reason
from metercast.stream.common.settings import DAY, SHORTEST_INTERVAL
from metercast.stream.inputs.normalise.sample_rows import REPLACED, Refuse, SampleRow

MOST_WAITING = 12
_FINER = 4  # even rows that prove a shorter spacing; a longer one needs MOST_WAITING
_LONGEST_SILENCE = 31 * DAY  # a row this far from both its neighbours has a wrong stamp


class SamplingRate(Struct):
    spacing: int = 0
    even: bool = True  # if not, `spacing` is only the typical gap
    last: int = 0  # the stamp of the latest row that was let through
    waiting: list[SampleRow] = []

    def push(self, row: SampleRow, refuse: Refuse) -> list[SampleRow]:
        """Take a row later than `last`, and return those that are ready, with their `seconds`."""
        waiting = self.waiting
        self.spacing = row.seconds or self.spacing
        if not waiting and self.spacing and self._follows(row.time - self.last):
            row.seconds, self.last = self.spacing, row.time
            return [row]
        at = bisect_left(waiting, row.time, key=lambda other: other.time)
        if at < len(waiting) and waiting[at].time == row.time:
            refuse(waiting.pop(at), Reason.DUPLICATE, REPLACED)
        waiting.insert(at, row)
        if not self.spacing and not self._find_spacing(len(waiting) >= MOST_WAITING):
            return []
        ready = self._ready()
        if ready and at < ready:  # the meter goes on without the rows far ahead
            horizon = waiting[ready - 1].time + max(DAY, 4 * self.spacing)
            while waiting[-1].time > horizon:
                refuse(waiting.pop(), Reason.BAD_TIMESTAMP, "is far from the readings around it")
        return self._release(ready, refuse)

    def finish(self, interval: int, refuse: Refuse) -> list[SampleRow]:
        if not (self.spacing or self._find_spacing(True)):
            self.spacing = interval
        if self.spacing:
            return self._release(len(self.waiting), refuse)
        while self.waiting:
            why = "has no second reading that would show its interval; set --interval"
            refuse(self.waiting.pop(), Reason.OFF_GRID, why)
        return []

    def _gaps(self) -> list[int]:
        return [b.time - a.time for a, b in pairwise(self.waiting)]

    def _find_spacing(self, must_decide: bool) -> bool:
        gaps = [gap for gap in self._gaps() if gap <= DAY + 2 * HOUR]
        if not gaps:
            if len(self.waiting) >= MOST_WAITING:
                self.spacing = DAY
            return bool(self.spacing)
        least = nominal_spacing(min(gaps))
        steady = sum(is_one_step(gap, least) for gap in gaps) >= 2
        if steady and (least in USUAL_INTERVALS or len(set(gaps)) == 1):
            self.spacing = least
        elif must_decide:
            whole = all(is_one_step(gap, least * round(gap / least)) for gap in gaps)
            self.spacing = (
                least if whole and least in USUAL_INTERVALS else nominal_spacing(median_low(gaps))
            )
            usual = sum(is_one_step(gap, self.spacing) for gap in gaps)
            self.even = (whole and least in USUAL_INTERVALS) or 3 * usual >= 2 * len(gaps)
        return bool(self.spacing)

    def _follows(self, gap: int) -> bool:
        if not self.even:
            return gap <= 4 * self.spacing
        if self.spacing < SHORTEST_INTERVAL:
            return gap <= 2 * self.spacing
        return is_one_step(gap, self.spacing)

    def _ready(self) -> int:
        """How many of the waiting rows can go."""
        waiting = self.waiting
        ready = int(self._follows(waiting[0].time - self.last))
        if len(waiting) == 1:
            return ready
        gaps = self._gaps()
        ready = max([ready, *(k + 2 for k, gap in enumerate(gaps) if self._follows(gap))])
        if ready:
            return ready
        spacing = nominal_spacing(gaps[-1])
        needed = _FINER if spacing < self.spacing else MOST_WAITING
        steady = all(is_one_step(gap, spacing) for gap in gaps[1 - needed :])
        if len(waiting) >= needed and steady and spacing <= DAY:
            self.spacing, self.even = spacing, True
            return len(waiting)
        return int(len(waiting) >= MOST_WAITING)

    def _release(self, count: int, refuse: Refuse) -> list[SampleRow]:
        ready = []
        for _ in range(count):
            row = self.waiting.pop(0)
            if row.time - self.last > _LONGEST_SILENCE:
                following = self.waiting[0].time - row.time if self.waiting else None
                if following > _LONGEST_SILENCE if following else self.last:
                    refuse(row, Reason.BAD_TIMESTAMP, "is far from the readings around it")
                    continue
            row.seconds, self.last = row.seconds or self.spacing, row.time
            ready.append(row)
        return ready
