"""Puts into words the actions that only report something: a refused reading, or an inference."""

from datetime import UTC, datetime
from typing import Any

import msgspec

from metercast.stream.common.notices import Event, Notice
from metercast.stream.common.readings import Origin, Reason, Reject
from metercast.stream.common.wording import count, duration
from metercast.stream.engine.meters import plan

_WHY = {
    plan.DUPLICATE: (Reason.DUPLICATE, "repeats a reading"),
    plan.LATE: (Reason.LATE, "is too far behind its newest reading for the history to hold it"),
    plan.OLD_INTERVAL: (Reason.LATE, "is from a time when it had another interval"),
    plan.OFF_GRID: (Reason.OFF_GRID, "is off its grid of {step} s"),
    plan.OUT_OF_LINE: (Reason.BAD_TIMESTAMP, "is far from the readings around it"),
    plan.IN_THE_FUTURE: (Reason.BAD_TIMESTAMP, "leaps ahead of the wall clock"),
    plan.ABSURD: (Reason.BAD_VALUE, "is over 5,000 times its largest reading, and stands alone"),
    plan.NO_INTERVAL: (
        Reason.OFF_GRID,
        "has no next reading 1 minute to 1 day away that would show its interval; set --interval",
    ),
}


def reject_of(action: Any, meter: str, origin: Origin) -> Reject:
    reason, why = _WHY[int(action["kind"])]
    stamp = _stamp(action["time"])
    message = {"meter": meter, "timestamp": stamp, "value": float(action["value"])}
    if action["censored"]:
        message["censored"] = True
    detail = f"meter {meter!r} at {stamp} {why.format(step=action['step'])}"
    return Reject(origin, int(action["place"]), reason, detail, msgspec.json.encode(message))


def notice_of(action: Any, meter: str) -> Notice:
    kind, stamp, step = int(action["kind"]), _stamp(action["time"]), int(action["step"])
    other, readings = int(action["end"]), int(action["steps"])
    if kind == plan.INTERVAL_CHANGED:
        event = Event.INTERVAL_CHANGED
        scaled = f"its history is multiplied by {action['value']:.4g}"
        text = (
            f"changes its interval from {duration(other)} to {duration(step)} at {stamp}; "
            f"{'its values have not grown with it' if action['value'] == 1 else scaled}"
        )
    elif kind == plan.INTERVAL_UNDONE:
        event = Event.INTERVAL_UNDONE
        text = f"is back at its interval of {duration(step)} at {stamp}, with its former model"
    elif kind == plan.CLOCK_LEAPT:
        event = Event.CLOCK_LEAPT
        text = f"leaps from {_stamp(other)} to {stamp}, which is taken for the end of a silence"
    elif kind == plan.LEAP_UNDONE:
        event = Event.LEAP_UNDONE
        text = (
            f"goes on from {stamp}, so its model is put back to before the "
            f"{count(readings, 'reading')} from {_stamp(other)} on"
        )
    elif kind == plan.RESET:
        event = Event.RESET
        text = f"keeps sending times such as {stamp}, far behind {_stamp(other)}; it starts afresh"
    else:
        event = Event.REJECTING
        text = (
            f"has had {count(readings, 'reading')} in a row rejected; the one at {stamp} "
            f"{_WHY[other][1].format(step=step)}"
        )
    return Notice(event, f"meter {meter!r} {text}")


def _stamp(time: Any) -> str:
    return f"{datetime.fromtimestamp(int(time), UTC):%Y-%m-%dT%H:%M:%SZ}"
