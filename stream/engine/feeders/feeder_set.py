"""All the feeders of one engine. They follow the readings that the meters' models have learned."""

import numpy as np

from metercast.stream.common.notices import Event, Notice
from metercast.stream.common.settings import Emit, Horizon, Settings
from metercast.stream.common.sites import SiteMap
from metercast.stream.common.weather import Weather
from metercast.stream.engine.feeders import feeder_plan
from metercast.stream.engine.feeders.closing_work import is_young
from metercast.stream.engine.feeders.feeder import Feeder
from metercast.stream.engine.feeders.feeder_records import Alert, FeederRecord, Status
from metercast.stream.engine.feeders.feeder_stages import FeederStages
from metercast.stream.engine.feeders.feeder_tasks import TaskMaker, tasks_for
from metercast.stream.engine.feeders.record_builder import RecordBuilder
from metercast.stream.engine.meters.model_store import Environment

_NO_BANDS = np.zeros(0, np.float32)


class FeederSet:
    """A feeder begins with its first reading. `claimed` names those known to belong here."""

    def __init__(
        self, sites: SiteMap, settings: Settings, weather: Weather, environment: Environment
    ) -> None:
        self.sites, self.layouts = sites, sites.layouts
        self.feeders: dict[str, Feeder] = {}
        self.claimed = set(self.layouts)
        self.changed: set[str] = set()  # feeders; whoever stores them clears it
        self.notices: list[Notice] = []  # whoever passes them on clears it
        self.is_muted = False  # while it is set, no records come out
        self.gives_statuses = True  # they take time, so a job that nobody watches does without
        self._stages = FeederStages(settings, len(self.layouts))
        self.models = self._stages.models  # of the totals, by the number of the feeder's layout
        self._settings, self._weather, self._environment = settings, weather, environment
        self._by_number: dict[int, Feeder] = {}
        self._tasks, self._builder = TaskMaker(sites), RecordBuilder(settings)

    @property
    def memberships(self) -> dict[str, tuple[str, int]]:
        return self.sites.memberships

    def claim(self, name: str) -> None:
        self.claimed.add(name)
        if name in self.feeders:
            self.feeders[name].header.is_claimed = True
            self.changed.add(name)

    def begin(self, name: str, time: int, step: int) -> Feeder:
        """Start a feeder, or start it afresh, on the grid through `time`."""
        layout, environment = self.layouts[name], self._environment
        feeder = Feeder(layout, environment.zone, time, step)
        feeder.header.is_claimed = name in self.claimed
        self._stages.start(feeder, self._weather.region_of(layout.typical_member), environment)
        self.feeders[name] = self._by_number[layout.number] = feeder
        return feeder

    def drop(self, name: str) -> None:
        if feeder := self.feeders.pop(name, None):
            del self._by_number[feeder.layout.number]
            self._stages.release(feeder.layout.number)

    def follow(
        self, names: list[str], actions: np.ndarray, numbers: np.ndarray, environment: Environment
    ) -> tuple[list[FeederRecord], list[int], list[Status]]:
        """The records that actions set off, the action of each, and where their feeders stand."""
        self._environment = environment
        tasks, causes = self._tasks.tasks_of(names, actions)
        new = tasks[self._stages.addresses[tasks["feeder"]] == 0]
        for task in new[np.unique(new["feeder"], return_index=True)[1]]:
            self.begin(self.sites.names[task["feeder"]], int(task["time"]), int(task["step"]))
        records, indices = self._work(tasks, numbers)
        statuses = self._note_changes(np.unique(tasks["feeder"]))
        if self._is_silent:
            return [], [], statuses
        return records, causes[indices].tolist(), statuses

    def tick(
        self, now: int, environment: Environment
    ) -> tuple[list[FeederRecord], list[Status]] | None:
        """Do what is overdue by the wall clock. None if that changes no state."""
        self._environment = environment
        tasks = tasks_for(np.flatnonzero(self._stages.addresses), feeder_plan.TICK, now)
        records, _ = self._work(tasks)
        if not tasks["has_changed"].any():
            return None
        statuses = self._note_changes(tasks["feeder"][tasks["has_changed"]])
        return [] if self._is_silent else records, statuses

    def forecast(
        self, environment: Environment, horizon: Horizon | None = None
    ) -> list[FeederRecord]:
        """Each feeder's forecast, last estimates and standing alerts. No state changes."""
        self._environment = environment
        feeders = [self.feeders[name] for name in sorted(self.feeders)]
        return [record for each in feeders for record in self._conclude(each, horizon)]

    def finish(
        self, name: str, for_good: bool, environment: Environment
    ) -> tuple[list[FeederRecord], Status]:
        """End one feeder's input."""
        self._environment, feeder = environment, self.feeders[name]
        records: list[FeederRecord] = []
        numbers = [feeder.layout.number]
        if for_good:
            records, _ = self._work(tasks_for(numbers, feeder_plan.FLUSH))
            self.changed.add(name)
        if self._settings.emit is Emit.LAST:
            records = self._conclude(feeder, None)
        return records, self._statuses(tasks_for(numbers, feeder_plan.REPORT))[0]

    def relearn(self, feeder: Feeder) -> None:
        """Learn a feeder's profiles, and the totals that are marked as revised."""
        self._work(tasks_for([feeder.layout.number], feeder_plan.RELEARN))
        self.changed.add(feeder.layout.name)

    def retire(self, meters: list[str], fate: str = "evicted") -> list[FeederRecord]:
        """Forget meters that are evicted or moved. The records that end their alerts.

        What is owed comes out even while muted, because nothing is left to keep it.
        """
        records: list[FeederRecord] = []
        for meter in meters:
            feeders = [feeder for feeder, _ in self.feeders_of(meter)]
            for feeder in feeders:
                records += self._end_alerts(feeder, meter, f"the meter is {fate}")
            self.forget(meter)
            for feeder in feeders:
                if feeder.layout.name not in self.feeders:
                    records += self._end_alerts(feeder, None, f"all its meters are {fate}")
        return records

    def forget(self, meter: str) -> None:
        """A feeder ends with its last meter, because its total would be that meter's history."""
        self._tasks.forget_slots()
        for feeder, index in self.feeders_of(meter):
            feeder.forget(index)
            self.changed.add(feeder.layout.name)
            if not feeder.header.heard:
                self.drop(feeder.layout.name)

    def feeders_of(self, meter: str) -> list[tuple[Feeder, int]]:
        """Those that have begun, with the meter's index in each."""
        found = [(self.feeders.get(each.name), at) for each, at in self.sites.layouts_of(meter)]
        return [(feeder, index) for feeder, index in found if feeder]

    @property
    def _is_silent(self) -> bool:
        return self.is_muted or self._settings.emit is Emit.LAST

    def _work(
        self, tasks: np.ndarray, bands: np.ndarray = _NO_BANDS, horizon: Horizon | None = None
    ) -> tuple[list[FeederRecord], list[int]]:
        """Do these tasks. Returns their records, and the index of the task behind each."""
        self._stages.set_rules(horizon or self._settings.horizon, self._is_silent)
        progress, environment = np.zeros(1, feeder_plan.PROGRESS)[0], self._environment
        found: list[tuple[int, FeederRecord]] = []
        while progress["task"] < len(tasks):
            plan = self._stages.run(tasks, progress, bands, environment)
            found += self._builder.records(plan, self._by_number, environment.has_weather)
            if progress["must_restart"]:
                progress["must_restart"], index = False, int(progress["task"])
                found += ((index, alert) for alert in self._restart(tasks[index]))
        return [record for _, record in found], [index for index, _ in found]

    def _restart(self, reading: np.void) -> list[Alert]:
        """Start afresh at this reading, since the one that set the grid or the clock was odd."""
        old, time = self._by_number[reading["feeder"]], int(reading["time"])
        if not is_young(old.tables):
            text = f"feeder {old.layout.name!r} starts afresh, since its members are far behind it"
            self.notices.append(Notice(Event.RESET, text))
        fresh = self.begin(old.layout.name, time, int(reading["step"]))
        fresh.tables.members["step"] = old.tables.members["step"]  # or a few could outvote all
        fresh.header.is_muted = old.header.is_muted
        fresh.recount()
        reading["is_stored"], reading["replaced"] = False, np.nan
        why, fresh.alerts = "the feeder starts afresh", old.alerts
        return [old.alerts.clear(alert, time, why, self._is_silent) for alert in old.alerts.all()]

    def _end_alerts(self, feeder: Feeder, meter: str | None, why: str) -> list[Alert]:
        alerts, is_silent = feeder.alerts, self._is_silent
        cleared = [alerts.clear(each, feeder.now, why, is_silent) for each in alerts.of(meter)]
        return alerts.owed_of(meter) + ([] if is_silent else cleared)

    def _conclude(self, feeder: Feeder, horizon: Horizon | None) -> list[FeederRecord]:
        tasks = tasks_for([feeder.layout.number], feeder_plan.CONCLUDE)
        return [*self._work(tasks, horizon=horizon)[0], *feeder.alerts.all()]

    def _note_changes(self, numbers: np.ndarray) -> list[Status]:
        """Mark these feeders as changed, and return the status of those that have news."""
        self.changed.update(map(self.sites.names.__getitem__, numbers.tolist()))
        if not self.gives_statuses:
            return []
        return self._statuses(tasks_for(numbers, feeder_plan.REPORT_NEWS))

    def _statuses(self, tasks: np.ndarray) -> list[Status]:
        self._work(tasks)
        numbers, outlooks = tasks["feeder"][tasks["has_changed"]].tolist(), self._builder.outlooks
        return [self._by_number[number].status(outlooks.pop(number, None)) for number in numbers]
