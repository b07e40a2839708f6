"""Learns a series in such a way that a wrong time stamp can be undone."""

import logging
from dataclasses import dataclass, field, replace
from datetime import datetime, timedelta
from typing import Any, Self

import numpy as np

from metercast.models._stamps import DAY
from metercast.models.load.forecaster_inputs import ReadingColumns, all_wall_seconds
from metercast.models.load.layout import COLUMNS
from metercast.models.load.series_state import SeriesState
from metercast.models.load.slot_clock import FIRST_SECOND

log = logging.getLogger(__name__)

_PLAUSIBLE_SILENCE = 31  # days; as in the engine, a longer one needs a second reading to count
_PROOF_DAYS = 7  # of readings after a longer silence, before the earlier state is given up
_MOST_JUMPS = 3


@dataclass
class Jump:
    """A reading that came more than a day ahead of its turn, and the state from before it."""

    position: int
    before: SeriesState
    later_readings: int = 0

    @property
    def is_implausible(self) -> bool:
        clock = self.before.clock
        return clock.is_dated and self.position - clock.next > _PLAUSIBLE_SILENCE * clock.period

    @property
    def is_proven(self) -> bool:
        needed = _PROOF_DAYS * self.before.clock.period if self.is_implausible else 1
        return self.later_readings >= needed

    def is_disproved_by(self, position: int) -> bool:
        """Whether a position goes on from the time before the jump."""
        clock = self.before.clock
        if not clock.is_dated:  # there is no such time, so ask whether the history reaches it
            return position < self.position - COLUMNS * clock.period
        return clock.next - clock.period <= position < (clock.next + self.position) // 2


@dataclass
class GuardedSeries:
    """A series' state, and the jumps in its stamps that later readings have not yet proven.

    If the readings after a jump go on from the earlier time, the series returns to its earlier
    state. Otherwise the model would learn nothing until the stamps had caught up with its clock.
    """

    state: SeriesState
    jumps: list[Jump] = field(default_factory=list)

    def copy(self) -> Self:
        jumps = [replace(jump, before=jump.before.copy()) for jump in self.jumps]
        return type(self)(self.state.copy(), jumps)

    def learn_one(
        self, stamp: Any, value: float, censored: bool, degrees: float, sun: float
    ) -> None:
        clock = self.state.clock
        placed = None if stamp is None else clock.place(stamp, clock.latest)
        position = clock.next if placed is None else placed[0]
        if self.jumps or position - clock.next > clock.period:
            self._judge_jumps(position)
            clock = self.state.clock
        if placed is not None:
            clock.latest, clock.is_dated = placed, True
        self.state.learn_one(position, value, censored, degrees, sun)

    def learn_in_turn(self, readings: ReadingColumns) -> None:
        """Learn readings that have no stamps."""
        row, rows = 0, len(readings.values)
        while self.jumps and row < rows:
            self.learn_one(None, *readings.row(row))
            row += 1
        if row < rows:
            positions = self.state.clock.next + np.arange(rows - row)
            self.state.learn_many(positions, readings.between(row, rows))

    def learn_stamped(self, readings: ReadingColumns, stamps: Any) -> None:
        """Learn each run of orderly stamps at once, and the rows between the runs one by one."""
        seconds, period = all_wall_seconds(stamps), self.state.clock.period
        positions = seconds * period // DAY
        strides = np.diff(positions, prepend=-1)
        is_orderly = (strides > 0) & (strides <= period) & (seconds >= FIRST_SECOND)
        is_orderly &= np.diff(seconds, prepend=0) >= self.state.clock.tolerance
        ends, row = np.append(np.flatnonzero(~is_orderly), len(seconds)), 0
        while row < len(seconds):
            clock = self.state.clock
            if is_orderly[row] and not self.jumps and clock.next == positions[row - 1] + 1:
                end = int(ends[ends.searchsorted(row)])
                self.state.learn_many(positions[row:end], readings.between(row, end))
                clock.latest, row = clock.place(stamps[end - 1], clock.latest), end
            else:
                self.learn_one(stamps[row], *readings.row(row))
                row += 1

    def start_scoring_days(self) -> None:
        for state in (self.state, *(jump.before for jump in self.jumps)):
            state.scores_days = True

    def state_for(self, stamp: Any) -> SeriesState:
        """The state to forecast from, given the stamp of the first step or None."""
        for jump in self.jumps:
            if stamp is None:
                if jump.is_implausible and not jump.later_readings:
                    return jump.before
            elif jump.is_disproved_by(self.state.clock.place(stamp, self.state.clock.latest)[0]):
                return jump.before
        return self.state

    def _judge_jumps(self, position: int) -> None:
        """Settle the open jumps by a reading at `position`, and note if it is one itself."""
        period = self.state.clock.period
        for index, jump in enumerate(self.jumps):
            if jump.is_disproved_by(position):
                log.warning(
                    "LoadForecaster forgets %d reading(s) from %s on: the series goes on from %s",
                    1 + jump.later_readings,
                    _time_of(jump.position, period),
                    _time_of(position, period),
                )
                self.state, self.jumps = jump.before, self.jumps[:index]
                break
            jump.later_readings += position != jump.position
        self.jumps = [jump for jump in self.jumps if not jump.is_proven]
        if position - self.state.clock.next > period and len(self.jumps) < _MOST_JUMPS:
            self.jumps.append(Jump(position, self.state.copy()))


def _time_of(position: int, period: int) -> datetime:
    return datetime(1970, 1, 1) + timedelta(seconds=position * DAY // period)
