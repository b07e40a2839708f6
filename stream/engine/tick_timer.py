"""Decides when the wall clock may tick for `--deadline`.

A tick tells the engine that every reading sent before a moment has been processed, so that what
is still missing is really late. While a backlog is being read, that is not true, and no tick comes.
"""

import time
from collections.abc import Callable

import numpy as np

from metercast.stream.common.readings import Readings

_FULL_BATCH = 200  # rows; a pipe that gives so many at once may have more waiting
_PIPE_PAUSE = 1.0  # seconds without a full batch, after which a pipe counts as drained
_LEAP = 600  # seconds; stamps that advance so far at once may be those of a backlog
_LONGEST_PAUSE = 30.0


class TickTimer:
    """Gives at most one tick a second. `clock` is the wall clock."""

    def __init__(self, deadline: int, clock: Callable[[], float] = time.time) -> None:
        self._clock = clock
        # How long to wait for more of a backlog whose sender has paused, or not yet begun.
        self._pause = min(max(deadline / 2, _PIPE_PAUSE), _LONGEST_PAUSE)
        self._not_before: float | None = None
        self._stamp_reached = self._last_tick = 0

    def tick_after(self, batch: Readings) -> int | None:
        """The time of the tick that should follow this batch, if one should."""
        now = self._clock()
        if self._not_before is None:
            self._not_before = now + self._pause
        stamp = min(float(np.median(batch.time)), now) if len(batch) else 0
        if stamp > self._stamp_reached + _LEAP:
            self._stamp_reached, self._not_before = int(stamp), now + self._pause
        if batch.caught_up_at:
            caught_up_at = batch.caught_up_at()
        else:
            caught_up_at = now
            if len(batch) + len(batch.rejects) >= _FULL_BATCH:
                self._not_before = max(self._not_before, now + _PIPE_PAUSE)
        if caught_up_at < self._not_before or int(caught_up_at) <= self._last_tick:
            return None
        self._last_tick = int(caught_up_at)
        return self._last_tick
