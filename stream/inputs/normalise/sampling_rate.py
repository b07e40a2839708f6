"""Finds how far apart a meter's rows are, and lets them through in time order.

A row that follows the last by one spacing goes through at once. Any other row waits until later
ones show whether rows are missing or swapped, the spacing has changed, or its stamp is wrong.
A meter that is known to upload out of order waits for the whole upload.

The spacing is only the length of a row, which power, totals and end stamps need in order to become
readings. Whether a model changes its interval is decided by the engine, from those readings.
A longer spacing makes their values grow, which the engine takes for proof. If lost rows can explain
that spacing, its rows therefore wait until it has lasted a day.
"""

from bisect import bisect_left, bisect_right
from copy import copy
from itertools import pairwise
from statistics import median_low

from msgspec import Struct

from metercast.stream.common.intervals import (
    GAPS_OF_A_LONGER_INTERVAL,
    HOUR,
    MOST_READINGS_A_DAY,
    OVERTAKEN_IN_BULK,
    PLAUSIBLE_SILENCE,
    READINGS_OF_A_GRID,
    USUAL_INTERVALS,
    is_one_step,
    longest_gap,
    nominal_spacing,
    tolerance,
)
from metercast.stream.common.readings import Reason
from metercast.stream.common.settings import DAY, SHORTEST_INTERVAL
from metercast.stream.inputs.normalise.sample_rows import REPLACED, Refuse, SampleRow

MOST_WAITING = GAPS_OF_A_LONGER_INTERVAL  # even rows that prove a longer spacing
_IN_ORDER = 6  # rows in a row after which a meter that uploads out of order stops waiting
_FAR = "is far from the readings around it"


class SamplingRate(Struct, omit_defaults=True):
    spacing: int = 0
    even: bool = True  # if not, `spacing` is only the typical gap
    last: int = 0  # the stamp of the latest row that was let through
    waiting: list[SampleRow] = []
    overtaken: int = 0  # rows in a row; it stays at OVERTAKEN_IN_BULK once it is there
    in_order: int = 0  # waiting rows that came one after another
    far_behind: int = 0  # rows in a row that were too late to be used
    proposed: int = 0  # another spacing that the waiting rows show, until it has lasted
    first_rows: list[SampleRow] = []  # copies of those that were let through, while they are few

    @property
    def must_see_rows(self) -> bool:
        """Whether even a row that follows the last one changes more than `last`."""
        is_counting = 0 < self.overtaken < OVERTAKEN_IN_BULK or self.far_behind > 0
        return is_counting or bool(self.first_rows)

    def push(self, row: SampleRow, refuse: Refuse) -> list[SampleRow]:
        """Take a row later than `last`, and return those that are ready, with their `seconds`."""
        waiting = self.waiting
        self.spacing, self.far_behind = row.seconds or self.spacing, 0
        if not waiting and self.spacing and self._follows(row.time - self.last):
            row.seconds, self.last, self.first_rows = self.spacing, row.time, []
            if self.overtaken < OVERTAKEN_IN_BULK:
                self.overtaken = 0
            return [row]
        at = bisect_left(waiting, row.time, key=lambda other: other.time)
        if at < len(waiting) and waiting[at].time == row.time:
            refuse(waiting.pop(at), Reason.DUPLICATE, REPLACED)
        waiting.insert(at, row)
        if at + 1 < len(waiting):
            self.in_order = 0
            if not self.spacing and waiting[at + 1].time - row.time < DAY:
                self.overtaken = OVERTAKEN_IN_BULK
        else:
            is_next = at > 0 and (not self.spacing or self._follows(row.time - waiting[-2].time))
            self.in_order = self.in_order + 1 if is_next else 1
        is_sorted = self.in_order >= _IN_ORDER or len(waiting) > MOST_READINGS_A_DAY
        is_uploading = self.overtaken == OVERTAKEN_IN_BULK
        if is_uploading and not is_sorted:
            ready = self._ready_of_upload(row.time)
        elif self.spacing or self._find_spacing(len(waiting) >= MOST_WAITING):
            ready = self._ready()
        else:
            return []
        if ready and at < ready:  # the meter goes on without the rows far ahead
            horizon = waiting[ready - 1].time + longest_gap(self.spacing)
            horizon += 2 * HOUR * is_uploading  # the clocks may change in an upload
            while waiting[-1].time > horizon:
                refuse(waiting.pop(), Reason.BAD_TIMESTAMP, _FAR)
        return self._release(ready, refuse)

    def note_late(self, time: int) -> None:
        """Note a row that is no later than `last`."""
        if 0 < self.last - time <= DAY:
            self.overtaken = min(self.overtaken + 1, OVERTAKEN_IN_BULK)

    def must_go_back(self, time: int) -> bool:
        """Note a row that cannot be used as it is late, and say if several are far behind.

        Either the stamps before them were wrong, or they are an upload that was overtaken.
        """
        self.far_behind = self.far_behind + 1 if self.last - time > HOUR else 0
        return self.far_behind > OVERTAKEN_IN_BULK

    def takes_back_first_rows(self, time: int) -> bool:
        """Have the first rows wait again, if a late one shows that they were even by chance."""
        rows, spacing = self.first_rows, self.spacing
        if not rows or abs(time - rows[0].time) > DAY:
            return False
        if min((self.last - time) % spacing, (time - self.last) % spacing) <= tolerance(spacing):
            return False
        self.start_again()
        self.waiting, self.overtaken = rows + self.waiting, OVERTAKEN_IN_BULK
        return True

    def finish(self, interval: int, refuse: Refuse) -> list[SampleRow]:
        if not (self.spacing or self._find_spacing(True)):
            self.spacing = interval
        self.spacing = self.proposed or self.spacing
        if self.spacing:
            ready, self.first_rows = self._release(len(self.waiting), refuse), []
            return ready
        while self.waiting:
            why = "has no second reading that would show its interval; set --interval"
            refuse(self.waiting.pop(), Reason.OFF_GRID, why)
        return []

    def start_again(self) -> None:
        self.spacing, self.even, self.last, self.proposed = 0, True, 0, 0
        self.far_behind, self.in_order, self.first_rows = 0, 0, []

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
        if self._changes_spacing(gaps):
            return len(waiting)
        return int(len(waiting) >= MOST_WAITING and not self.proposed)

    def _ready_of_upload(self, arrived: int) -> int:
        """How many can go, if the rows up to a day before the newest one may be still to come."""
        times, gaps = [row.time for row in self.waiting], self._gaps()
        newest = times[bisect_right(times, arrived + DAY + HOUR) - 1]
        if not self.spacing:
            is_whole_day = len(times) >= MOST_WAITING and len(times) * min(gaps) >= DAY
            if not ((is_whole_day or newest - times[0] >= DAY) and self._find_spacing(True)):
                return 0
        elif any(map(self._follows, gaps)):
            self.proposed = 0
        elif gaps:
            self._changes_spacing(gaps)
        for ready, (before, time) in enumerate(pairwise([self.last, *times])):
            is_given_up = time - self.spacing <= newest - DAY
            if before and not (self._follows(time - before) or is_given_up):
                return ready
        return len(times)

    def _changes_spacing(self, gaps: list[int]) -> bool:
        spacing = nominal_spacing(gaps[-1])
        needed = READINGS_OF_A_GRID if spacing < self.spacing else MOST_WAITING
        steady = all(is_one_step(gap, spacing) for gap in gaps[1 - needed :])
        if len(self.waiting) >= needed and steady and spacing <= DAY:
            self.proposed = spacing
        is_regular = self.even and self.spacing >= SHORTEST_INTERVAL
        may_be_losses = is_regular and self.proposed % self.spacing == 0
        if not self.proposed or (may_be_losses and len(self.waiting) * self.proposed < DAY):
            return False
        self.spacing, self.even, self.proposed = self.proposed, True, 0
        return True

    def _release(self, count: int, refuse: Refuse) -> list[SampleRow]:
        ready, is_first = [], not self.last and count < _IN_ORDER and self.even
        if count:
            self.first_rows = [copy(row) for row in self.waiting[:count] if is_first]
        for _ in range(count):
            row, self.proposed = self.waiting.pop(0), 0
            if row.time - self.last > PLAUSIBLE_SILENCE:
                following = self.waiting[0].time - row.time if self.waiting else None
                if following > PLAUSIBLE_SILENCE if following else self.last:
                    refuse(row, Reason.BAD_TIMESTAMP, _FAR)
                    continue
            row.seconds, self.last = row.seconds or self.spacing, row.time
            ready.append(row)
        return ready
