"""Turns local wall-clock stamps into UTC."""

from dataclasses import dataclass, field
from datetime import datetime, timedelta

import numpy as np
from numpy.typing import NDArray

from metercast.stream.common.settings import DAY, find_zone

SKIPPED = -1  # in place of a time that the clocks jumped over

_EPOCH = datetime(1970, 1, 1)


@dataclass
class RepeatedHour:
    """The stamps that one meter has had so far in an hour that the clocks show twice."""

    newest_first: bool
    last: int
    turned: bool = False
    seen: set[int] = field(default_factory=set)

    def is_later(self, wall: int) -> bool:
        """Whether this stamp is the later of the two moments that it can mean."""
        self.turned |= wall > self.last if self.newest_first else wall < self.last
        second_pass = self.turned or wall in self.seen
        self.seen.add(wall)
        self.last = wall
        return second_pass != self.newest_first


OpenHours = dict[str, RepeatedHour]  # of the meters whose latest stamp is in a repeated hour


class LocalClock:
    """A zone, and the row order per meter that tells the two repeated autumn hours apart.

    Use one clock for all the batches of a source, so that batching does not change the result.
    With `open_hours` it goes on from the clock of an earlier source, and keeps them up to date.
    """

    def __init__(self, zone: str, open_hours: OpenHours | None = None) -> None:
        self.zone = find_zone(zone)
        self._is_carried = open_hours is not None
        self.repeats: OpenHours = {} if open_hours is None else open_hours
        self.last = {name: hour.last for name, hour in self.repeats.items()}

    def to_utc(
        self, names: list[str], meter: NDArray[np.int32], wall: NDArray[np.int64]
    ) -> NDArray[np.int64]:
        """UTC seconds, or `SKIPPED`, for local stamps in arrival order."""
        if self.zone.key == "UTC" or not len(wall):
            return wall
        early, late = self._candidates(wall)
        previous = self._previous(names, meter, wall)
        utc = np.where(early > late, SKIPPED, early)
        for row in np.flatnonzero(early < late).tolist():
            name, stamp, before = names[meter[row]], int(wall[row]), int(previous[row])
            hour = self.repeats.get(name)
            if hour is None or hour.last != before or abs(stamp - before) > DAY:
                hour = RepeatedHour(newest_first=0 < before - stamp <= DAY, last=stamp)
                self.repeats[name] = hour
            if hour.is_later(stamp):
                utc[row] = late[row]
        for name in self.repeats.keys() & names if self._is_carried else ():
            if self.repeats[name].last != self.last[name]:
                del self.repeats[name]
        return utc

    def latest(self, wall: int) -> int:
        """The latest moment that one local stamp can mean."""
        return wall - min(self._offset(wall, 0), self._offset(wall, 1))

    def _offset(self, wall: int, fold: int) -> int:
        moment = (_EPOCH + timedelta(seconds=wall)).replace(fold=fold)
        return int((self.zone.utcoffset(moment) or timedelta()).total_seconds())

    def _candidates(self, wall: NDArray[np.int64]) -> tuple[NDArray[np.int64], NDArray[np.int64]]:
        """Each stamp in UTC under the offsets before and after a clock change, if one is near."""
        days, day = np.unique(wall // DAY, return_inverse=True)
        at_day_start = np.array([self._offset(d * DAY, 0) for d in days.tolist()])
        at_day_end = np.array([self._offset(d * DAY + DAY, 1) for d in days.tolist()])
        early = wall - at_day_start[day]
        late = early.copy()
        changing = np.flatnonzero((at_day_start != at_day_end)[day])
        stamps, stamp = np.unique(wall[changing], return_inverse=True)
        for fold, times in enumerate((early, late)):
            offsets = np.array([self._offset(s, fold) for s in stamps.tolist()], np.int64)
            times[changing] = wall[changing] - offsets[stamp]
        return early, late

    def _previous(
        self, names: list[str], meter: NDArray[np.int32], wall: NDArray[np.int64]
    ) -> NDArray[np.int64]:
        """For each row, the stamp of its meter's row before, or 0."""
        order = np.argsort(meter, kind="stable")
        firsts = np.flatnonzero(np.diff(meter[order], prepend=-1))
        present = [names[index] for index in meter[order[firsts]].tolist()]
        previous = np.empty_like(wall)
        previous[order[1:]] = wall[order[:-1]]
        previous[order[firsts]] = [self.last.get(name, 0) for name in present]
        self.last.update(zip(present, wall[order[np.roll(firsts, -1) - 1]].tolist(), strict=True))
        return previous
