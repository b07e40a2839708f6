"""What the engine says when it infers something about a meter, or cannot use its input."""

from dataclasses import dataclass
from enum import StrEnum


class Event(StrEnum):
    """The values are metric labels, so they never change."""

    INTERVAL_CHANGED = "interval_changed"
    INTERVAL_UNDONE = "interval_undone"
    CLOCK_LEAPT = "clock_leapt"
    LEAP_UNDONE = "leap_undone"
    RESET = "reset"
    REJECTING = "rejecting"
    MOVED = "moved"
    STATE_LOST = "state_lost"
    SITES_CHANGED = "sites_changed"
    SITES_REFUSED = "sites_refused"


@dataclass(frozen=True, slots=True)
class Notice:
    event: Event
    text: str = ""  # for the log, unless it has been told already
