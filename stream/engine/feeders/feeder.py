"""One feeder as Python holds it: its layout, its tables, and the records that still stand."""

import math

import numpy as np

from metercast.models.core.globe import on_the_globe
from metercast.models.feeder import unmetered
from metercast.models.feeder.bfloat import NO_VALUE
from metercast.models.feeder.student_tails import LOWER, UPPER
from metercast.stream.common.sites import FeederLayout
from metercast.stream.common.zones import HOUR, period_of
from metercast.stream.engine.feeders import interval_closing
from metercast.stream.engine.feeders.feeder_grid import interval_at, lay_grid, position_at, start_of
from metercast.stream.engine.feeders.feeder_records import (
    Alert,
    AlertType,
    Direction,
    Estimate,
    Outlook,
    Status,
    moment,
)
from metercast.stream.engine.feeders.feeder_tables import new_feeder
from metercast.stream.engine.feeders.standing_alerts import ALERT_TYPES, StandingAlerts


class Feeder:
    """Its grid is that of the reading at `point`, and its first interval begins there."""

    def __init__(self, layout: FeederLayout, zone: np.ndarray, point: int, step: int) -> None:
        self.layout, self.point, self.step = layout, point, step
        self.tables = new_feeder(len(layout.members), period_of(step), zone)
        self.header = header = self.tables.header
        self.alerts = StandingAlerts()
        self.estimates: list[Estimate] = []  # the latest
        self.limits_kw = layout.limit_kw, layout.export_limit_kw
        header.number, header.checks_members = layout.number, layout.checks_members
        header.limit, header.export_limit = (
            math.inf if limit is None else limit * step / HOUR for limit in self.limits_kw
        )
        lay_grid(self.tables, step, point)
        header.first = header.clock = round(interval_at(self.tables, point))
        header.wait = interval_closing.least_wait(header)
        self.tables.members["end"], self.tables.members["warming_up"] = header.first, True
        self.move_to(header.first)
        self._place_members()

    @property
    def now(self) -> int:
        """The end of its last closed interval, in seconds."""
        return int(start_of(self.tables, self.header.due))

    def move_to(self, due: int) -> None:
        """Close all the intervals before `due`, without any of the work of closing."""
        header = self.header
        header.due = header.oldest_revised = header.published = due
        header.position = position_at(self.tables, due - 1)
        self.recount()

    def recount(self) -> None:
        """Call this after changing the tables."""
        self.header.heard = np.count_nonzero(self.tables.members["step"])
        self.header.has_news = True
        interval_closing.recount(self.tables)

    def adopt(self, alert: Alert, is_unwritten: bool) -> None:
        """Let an alert from stored state stand."""
        self.alerts.add(alert, is_unwritten)
        if alert.meter is not None:
            member = self.tables.members[self.layout.index_of(alert.meter)]
            member.alerts |= 1 << ALERT_TYPES.index(alert.type)
        elif alert.type is AlertType.OUTAGE:
            self.header.outage = True
        else:
            self.header.overload = LOWER if alert.direction is Direction.EXPORT else UPPER

    def forget(self, index: int) -> None:
        """The member becomes a site without a meter."""
        name, tables = self.layout.members[index], self.tables
        tables.members[index : index + 1].view(np.uint8)[:] = 0
        tables.members[index].end, tables.members[index].warming_up = self.header.first, True
        tables.energy[:, index] = tables.covered[:, index] = 0
        tables.history[index], tables.bands[index] = NO_VALUE, 0
        tables.usual[index], tables.variance[index] = np.nan, 0
        self.alerts.forget(name)
        self.estimates = [each for each in self.estimates if each.meter != name]
        self.recount()

    def status(self, outlook: Outlook | None) -> Status:
        tables, due = self.tables, int(self.header.due)
        intervals = np.arange(due - len(tables.totals), due)
        if self.header.by_wall_clock:
            times = np.array([start_of(tables, interval) for interval in intervals.tolist()])
        else:
            times = start_of(tables, intervals)  # type: ignore[arg-type, assignment]
        is_current = self.estimates and self.estimates[0].start == moment(times[-1])
        estimates = self.estimates[:] if is_current else []
        totals = tables.totals[intervals % len(intervals)]
        return Status(self.layout.name, outlook, self.alerts.all(), estimates, times, totals)

    def _place_members(self) -> None:
        if any(site.latitude is not None for site in self.layout.sites):
            places = [(site.latitude, site.longitude) for site in self.layout.sites]
            self.tables.points[:] = on_the_globe(np.array(places, float))
            distances = np.empty(len(places))
            unmetered.find_nearest(self.tables.points, self.tables.nearest, distances)
            self.header.range_km = unmetered.covariance_range(distances)
