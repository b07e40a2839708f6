"""All the feeders of one engine. They follow the readings that the meters' models have learned."""

import logging

import numpy as np

from metercast.stream.common.settings import Emit, Settings
from metercast.stream.common.sites import SiteMap
from metercast.stream.common.weather import Weather
from metercast.stream.engine.feeders.feeder import Feeder
from metercast.stream.engine.feeders.feeder_records import FeederRecord, Status
from metercast.stream.engine.feeders.member_history import KEPT_DAYS
from metercast.stream.engine.feeders.total import Context
from metercast.stream.engine.meters import plan
from metercast.stream.engine.meters.model_store import Environment, ModelStore

_TAKEN = (plan.LEARN, plan.REVISE, plan.BAND)
_FIELDS = ["kind", "meter", "time", "step", "value", "replaced", "censored"]

log = logging.getLogger(__name__)


class FeederSet:
    """A feeder begins with its first reading. `claimed` names those known to belong here."""

    def __init__(
        self, sites: SiteMap, settings: Settings, weather: Weather, environment: Environment
    ) -> None:
        self.layouts, self.memberships = sites.layouts, sites.memberships
        self.feeders: dict[str, Feeder] = {}
        self.claimed = set(self.layouts)
        self.changed: set[str] = set()  # feeders; whoever stores them clears it
        self.is_muted = False  # whoever sets it throws the records away
        self.context = Context(settings, ModelStore(settings), environment)
        self._weather = weather
        self._warned: set[str] = set()

    def claim(self, name: str) -> None:
        self.claimed.add(name)
        if name in self.feeders:
            self.feeders[name].claimed = True
            self.changed.add(name)

    def begin(self, name: str, time: int, step: int) -> Feeder:
        """Start a feeder, or start it afresh, on the grid through `time`."""
        layout = self.layouts[name]
        self.context.models.admit(layout.number, self._weather.region_of(layout.typical_member))
        self.feeders[name] = feeder = Feeder(layout, self.context, time, step)
        feeder.claimed = name in self.claimed
        return feeder

    def follow(
        self, names: list[str], actions: np.ndarray, numbers: np.ndarray, environment: Environment
    ) -> tuple[list[FeederRecord], list[int], list[Status]]:
        """The records that actions set off, the action of each, and where their feeders stand."""
        self.context.environment, out = environment, self.context.out
        order = np.flatnonzero(np.isin(actions["kind"], _TAKEN))
        causes: list[int] = []
        touched: dict[str, None] = {}
        for at, row in zip(order.tolist(), actions[_FIELDS][order].tolist(), strict=True):
            kind, meter, time, step, value, replaced, censored = row
            if (membership := self.memberships.get(names[meter])) is None:
                continue
            name, index = membership
            feeder = self.feeders.get(name) or self.begin(name, time, step)
            if name not in touched:
                touched[name] = None
                feeder.alerts.mute(self.is_muted or self.context.settings.emit is Emit.LAST)
                causes += [at] * (len(out) - len(causes))
            if kind == plan.BAND:
                action, rows = actions[at], len(plan.BAND_LEVELS)
                band = numbers[action["where"] :][: rows * action["steps"]].reshape(rows, -1).copy()
                feeder.members[index].set_band(time, step, bool(action["warming_up"]), band)
                continue
            feeder.take(
                index, time, step, value, None if kind == plan.LEARN else replaced, censored
            )
            if step != feeder.grid.step or feeder.members[index].state.is_astray:
                self._reconsider(feeder, index, time, step, value)
            if len(out) > len(causes):
                causes += [at] * (len(out) - len(causes))
        self.changed.update(touched)
        notes = self._drain()
        if self.context.settings.emit is Emit.LAST:
            notes, causes = [], []
        feeders = [self.feeders[name] for name in touched]
        for feeder in feeders:
            feeder.total.settle()
        return notes, causes, [feeder.status() for feeder in feeders if feeder.has_news]

    def finish(
        self, name: str, for_good: bool, environment: Environment
    ) -> tuple[list[FeederRecord], Status]:
        """End one feeder's input."""
        self.context.environment, feeder = environment, self.feeders[name]
        if for_good:
            feeder.flush()
            feeder.total.settle()
            self.changed.add(name)
        if self.context.settings.emit is Emit.LAST:
            self._drain()
            feeder.conclude()
        return self._drain(), feeder.status()

    def retire(self, meters: list[str]) -> list[FeederRecord]:
        """Forget meters that are evicted. The records that end their alerts."""
        for meter in meters:
            if feeder := self.feeders.get(self.memberships.get(meter, ("", 0))[0]):
                now, alerts = feeder.grid.time(feeder.history.due), feeder.alerts
                alerts.end_all(now, "the meter is evicted", alerts.of(meter))
                self.forget(meter)
                if feeder.layout.name not in self.feeders:
                    alerts.end_all(now, "all its meters are evicted", alerts.all())
        notes = self._drain()
        return [] if self.context.settings.emit is Emit.LAST else notes

    def forget(self, meter: str) -> None:
        """A feeder ends with its last meter: its total would be that meter's history."""
        name, index = self.memberships.get(meter, ("", 0))
        if feeder := self.feeders.get(name):
            feeder.forget(index)
            self.changed.add(name)
            if not feeder.steps.any():
                del self.feeders[name]
                self.context.models.release(feeder.layout.number)

    def _drain(self) -> list[FeederRecord]:
        notes = self.context.out[:]
        self.context.out.clear()
        return notes

    def _reconsider(self, feeder: Feeder, index: int, time: int, step: int, value: float) -> None:
        """Start again if the reading that set the grid or the clock was the odd one out."""
        name, heard = feeder.layout.name, np.count_nonzero(feeder.steps)
        if feeder.members[index].state.is_astray:
            if name not in self._warned:
                self._warned.add(name)
                log.warning(
                    "warning: meter %r is over %d days behind feeder %r, which cannot use its "
                    "readings; a feeder needs its members' readings in time order",
                    *(feeder.layout.members[index], KEPT_DAYS, name),
                )
            agreeing = sum(member.state.is_astray for member in feeder.members)
        else:
            agreeing = int(np.count_nonzero(feeder.steps == step)) if feeder.is_young else 0
        if 2 * agreeing > heard:
            feeder.alerts.end_all(time, "the feeder starts afresh", feeder.alerts.all())
            fresh = self.begin(name, time, step)
            for other, known in enumerate(feeder.steps.tolist()):  # or a few could outvote all
                fresh.members[other].state.step = fresh.steps[other] = known
            fresh.alerts.is_muted = feeder.alerts.is_muted
            fresh.take(index, time, step, value, None, False)
