"""Tells the user what the engine infers about meters, without flooding the log."""

import logging
import time
from collections import Counter
from collections.abc import Callable

from metercast.stream.common.notices import Event, Notice
from metercast.stream.engine.observer import Observer
from metercast.stream.job.reject_log import LONGEST_MESSAGE, PERIOD_SECONDS, SHOWN_PER_REASON

_ROUTINE = {Event.CLOCK_LEAPT, Event.MOVED, Event.SITES_CHANGED}  # these are no warnings

log = logging.getLogger(__name__)


class NoticeLog(Observer):
    """Shows the first few notices of each event in a minute. The metrics count all of them."""

    def __init__(self, clock: Callable[[], float] = time.monotonic) -> None:
        self._clock, self._period_start = clock, clock()
        self._in_period: Counter[Event] = Counter()

    def on_notices(self, notices: list[Notice]) -> None:
        if self._clock() - self._period_start >= PERIOD_SECONDS:
            self._period_start = self._clock()
            self._in_period.clear()
        for notice in (each for each in notices if each.text):
            self._in_period[notice.event] += 1
            if self._in_period[notice.event] <= SHOWN_PER_REASON:
                _say(notice.event, notice.text[:LONGEST_MESSAGE])
            elif self._in_period[notice.event] == SHOWN_PER_REASON + 1:
                _say(notice.event, f"further {notice.event} events of this minute are not shown")


def _say(event: Event, text: str) -> None:
    if event in _ROUTINE:
        log.info("%s", text)
    else:
        log.warning("warning: %s", text)
