"""The alerts that stand, most urgent first: those of feeders, and any other silent meter."""

from collections.abc import Iterator
from heapq import nsmallest
from typing import NamedTuple

from metercast.stream.dashboard.documents import Document, stamp
from metercast.stream.dashboard.fleet_queries import FleetQueries
from metercast.stream.engine.feeders.feeder_records import Alert, AlertType
from metercast.stream.monitor.feeder_status import FeederStatus

_URGENCY = (
    AlertType.OUTAGE,
    AlertType.OVERLOAD,
    AlertType.MISPLACED,
    AlertType.OUTSIDE_BAND,
    AlertType.STUCK,
    AlertType.SILENT,
)


class _Rank(NamedTuple):
    """Lower is more urgent."""

    urgency: int
    safety: float
    age: float
    name: str


def of_fleet(feeders: list[FeederStatus], fleet: FleetQueries, clock: int, most: int) -> Document:
    standing = [each for feeder in feeders for each in _ranked(feeder, clock)]
    told = {alert.meter for _, alert, _ in standing if alert.type is AlertType.SILENT}
    others, silent = fleet.silent(most, told)
    found = [
        (rank, _document(alert, stale))
        for rank, alert, stale in nsmallest(most, standing, key=lambda each: each[0])
    ]
    for meter, last in silent:
        rank = _Rank(_URGENCY.index(AlertType.SILENT), 0, -last, meter)
        found.append((rank, {"type": AlertType.SILENT, "meter": meter, "since": stamp(last)}))
    found.sort(key=lambda each: each[0])
    return {"total": len(standing) + others, "alerts": [each for _, each in found[:most]]}


def of_feeder(feeder: FeederStatus, clock: int) -> list[Document]:
    ranked = sorted(_ranked(feeder, clock), key=lambda each: each[0])
    return [_document(alert, stale) for _, alert, stale in ranked]


def _ranked(feeder: FeederStatus, clock: int) -> Iterator[tuple[_Rank, Alert, bool]]:
    """With each alert, whether it is an overload that no current outlook bears out."""
    for alert in feeder.status.alerts:
        urgency, chance, stale = _URGENCY.index(alert.type), 0.0, False
        if alert.type is AlertType.OVERLOAD:
            if risk := feeder.risk(clock):
                chance = risk.any_probability or 0
            elif stale := feeder.is_stale(clock):
                urgency = len(_URGENCY)
        name = alert.meter or alert.feeder
        yield _Rank(urgency, -chance, -alert.since.timestamp(), name), alert, stale


def _document(alert: Alert, stale: bool) -> Document:
    return {
        "type": alert.type,
        "meter": alert.meter,
        "since": alert.since,
        "feeder": alert.feeder,
        "start": alert.start,
        "message": alert.message,
        "stale": stale,
        "direction": alert.direction,
    }
