"""Where each feeder stands, as told by one or more sources.

One thread writes, and only ever replaces a whole feeder, so any thread may read without a lock.
"""

from collections.abc import Mapping
from dataclasses import replace
from typing import NamedTuple

from metercast.stream.common.silence import patience
from metercast.stream.common.sites import Site, SiteMap
from metercast.stream.engine.feeders.feeder_records import AlertType, Status
from metercast.stream.monitor.remaining_risk import RemainingRisk, risk_of


class FeederStatus(NamedTuple):
    status: Status
    good_until: int  # the last stamp of the fleet's clock at which its outlook is current

    def risk(self, clock: int) -> RemainingRisk | None:
        """None without a current outlook."""
        outlook = self.status.outlook
        return risk_of(outlook, clock) if outlook and clock <= self.good_until else None

    def is_stale(self, clock: int) -> bool:
        return self.status.outlook is not None and self.risk(clock) is None

    def is_at_risk(self, clock: int) -> bool:
        return self.has_alert(AlertType.OVERLOAD) and not self.is_stale(clock)

    def has_alert(self, kind: AlertType) -> bool:
        return any(alert.type is kind for alert in self.status.alerts)


def ranked(feeders: list[FeederStatus], clock: int) -> list[FeederStatus]:
    """The likeliest overload first, then feeders without a limit, then those without a forecast."""

    def rank(feeder: FeederStatus) -> tuple[int, float, float, str]:
        name, risk = feeder.status.feeder, feeder.risk(clock)
        if risk is None:
            return 2, 0, 0, name
        if risk.any_probability is None:
            return 1, 0, 0, name
        return 0, -risk.any_probability, -(risk.share or 0), name

    return sorted(feeders, key=rank)


class FeederStatuses:
    """A source is any number: a feeder's home and the engines of its stray meters each have one."""

    def __init__(self, sites: Mapping[str, Site] | None = None) -> None:
        self.sites = SiteMap.of(sites)
        self._parts: dict[str, dict[int, FeederStatus]] = {}
        self._merged: dict[str, FeederStatus] = {}

    def use_sites(self, sites: SiteMap) -> None:
        """Forget the feeders whose members have changed, until their next status."""
        for name in list(self._parts):
            old, new = self.sites.layouts.get(name), sites.layouts.get(name)
            if not (old and new and old.members == new.members):
                del self._parts[name], self._merged[name]
        self.sites = sites

    def all(self) -> list[FeederStatus]:
        return list(self._merged.values())

    def get(self, name: str) -> FeederStatus | None:
        return self._merged.get(name)

    def of_meter(self, meter: str) -> FeederStatus | None:
        """Without sites, a meter's feeder is known only while an alert or an estimate names it."""
        if self.sites:
            return self.get(found[0][0].name) if (found := self.sites.layouts_of(meter)) else None
        for feeder in self.all():
            named = [each.meter for each in feeder.status.alerts]
            if meter in named or any(each.meter == meter for each in feeder.status.estimates):
                return feeder
        return None

    def put(self, source: int, status: Status, renewal: int = 0) -> None:
        """`renewal` is the seconds until the next outlook, where there is not one an interval."""
        good_until = 0
        if outlook := status.outlook:
            good_until = int(outlook.start.timestamp() + renewal + patience(outlook.step))
        self._parts.setdefault(status.feeder, {})[source] = FeederStatus(status, good_until)
        self._merge(status.feeder)

    def forget(self, source: int, name: str, meters: set[str]) -> None:
        """Take the alerts and estimates of these meters off a feeder."""
        if part := self._parts.get(name, {}).get(source):
            status = replace(
                part.status,
                alerts=[each for each in part.status.alerts if each.meter not in meters],
                estimates=[each for each in part.status.estimates if each.meter not in meters],
            )
            self._parts[name][source] = part._replace(status=status)
            self._merge(name)

    def drop(self, source: int, name: str) -> None:
        if self._parts.get(name, {}).pop(source, None):
            self._merge(name)

    def release(self, source: int) -> None:
        for name in list(self._parts):
            self.drop(source, name)

    def _merge(self, name: str) -> None:
        if not (parts := sorted(self._parts[name].values(), key=lambda part: part.good_until)):
            del self._parts[name], self._merged[name]
            return
        home = parts[-1]
        if len(parts) > 1:
            alerts = {alert.identity: alert for part in parts for alert in part.status.alerts}
            home = home._replace(status=replace(home.status, alerts=list(alerts.values())))
        self._merged[name] = home
