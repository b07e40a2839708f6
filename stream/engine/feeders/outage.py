"""The `outage` alert, which needs the wall clock: a silent feeder has no clock of its own.

A feeder is out when its next reading is later than the deadline, and it has also been quiet for
longer than is usual for it. What is usual is learned, so meters that upload once a day are not out
in between. Until a few days have shown it, the lateness of the members' stamps stands in for it.
"""

import math
from typing import Any

import numpy as np

from metercast.models.compiling.arrays import move
from metercast.models.compiling.jit import inner
from metercast.stream.common.settings import DAY
from metercast.stream.common.zones import HOUR
from metercast.stream.engine.feeders.feeder_grid import interval_at, start_of
from metercast.stream.engine.feeders.feeder_plan import (
    CLEARED,
    NO_MEMBER,
    OUTAGE,
    RAISED,
    FeederPlan,
    add_event,
)
from metercast.stream.engine.feeders.feeder_tables import FeederTables
from metercast.stream.engine.feeders.interval_closing import least_wait, needed_wait

_SETTLING_SECONDS = 10  # without a newer reading, after which a backlog is taken to have ended
_PAUSE_MARGIN = 1.5  # times the usual pause
_SURE_DAYS = 3
_CLOCK_ERROR = HOUR  # a stamp further ahead of the wall clock comes from a wrong clock


@inner
def note_arrivals(feeder: FeederTables, now: int) -> bool:
    """Note whether the feeder has had a newer reading since the last tick."""
    header, expected = feeder.header, _next_end(feeder, now)
    if expected <= header.expected:
        return False
    if header.heard_at and not header.has_gap:  # a pause that lost readings is not a usual one
        if now // DAY != header.heard_at // DAY and header.pauses[0]:
            move(header.pauses[1:], header.pauses[:])
            header.pauses[0] = 0
        header.pauses[0] = max(header.pauses[0], now - header.heard_at)
    header.expected, header.heard_at, header.has_gap = expected, now, False
    return True


@inner
def is_catching_up(plan: FeederPlan, feeder: FeederTables, now: int) -> bool:
    """Whether overdue readings are still coming in."""
    header, deadline = feeder.header, plan.rules.deadline
    is_recent = now < header.heard_at + min(deadline, _SETTLING_SECONDS)
    return is_recent and header.heard_at >= _overdue_at(feeder, deadline)


@inner
def check_outage(plan: FeederPlan, feeder: FeederTables, now: int) -> bool:
    """Raise the alert if it is due, and say whether it was."""
    header = feeder.header
    if header.outage or now < _outage_at(feeder, plan.rules.deadline):
        return False
    header.outage = header.has_news = True
    event = add_event(plan, feeder, RAISED, NO_MEMBER, now)
    event.type, event.since = OUTAGE, start_of(feeder, math.floor(header.expected) - 1)
    event.value = now - event.since
    return True


@inner
def note_reading(plan: FeederPlan, feeder: FeederTables, reading: Any, start: float) -> None:
    """Call this with a member's newest reading, before the feeder hears it."""
    header, own = feeder.header, feeder.members[reading.member]
    header.has_gap |= header.heard_at != 0 and start > own.end
    if header.outage and start + 2 * reading.step / header.step > header.expected:
        header.outage, header.has_news = False, True
        add_event(plan, feeder, CLEARED, NO_MEMBER, reading.time + reading.step).type = OUTAGE


@inner
def _next_end(feeder: FeederTables, now: int) -> float:
    """Where the next reading of the member that is furthest on will end."""
    header, found = feeder.header, 0.0
    believable = interval_at(feeder, now + _CLOCK_ERROR)
    for member in range(len(feeder.members)):
        own = feeder.members[member]
        length = own.step / header.step
        end = own.end if own.end - length <= believable else own.reach + length
        found = max(found, end + length) if own.step else found
    return found


@inner
def _overdue_at(feeder: FeederTables, deadline: int) -> int:
    return start_of(feeder, math.ceil(feeder.header.expected)) + deadline


@inner
def _outage_at(feeder: FeederTables, deadline: int) -> float:
    header, overdue = feeder.header, _overdue_at(feeder, deadline)
    usual, days = _usual_pause(header.pauses[:])
    wait = max(header.wait, needed_wait(header))
    if days < _SURE_DAYS and wait > least_wait(header):
        overdue += wait * header.step
    if header.heard_at < overdue and usual <= header.step + deadline:
        return float(overdue)  # the feeder is punctual
    quiet = _PAUSE_MARGIN * usual + min(deadline, _SETTLING_SECONDS)
    return max(overdue, header.heard_at + quiet)


@inner
def _usual_pause(pauses: np.ndarray) -> tuple[int, int]:
    """The upper median of the days' longest pauses, and the number of those days."""
    days = usual = 0
    for pause in pauses:
        days += pause > 0
    for pause in pauses:
        as_long = 0
        for other in pauses:
            as_long += other >= pause
        if 2 * as_long >= days:
            usual = max(usual, pause)
    return usual, days
