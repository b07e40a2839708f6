"""The alerts that stand on one feeder. Each is written once as it begins and once as it ends."""

from msgspec.structs import replace

from metercast.stream.engine.feeders.feeder_records import Alert, AlertState, AlertType, moment

ALERT_TYPES = list(AlertType)  # by their numbers in compiled code


class StandingAlerts:
    def __init__(self) -> None:
        self._standing: dict[tuple[AlertType, str | None], Alert] = {}

    def all(self) -> list[Alert]:
        """In an order that does not depend on how they came to stand."""
        return sorted(
            self._standing.values(),
            key=lambda alert: (ALERT_TYPES.index(alert.type), alert.meter or ""),
        )

    def of(self, meter: str | None) -> list[Alert]:
        """Those of a member, or with None those of the whole feeder."""
        return [alert for kind in AlertType if (alert := self.get(kind, meter))]

    def get(self, kind: AlertType, meter: str | None) -> Alert | None:
        return self._standing.get((kind, meter))

    def add(self, alert: Alert) -> None:
        self._standing[alert.type, alert.meter] = alert

    def clear(self, alert: Alert, now: int, why: str) -> Alert:
        """End an alert that stands, and return the record that says so."""
        del self._standing[alert.type, alert.meter]
        start = max(moment(now), alert.start)
        return replace(alert, state=AlertState.CLEARED, start=start, message=why)

    def forget(self, meter: str) -> None:
        for alert in self.of(meter):
            del self._standing[alert.type, meter]
