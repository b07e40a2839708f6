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
    """Holds at most `limit` feeders, and the notes of at most as many meters."""

    def __init__(self, statuses: FeederStatuses, limit: int) -> None:
        self._statuses, self._limit = statuses, limit
        self._feeders: dict[str, _Feeder] = {}
        self._feeder_of: dict[str, str] = {}
        self._changed: set[str] = set()

    def take(self, note: FeederRecord) -> bool:
        """False if there is no room. Raises `ValueError` for a note that cannot be shown."""
        _check(note)
        meter = None if isinstance(note, Outlook) else note.meter
        for name, held in ((note.feeder, self._feeders), (meter, self._feeder_of)):
            if name and name not in held and len(held) >= self._limit:
                return False
        if meter:
            if self._feeder_of.get(meter, note.feeder) != note.feeder:  # the sites have changed
                self.forget(meter)
            self._feeder_of[meter] = note.feeder
        feeder = self._feeders.setdefault(note.feeder, _Feeder())
        self._changed.add(note.feeder)
        if isinstance(note, Outlook):
            if feeder.outlook and note.start > feeder.outlook.start:
                feeder.renewal = min(int((note.start - feeder.outlook.start).total_seconds()), DAY)
            feeder.outlook = note
        elif isinstance(note, Estimate):
            feeder.estimates[note.meter] = note
        elif note.state is AlertState.RAISED:
            feeder.alerts[note.type, meter] = note
        else:
            feeder.alerts.pop((note.type, meter), None)
            if meter and note.type is AlertType.SILENT:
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


def _check(note: FeederRecord) -> None:
    checked_seconds(note.start)
    if not note.feeder:
        raise ValueError("it names no feeder")
    if isinstance(note, Alert):
        checked_seconds(note.since)
        return
    if not 0 < note.step <= DAY:
        raise ValueError("its step is out of range")
    if not note.quantiles or not all(0 < float(level) < 1 for level in note.quantiles):
        raise ValueError("its levels are not between 0 and 1")
    if isinstance(note, Outlook):
        paths = [*note.quantiles.values(), *filter(None, [note.overload_probability])]
        if not paths[0] or any(len(path) != len(paths[0]) for path in paths):
            raise ValueError("its paths are empty or differ in length")
