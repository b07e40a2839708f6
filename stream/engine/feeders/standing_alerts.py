"""The alerts that stand on one feeder. Each is written once as it begins and once as it ends."""

from msgspec.structs import replace

from metercast.stream.engine.feeders.feeder_records import (
    Alert,
    AlertState,
    AlertType,
    FeederRecord,
    moment,
)


class Alerts:
    def __init__(self, feeder: str, out: list[FeederRecord]) -> None:
        self.standing: dict[AlertType, dict[str | None, Alert]] = {kind: {} for kind in AlertType}
        self.changes = 0
        self.is_muted = False
        self._feeder, self._out = feeder, out

    def all(self) -> list[Alert]:
        """In an order that does not depend on how they came to stand."""
        return [
            alert
            for by_meter in self.standing.values()
            for alert in sorted(by_meter.values(), key=lambda alert: alert.meter or "")
        ]

    def of(self, meter: str | None) -> list[Alert]:
        return [by_meter[meter] for by_meter in self.standing.values() if meter in by_meter]

    def stands(self, kind: AlertType, meter: str | None) -> bool:
        return meter in self.standing[kind]

    def begin(self, kind: AlertType, meter: str | None, now: int, since: int, why: str) -> None:
        alert = Alert(kind, AlertState.RAISED, self._feeder, moment(now), moment(since), why, meter)
        self.standing[kind][meter] = alert
        self._write(alert)

    def end(self, kind: AlertType, meter: str | None, now: int, why: str) -> None:
        alert = self.standing[kind].pop(meter)
        now_or_later = max(moment(now), alert.start)
        self._write(replace(alert, state=AlertState.CLEARED, start=now_or_later, message=why))

    def end_all(self, now: int, why: str, alerts: list[Alert]) -> None:
        for alert in alerts:
            self.end(alert.type, alert.meter, now, why)

    def mute(self, is_muted: bool) -> None:
        """Note whether records reach the output. Once they do again, those that stand are told."""
        if self.is_muted and not is_muted:
            self._out += self.all()
        self.is_muted = is_muted

    def adopt(self, alerts: list[Alert]) -> None:
        for alert in alerts:
            self.standing[alert.type][alert.meter] = alert

    def forget(self, meter: str) -> None:
        for by_meter in self.standing.values():
            by_meter.pop(meter, None)
        self.changes += 1

    def _write(self, alert: Alert) -> None:
        self._out.append(alert)
        self.changes += 1
