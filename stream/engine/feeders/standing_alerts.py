"""The alerts that stand on one feeder. Each is written once as it begins and once as it ends.

While the feeder is muted nothing is written. If an alert that was written ends in that time, its
`cleared` record is *owed*.
"""

from collections.abc import Iterable

from msgspec.structs import replace

from metercast.stream.engine.feeders.feeder_records import Alert, AlertState, AlertType, moment

ALERT_TYPES = list(AlertType)  # by their numbers in compiled code

Key = tuple[AlertType, str | None]


class StandingAlerts:
    def __init__(self) -> None:
        self._standing: dict[Key, Alert] = {}
        self.unwritten: set[Key] = set()  # those of them that were raised while muted
        self.owed: list[Alert] = []

    def all(self) -> list[Alert]:
        return _in_order(self._standing.values())

    def of(self, meter: str | None) -> list[Alert]:
        """Those of a member, or with None those of the whole feeder."""
        return [alert for kind in AlertType if (alert := self.get(kind, meter))]

    def owed_of(self, meter: str | None) -> list[Alert]:
        return _in_order(alert for alert in self.owed if alert.meter == meter)

    def get(self, kind: AlertType, meter: str | None) -> Alert | None:
        return self._standing.get((kind, meter))

    def add(self, alert: Alert, is_muted: bool = False) -> None:
        self._standing[alert.type, alert.meter] = alert
        if is_muted:
            self.unwritten.add((alert.type, alert.meter))

    def clear(self, alert: Alert, now: int, why: str, is_muted: bool) -> Alert:
        """End an alert that stands, and return the record that says so."""
        del self._standing[key := (alert.type, alert.meter)]
        start = max(moment(now), alert.start)
        cleared = replace(alert, state=AlertState.CLEARED, start=start, message=why)
        if is_muted and key not in self.unwritten:
            self.owed.append(cleared)
        self.unwritten.discard(key)
        return cleared

    def unmute(self) -> list[Alert]:
        """The records that bring a reader up to date."""
        owed, self.owed, self.unwritten = self.owed, [], set()
        return [*_in_order(owed), *self.all()]

    def forget(self, meter: str) -> None:
        self.owed = [alert for alert in self.owed if alert.meter != meter]
        for alert in self.of(meter):
            del self._standing[alert.type, meter]
            self.unwritten.discard((alert.type, meter))


def _in_order(alerts: Iterable[Alert]) -> list[Alert]:
    """In an order that does not depend on how they came about."""
    return sorted(alerts, key=lambda alert: (ALERT_TYPES.index(alert.type), alert.meter or ""))
