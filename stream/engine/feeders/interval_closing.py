"""When a feeder's interval is over: once every member has passed it or is overdue.

Times here are interval numbers. A reading moves the feeder's clock on by no more than its own
length, so one wild stamp cannot make the other members overdue. How long a member is waited for
is learned from how late readings come: meters that upload once a day are not silent in between.
"""

import math
from typing import Any

from metercast.models.compiling.jit import inner
from metercast.stream.common.intervals import READINGS_OF_A_GRID
from metercast.stream.common.settings import DAY
from metercast.stream.engine.feeders.feeder_tables import LATENESS_CLASSES, FeederTables

_LEAST_WAIT_SECONDS, _MOST_WAIT_SECONDS, _LEAST_WAIT_INTERVALS = 1800, 2 * DAY, 2
_PUNCTUAL = 0.9  # the wait is at least twice the lateness that this share of readings stay under
_MEMORY = 0.8  # the weight that the past keeps each day
_LEARNING_SECONDS = 3 * DAY  # hold two rounds of daily uploads, and the midnight after them


@inner
def hear(feeder: FeederTables, member: Any, start: float, length: float, was_held: bool) -> None:
    """Note a member's reading, which is not a correction.

    Readings that `was_held` after a leap come all at once, so they say nothing of the time.
    """
    header, next_due = feeder.header, feeder.header.due + 1
    bits = 0
    while header.clock - start >= 1 << bits and bits < LATENESS_CLASSES - 1:
        bits += 1
    header.lateness[bits] += 1
    before, end = member.end, start + length
    if bits and not header.has_uploads and header.first < start == before:
        header.has_uploads = _is_overtaken(feeder, start, length)
    reach = min(start, max(member.reach, next_due - 2) + (0 if was_held else length))
    member.reach = max(member.reach, reach)
    if end > before:
        member.end, overdue = end, header.clock - header.wait
        header.awaited += int(overdue < end < next_due) - int(overdue < before < next_due)
        header.passed += int(before < next_due <= end)
    if reach >= header.clock + 1:
        header.clock = math.floor(reach)
        recount(feeder)


@inner
def rewind(feeder: FeederTables, member: int, start: float) -> None:
    """Wait for a member again from `start` on, since its later stamps have proved wrong."""
    header, own = feeder.header, feeder.members[member]
    own.end, own.reach = min(own.end, start), min(own.reach, start)
    for interval in range(max(math.ceil(start), header.due), header.due + len(feeder.energy)):
        row = interval % len(feeder.energy)
        feeder.energy[row, member] = feeder.covered[row, member] = 0
    recount(feeder)


@inner
def _is_overtaken(feeder: FeederTables, start: float, length: float) -> bool:
    """Whether a reading without a gap is later than the wait to judge its stamp can explain."""
    furthest = 0.0
    for index in range(len(feeder.members)):
        furthest = max(furthest, feeder.members[index].reach)
    return furthest - start >= READINGS_OF_A_GRID * length


@inner
def is_over(header: Any) -> bool:
    return header.awaited == 0 and header.passed > 0


@inner
def is_overdue(header: Any, member: Any) -> bool:
    return member.end <= header.clock - header.wait


@inner
def is_wait_unknown(header: Any) -> bool:
    """Whether the members upload in turns, and the feeder is too new to know how often."""
    age = (header.due - header.first) * header.step
    return header.has_uploads and age <= _LEARNING_SECONDS


@inner
def recount(feeder: FeederTables) -> None:
    """Call this whenever `due`, the wait or a member's end has been changed from outside."""
    header = feeder.header
    header.clock = max(header.clock, header.due - 1)
    header.passed = header.awaited = 0
    for index in range(len(feeder.members)):
        if feeder.members[index].end >= header.due + 1:
            header.passed += 1
        elif not is_overdue(header, feeder.members[index]):
            header.awaited += 1


@inner
def least_wait(header: Any) -> int:
    return max(_LEAST_WAIT_SECONDS // header.step, _LEAST_WAIT_INTERVALS)


@inner
def needed_wait(header: Any) -> int:
    """The wait that the lateness of the readings so far calls for."""
    total = counted = 0.0
    for readings in header.lateness:
        total += readings
    bits = 0
    for readings in header.lateness:
        counted += readings
        bits += counted < _PUNCTUAL * total
    most = max(_MOST_WAIT_SECONDS // header.step, _LEAST_WAIT_INTERVALS)
    return min(max(2 << bits, least_wait(header)), most)


@inner
def adapt_wait(header: Any) -> None:
    """Call this at the end of each day."""
    header.wait = needed_wait(header)
    for bits in range(LATENESS_CLASSES):
        header.lateness[bits] *= _MEMORY
