"""Turns an action that refuses a reading into a reject, with its reason in words."""

from datetime import UTC, datetime
from typing import Any

import msgspec

from metercast.stream.common.readings import Origin, Reason, Reject
from metercast.stream.common.settings import DAY
from metercast.stream.engine.meters import plan
from metercast.stream.engine.meters.align import LATE_WINDOW

_WHY = {
    plan.DUPLICATE: (Reason.DUPLICATE, "repeats a reading"),
    plan.LATE: (Reason.LATE, f"is more than {LATE_WINDOW // DAY} days behind its newest reading"),
    plan.OFF_GRID: (Reason.OFF_GRID, "is off its grid of {step} s"),
    plan.OUT_OF_LINE: (Reason.BAD_TIMESTAMP, "is far from the readings around it"),
    plan.ABSURD: (Reason.BAD_VALUE, "is over 5,000 times its largest reading, and stands alone"),
    plan.NO_INTERVAL: (
        Reason.OFF_GRID,
        "has no next reading 1 minute to 1 day away that would show its interval; set --interval",
    ),
}


def describe(action: Any, meter: str, origin: Origin) -> Reject:
    reason, why = _WHY[int(action["kind"])]
    stamp = f"{datetime.fromtimestamp(int(action['time']), UTC):%Y-%m-%dT%H:%M:%SZ}"
    message = {"meter": meter, "timestamp": stamp, "value": float(action["value"])}
    if action["censored"]:
        message["censored"] = True
    detail = f"meter {meter!r} at {stamp} {why.format(step=action['step'])}"
    return Reject(origin, int(action["place"]), reason, detail, msgspec.json.encode(message))
