"""Builds the status of each feeder from the records that workers have published."""

from dataclasses import dataclass, field
from datetime import datetime

import numpy as np

from metercast.stream.common.readings import EARLIEST_TIME, LATEST_TIME
from metercast.stream.common.settings import DAY
from metercast.stream.engine.feeders.feeder_records import (
    Alert,
    AlertState,
    AlertType,
    Estimate,
    FeederRecord,
    Outlook,
    Status,
)
from metercast.stream.monitor.feeder_status import FeederStatuses

_TOPIC = 0  # the only source of statuses
_NO_TOTALS = np.zeros(0, np.int64), np.zeros(0)  # no record has them


@dataclass
class _Feeder:
    outlook: Outlook | None = None
    renewal: int = DAY  # between its last two outlooks, which `--emit` decides
    alerts: dict[tuple[AlertType, str | None], Alert] = field(default_factory=dict)
    estimates: dict[str, Estimate] = field(default_factory=dict)


class FeederCollector:
    """Holds at most `limit` feeders, and the records of at most as many meters."""

    def __init__(self, statuses: FeederStatuses, limit: int) -> None:
        self._statuses, self._limit = statuses, limit
        self._feeders: dict[str, _Feeder] = {}
        self._feeder_of: dict[str, str] = {}
        self._changed: set[str] = set()

    def take(self, record: FeederRecord) -> bool:
        """False if there is no room. Raises `ValueError` for a record that cannot be shown."""
        _check(record)
        meter = None if isinstance(record, Outlook) else record.meter
        for name, held in ((record.feeder, self._feeders), (meter, self._feeder_of)):
            if name and name not in held and len(held) >= self._limit:
                return False
        if meter:
            if self._feeder_of.get(meter, record.feeder) != record.feeder:  # the sites have changed
                self.forget(meter)
            self._feeder_of[meter] = record.feeder
        feeder = self._feeders.setdefault(record.feeder, _Feeder())
        self._changed.add(record.feeder)
        if isinstance(record, Outlook):
            if feeder.outlook and record.start > feeder.outlook.start:
                feeder.renewal = min(
                    int((record.start - feeder.outlook.start).total_seconds()), DAY
                )
            feeder.outlook = record
        elif isinstance(record, Estimate):
            feeder.estimates[record.meter] = record
        elif record.state is AlertState.RAISED:
            feeder.alerts[record.type, meter] = record
        else:
            feeder.alerts.pop((record.type, meter), None)
            if meter and record.type is AlertType.SILENT:
                feeder.estimates.pop(meter, None)
        return True

    def forget(self, meter: str) -> None:
        if name := self._feeder_of.pop(meter, None):
            self._feeders[name].estimates.pop(meter, None)
            for kind in AlertType:
                self._feeders[name].alerts.pop((kind, meter), None)
            self._changed.add(name)

    def publish(self) -> None:
        while self._changed:
            feeder = self._feeders[name := self._changed.pop()]
            estimates = [estimate for _, estimate in sorted(feeder.estimates.items())]
            alerts = list(feeder.alerts.values())
            status = Status(name, feeder.outlook, alerts, estimates, *_NO_TOTALS)
            self._statuses.put(_TOPIC, status, feeder.renewal)


def checked_seconds(stamp: datetime) -> int:
    if stamp.tzinfo is None:
        raise ValueError(f"{stamp} has no offset")
    if not EARLIEST_TIME <= (seconds := int(stamp.timestamp())) <= LATEST_TIME + 2 * DAY:
        raise ValueError(f"{stamp} is out of range")
    return seconds


def _check(record: FeederRecord) -> None:
    checked_seconds(record.start)
    if not record.feeder:
        raise ValueError("it names no feeder")
    if isinstance(record, Alert):
        checked_seconds(record.since)
        return
    if not 0 < record.step <= DAY:
        raise ValueError("its step is out of range")
    if not record.quantiles or not all(0 < float(level) < 1 for level in record.quantiles):
        raise ValueError("its levels are not between 0 and 1")
    if isinstance(record, Outlook):
        chances = [*filter(None, [record.overload_probability, record.export_overload_probability])]
        paths = [*record.quantiles.values(), *chances, *filter(None, [record.mean])]
        chances.append([record.any_overload_probability or 0])
        if not all(0 <= chance <= 1 for path in chances for chance in path):
            raise ValueError("its probabilities are not between 0 and 1")
        if not paths[0] or any(len(path) != len(paths[0]) for path in paths):
            raise ValueError("its paths are empty or differ in length")
