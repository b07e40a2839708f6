"""One feeder: it gathers its members' readings, and does its work as each interval closes."""

import math

import numpy as np

from metercast.stream.common.settings import Emit
from metercast.stream.common.silence import patience
from metercast.stream.common.sites import FeederLayout
from metercast.stream.engine.feeders.estimates import Estimator
from metercast.stream.engine.feeders.feeder_grid import FeederGrid
from metercast.stream.engine.feeders.feeder_records import AlertType, Estimate, Status
from metercast.stream.engine.feeders.interval_closing import IntervalClosing
from metercast.stream.engine.feeders.member_checks import MemberChecks
from metercast.stream.engine.feeders.member_history import MemberHistory
from metercast.stream.engine.feeders.overload import OverloadRisk
from metercast.stream.engine.feeders.standing_alerts import Alerts
from metercast.stream.engine.feeders.total import Context, Forecast, Total
from metercast.stream.engine.meters.plan import CATCH_UP_DAYS

_RETURNED = 3  # readings that end a silence
_YOUNG_DAYS = 7


class Feeder:
    """Its grid is that of the reading at `time`.

    A feeder that is not at home holds stray meters of one that another engine has. It only reports
    them. It is at home once it is `claimed`, or has heard most of its members.
    """

    def __init__(self, layout: FeederLayout, context: Context, time: int, step: int) -> None:
        self.layout, self._context = layout, context
        self.grid = FeederGrid(context.environment.zone, step, time)
        size, due = len(layout.members), round(self.grid.place(time))
        self.alerts = Alerts(layout.name, context.out)
        self.members = [MemberChecks(name, self.alerts) for name in layout.members]
        self.steps = np.zeros(size, np.int64)  # of the members' readings; 0 before the first
        self.history, self.closing = (
            MemberHistory(self.grid, size, due),
            IntervalClosing(size, due, step),
        )
        self.total = Total(context, layout.number, self.history)
        self.estimator = Estimator(layout, self.members, self.history, context.settings.levels)
        self.claimed = False
        self.empty = 0  # intervals in a row that closed without a reading
        self.risk = OverloadRisk(layout, step, context.settings.levels)
        self._estimates: list[Estimate] = []
        self._shown: tuple[int, int] | None = None  # `_version` at the last status

    @property
    def is_home(self) -> bool:
        return self.claimed or 2 * int(np.count_nonzero(self.steps)) > len(self.steps)

    @property
    def is_young(self) -> bool:
        return self.history.due - self.closing.first < _YOUNG_DAYS * self.grid.period

    @property
    def has_news(self) -> bool:
        return self._shown != self._version

    def take(
        self, index: int, time: int, step: int, value: float, replaced: float | None, censored: bool
    ) -> None:
        """A member's reading. `replaced` is None for its newest; else what it corrects, or NaN."""
        member, history, closing = self.members[index], self.history, self.closing
        start, length = self.grid.place(time), step / self.grid.step
        if member.state.step != step:
            member.state.step = self.steps[index] = step
        if replaced is None:
            replaced = math.nan
            member.state.returned += 1
            member.state.is_astray = start < history.due - history.kept
            member.watch(time, step, value, censored)
        if replaced != replaced:
            closing.hear(index, start, length)
        if in_reach := history.is_open(start):
            history.put(index, start, length, value, replaced)
        while closing.is_over:
            self._close()
        if not in_reach:
            history.put(index, start, length, value, replaced)

    def flush(self) -> None:
        """Stop waiting for missing members: the input has ended for good."""
        while (
            self.history.due <= self.closing.clock
            and self.history.due + 1 <= self.closing.ends.max()
        ):
            self._close()

    def conclude(self) -> None:
        """Write what `--emit last` wants. No state changes."""
        if self.is_home:
            self._publish(self.total.forecast(self._horizon))
            self._estimates = self.estimator.estimates()
            self._context.out += self._estimates
        self._context.out += self.alerts.all()

    def forget(self, index: int) -> None:
        """The member becomes a site without a meter."""
        name = self.layout.members[index]
        self.members[index], self.steps[index] = MemberChecks(name, self.alerts), 0
        for part in (self.history, self.closing, self.total.profiles):
            part.forget(index)
        self.alerts.forget(name)
        self._estimates = [each for each in self._estimates if each.meter != name]

    def status(self) -> Status:
        grid, due, recent = self.grid, self.history.due, self.total.recent
        forecast = self.total.forecast(grid.period) if self.is_home else None
        self._shown = self._version
        indices = range(due - len(recent), due)
        return Status(
            self.layout.name,
            self.risk.outlook(forecast, grid.period) if forecast else None,
            self.alerts.all(),
            self._estimates,
            np.array([grid.time(index) for index in indices]),
            np.roll(recent, -due),
        )

    @property
    def _version(self) -> tuple[int, int]:
        return self.history.due, self.alerts.changes

    @property
    def _horizon(self) -> int:
        return self._context.settings.horizon.count(self.grid.step)

    def _close(self) -> None:
        grid, history = self.grid, self.history
        values, day = history.values(history.due), grid.position(history.due) // grid.period
        reporting = ~np.isnan(values)
        count = int(np.count_nonzero(reporting))
        self.empty = 0 if count else self.empty + 1
        history.close()
        if self.empty > CATCH_UP_DAYS * grid.period:  # nothing is left in the history
            ends = self.closing.ends
            history.due = max(history.due, int(ends[ends >= history.due].min()) - 1)
        self.closing.recount(history.due)
        revised, history.revised = sorted(history.revised), set()
        is_midnight = grid.position(history.due) // grid.period > day
        if is_midnight:
            self.closing.end_day()
            self.closing.recount(history.due)
        if self._watch_placement():
            self.total.learn(
                [*(i for i in revised if i >= history.due - history.kept), history.due - 1]
            )
            if is_midnight:
                self._end_day(day)
            if count:
                if count < len(values) or self.alerts.standing[AlertType.SILENT]:
                    self._watch_silence()
                self.estimator.learn(values, reporting)
            self._report(is_midnight, count == len(values))

    def _end_day(self, day: int) -> None:
        self.total.refresh_profiles()
        self.total.mark_day()
        if self.is_young or day % 7 == 0:
            self.estimator.outdate()

    def _report(self, is_midnight: bool, is_whole: bool) -> None:
        emit, period = self._context.settings.emit, self.grid.period
        if emit is not Emit.LAST:
            self._estimates = [] if is_whole else self.estimator.estimates()
            self._context.out += self._estimates
        if emit is Emit.DAY:
            is_due = is_midnight and self.empty <= CATCH_UP_DAYS * period
        else:
            is_due = emit is Emit.READING and not self.empty
        is_watched = self.risk.limit_kw is not None and not self.empty
        if is_due or is_watched:
            forecast = self.total.forecast(max(self._horizon * is_due, period * is_watched))
            if is_due:
                self._publish(forecast)
            if forecast and is_watched:
                self.risk.watch(forecast, period, self.alerts)

    def _publish(self, forecast: Forecast | None) -> None:
        if forecast:
            self._context.out.append(self.risk.outlook(forecast, self._horizon))

    def _watch_placement(self) -> bool:
        """Whether the feeder is at home."""
        kind, now = AlertType.MISPLACED, self.grid.time(self.history.due)
        if is_home := self.is_home:
            for meter in sorted(filter(None, self.alerts.standing[kind])):
                self.alerts.end(kind, meter, now, "it arrives with its feeder")
        for index in () if is_home else np.flatnonzero(self.steps).tolist():
            if not self.alerts.stands(kind, meter := self.layout.members[index]):
                why = "it arrives on another partition than its feeder: key readings by feeder"
                self.alerts.begin(kind, meter, now, now, why)
        return is_home

    def _watch_silence(self) -> None:
        kind, grid, now = AlertType.SILENT, self.grid, self.grid.time(self.history.due)
        behind = (self.history.due - self.closing.ends) * grid.step
        for index in np.flatnonzero((behind > patience(self.steps)) & (self.steps > 0)).tolist():
            member = self.members[index]
            member.state.returned = 0
            if not self.alerts.stands(kind, member.name):
                why = f"no reading for {behind[index] / 3600:g} hours"
                self.alerts.begin(kind, member.name, now, now - round(behind[index]), why)
        for meter in sorted(filter(None, self.alerts.standing[kind])):
            if self.members[self.layout.index_of(meter)].state.returned >= _RETURNED:
                self.alerts.end(kind, meter, now, "it reports again")
