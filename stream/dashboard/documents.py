"""One meter, as the JSON documents of the API."""

from datetime import UTC, datetime
from typing import Any

import numpy as np
from numpy.typing import NDArray

from metercast.stream.dashboard.fleet_queries import is_silent
from metercast.stream.dashboard.meter_store import DAILY_NAMES, KEPT_STEPS, RecentMeter
from metercast.stream.engine.feeders.feeder_records import AlertType, Estimate, Status

Document = dict[str, Any]


def stamp(seconds: int) -> str | None:
    return f"{datetime.fromtimestamp(int(seconds), UTC):%Y-%m-%dT%H:%M:%SZ}" if seconds else None


def entry(meter: RecentMeter, clock: int) -> Document:
    head = meter.head
    if is_silent(head, clock):
        status = "silent"
    elif not head["steps"]:
        status = "waiting"
    else:
        status = "warming_up" if head["warming_up"] else "ok"
    return {
        "meter": meter.name,
        "status": status,
        "last_timestamp": stamp(head["last"]),
        "last_value": number(head["value"]) if head["last"] else None,
    }


def is_missing(meter: RecentMeter | None, estimate: Estimate) -> bool:
    """Whether the meter has still given no sign of the estimate's interval or a later one."""
    start = estimate.start.timestamp()
    return meter is None or bool(meter.head["last"] < start and meter.head["start"] <= start)


def standing(meter: RecentMeter, status: Status | None) -> Document:
    """What the meter's feeder says of it."""
    alerts = [each for each in status.alerts if each.meter == meter.name] if status else []
    found: Document = {"feeder": status and status.feeder, "alerts": alerts}
    if not meter.head["last"] and any(each.type is AlertType.SILENT for each in alerts):
        found["status"] = "silent"
    return found


def forecast(meter: RecentMeter, status: Status | None) -> Document:
    head, load = meter.head, None
    if head["steps"]:
        *quantiles, median, mean = [[*map(number, row)] for row in meter.paths.tolist()]
        load = {
            "kind": "load",
            "meter": meter.name,
            "start": stamp(head["start"]),
            "step": int(head["step"]),
            "warming_up": bool(head["warming_up"]),
            "truncated": bool(head["steps"] > KEPT_STEPS),
            "l1_median": median,
            "mean": None if np.isnan(mean[0]) else mean,
            "quantiles": _by_level(head["levels"], quantiles),
        }
    own = (each for each in status.estimates if each.meter == meter.name) if status else ()
    estimate = next((each for each in own if is_missing(meter, each)), None)
    daily = {kind: _daily(meter, kind) for kind in DAILY_NAMES}
    return {"meter": meter.name, "load": load, **daily, "estimate": estimate}


def _daily(meter: RecentMeter, kind: str) -> Document | None:
    if not (day := meter.head[kind])["end"]:
        return None
    return {
        "kind": kind,
        "meter": meter.name,
        "start": stamp(day["start"]),
        "end": stamp(day["end"]),
        "warming_up": bool(day["warming_up"]),
        "quantiles": _by_level(day["levels"], list(map(number, day["quantiles"]))),
    }


def history(meter: RecentMeter) -> Document:
    times = meter.readings["time"]
    spacing = np.diff(times)
    step = int(meter.head["step"] or (spacing.min() if len(spacing) else 0))
    return {
        "meter": meter.name,
        "step": step or None,
        "readings": [
            {"timestamp": stamp(time), "value": number(value), "censored": censored}
            for time, value, censored in meter.readings.tolist()
        ],
        # Half a step of slack: a long interval grows by an hour when the clocks go back.
        "gaps": [
            {"start": stamp(times[index] + step), "end": stamp(times[index + 1])}
            for index in np.flatnonzero(spacing > 1.5 * step)
        ],
    }


def _by_level(levels: NDArray[np.float64], values: list[Any]) -> Document:
    return {f"{level:g}": value for level, value in zip(levels, values, strict=False) if level}


def number(value: float) -> float:
    """Six significant digits, as in the records."""
    return float(f"{value:.6g}")
