"""The engine: it aligns readings into a plan, and runs the plan on the meters and feeders."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace
from itertools import count
from typing import TYPE_CHECKING
from zlib import crc32

import numpy as np

from metercast.stream.common.notices import Notice
from metercast.stream.common.readings import Origin, Readings
from metercast.stream.common.settings import Horizon, Settings
from metercast.stream.common.sites import SiteMap
from metercast.stream.common.weather import Weather
from metercast.stream.engine.feeders.feeder_records import FeederRecord, Status
from metercast.stream.engine.meters import plan
from metercast.stream.engine.meters.eviction import EvictionTimer
from metercast.stream.engine.meters.holidays import Holidays
from metercast.stream.engine.meters.meter_index import UNKNOWN, MeterIndex
from metercast.stream.engine.meters.model_inputs import Environment
from metercast.stream.engine.meters.model_store import ModelStore
from metercast.stream.engine.meters.overflow import reject_overflow
from metercast.stream.engine.meters.planner import MOST_ACTIONS, Planner
from metercast.stream.engine.meters.reports import notice_of, reject_of
from metercast.stream.engine.results import Result, learned_in, records_in

if TYPE_CHECKING:
    from metercast.stream.common.sites import Site
    from metercast.stream.engine.feeders.feeder_set import FeederSet

_MOST_FEEDER_RECORDS = 8_192  # in one result, roughly: a few readings can set off many estimates
_LEAST_WORK_TO_SHARE = 600  # in readings; less than this is not worth waking a thread

_ids = count()


class Engine:
    """The output depends only on the readings and the ticks, and never on how they are batched.

    The methods that return results do their work as the results are drawn, so draw them all.
    """

    def __init__(
        self,
        settings: Settings,
        weather: Weather | None = None,
        without: int = 0,
        sites: Mapping[str, "Site"] | None = None,
    ) -> None:
        """`without` switches parts of the model off, for the accuracy benchmark."""
        self.id = next(_ids)  # a Kafka worker runs several engines, and observers tell them apart
        self.settings = settings
        self.weather = Weather() if weather is None else weather
        self.holidays = Holidays(settings.country)
        self.models = ModelStore(settings, without)
        self.meter_index = MeterIndex(settings.max_meters)
        self.eviction = EvictionTimer(settings.evict_after) if settings.evict_after else None
        self.origins: list[Origin] = []
        self.evictions = self._reported_evictions = 0
        self.feeder_set: FeederSet | None = None
        self._planner = Planner(settings, self.meter_index, self.models.driver.history_days)
        self._freed: set[int] = set()  # slots that no result has reported as free yet
        self._rewound: set[int] = set()  # nor these as having gone back in time
        self._most_rows = MOST_ACTIONS  # of one plan
        self.use_sites(SiteMap.of(sites), self.weather)

    def __len__(self) -> int:
        return len(self.meter_index)

    @property
    def is_muted(self) -> bool:
        """A muted engine makes no records, but its state changes just as if it had."""
        return bool(self._planner.rules["muted"])

    @is_muted.setter
    def is_muted(self, muted: bool) -> None:
        self._planner.rules["muted"] = muted
        if self.feeder_set:
            self.feeder_set.is_muted = muted

    def use_sites(self, sites: SiteMap, weather: Weather) -> None:
        """Between batches, take other sites and their weather. All feeders start from nothing."""
        self.sites, self.weather, former = sites, weather, self.feeder_set
        for slot, name in enumerate(self.meter_index.names):
            if name:
                self.models.set_region(slot, weather.region_of(name))
        self.feeder_set, self._planner.rules["bands"] = None, bool(sites.layouts)
        if sites.layouts:
            # Feeders are slow to import.
            from metercast.stream.engine.feeders.feeder_set import FeederSet

            self.feeder_set = FeederSet(sites, self.settings, weather, self._environment())
            self.feeder_set.gives_statuses = former.gives_statuses if former else True
            self._most_rows = 64

    def process(self, readings: Readings) -> Iterator[Result]:
        """Learn a batch of readings, and make the forecasts that they set off."""
        if not len(readings):
            return
        rows, slots = self._as_rows(readings), self.meter_index.look_up(readings.names)
        self.holidays.cover(readings.time)
        done = end = 0
        while end < len(rows):
            part = slice(end, end + self.eviction.rows_to_sweep if self.eviction else len(rows))
            end = min(part.stop, len(rows))
            rows["meter"][part] = self._admit(readings.names, slots, readings.meter[part])
            idle = self._find_idle(readings, part, rows["meter"][part])
            if idle or end == len(rows):
                yield from self._take(readings, rows[done:end], done)
                done = end
            if idle:
                yield from self._evict(idle)
                slots[np.isin(slots, idle)] = UNKNOWN

    def learn(self, readings: Readings) -> Iterator[Result]:
        """Learn a batch of readings without making forecasts."""
        was_muted, self.is_muted = self.is_muted, True
        try:
            yield from self.process(readings)
        finally:
            self.is_muted = was_muted

    def forecast(self, horizon: Horizon | None = None) -> Iterator[Result]:
        """Forecast from each meter's latest reading, whatever `emit` is. No state changes."""
        for planned in self._planner.for_latest_forecasts(horizon or self.settings.horizon):
            yield self._execute(planned)
        if self.feeder_set:
            yield self.report(self.feeder_set.forecast(self._environment(), horizon))

    def tick(self, now: int) -> Iterator[Result]:
        """Write what `--deadline` makes due, given that all readings sent before `now` are in.

        A tick is an input like a reading: a replay must repeat it. One that yields no result has
        changed nothing.
        """
        if not self.settings.deadline:
            return
        self.holidays.cover(np.array([now]))
        for planned in self._planner.for_deadline(now - self.settings.deadline):
            yield self._execute(planned)
        if self.feeder_set and (changes := self.feeder_set.tick(now, self._environment())):
            yield self.report(*changes)

    def finish(self, for_good: bool = True) -> Iterator[Result]:
        """End the input, and make the forecasts of `--emit last`.

        Readings that wait for later ones are judged only `for_good`; otherwise no state changes.
        """
        for planned in self._planner.for_end(for_good):
            yield self._execute(planned)
        if self.feeder_set is None:
            return
        for name in sorted(self.feeder_set.feeders):
            records, status = self.feeder_set.finish(name, for_good, self._environment())
            yield self.report(records, [status])

    def forget(self, name: str) -> bool:
        """Drop all that is known of a meter, between batches. False if there is nothing."""
        if name not in self.meter_index:
            return False
        if self.feeder_set:
            self.feeder_set.forget(name)
        self._free([int(self.meter_index.look_up([name])[0])])
        return True

    def release(self, names: list[str]) -> Result:
        """Drop meters whose models go to another engine. The result ends their alerts."""
        names = [name for name in names if name in self.meter_index]
        records = self.feeder_set.retire(names, "moved") if self.feeder_set else []
        self._free(self.meter_index.look_up(names).tolist())
        return self.report(records)

    def note_arrivals(self, names: list[str]) -> None:
        """Call this once meters from another engine have been loaded."""
        self.meter_index.changed[self.meter_index.look_up(names)] = True
        if self.feeder_set:
            from metercast.stream.engine.feeders.rebuild import add_history

            add_history(self.meter_index, self.models, self.feeder_set, names)

    def continue_earlier(self, slot: int, earlier: np.ndarray) -> None:
        """Give a meter that was taken for new the model that another engine had of its past."""
        step = int(self.meter_index.grids[slot]["step"])
        self.models.continue_earlier(slot, step, earlier, self._environment())

    def report(
        self,
        records: Sequence[FeederRecord] = (),
        statuses: Sequence[Status] = (),
        notices: Sequence[Notice] = (),
    ) -> Result:
        """A result of something that no reading has set off."""
        return replace(
            self._execute(self._planner.empty()),
            feeder_records=list(records),
            feeder_record_places=[0] * len(records),
            feeders=list(statuses),
            notices=list(notices),
        )

    def resume(self) -> None:
        """Call this once the meter index and the eviction timer have been restored."""
        if self.eviction:
            names = self.meter_index.names
            self.eviction.drop([slot for slot, name in enumerate(names) if not name])

    def _as_rows(self, readings: Readings) -> np.ndarray:
        own, which = readings.mixed or ([readings.origin], 0)
        numbers = {origin: number for number, origin in enumerate(self.origins)}
        codes = np.array([numbers.setdefault(origin, len(numbers)) for origin in own])
        self.origins[:] = numbers
        rows = np.empty(len(readings), plan.READING)
        rows["origin"] = codes[which]
        for column in ("time", "value", "place", "temperature", "censored"):
            rows[column] = getattr(readings, column)
        return rows

    def _admit(self, names: list[str], slots: np.ndarray, codes: np.ndarray) -> np.ndarray:
        """Each row's slot. New meters get theirs in order of arrival, while there is room."""
        meter_index = self.meter_index
        for code in dict.fromkeys(codes[slots[codes] == UNKNOWN].tolist()):
            name = names[code]
            if name in meter_index:  # a batch may list a name twice
                slots[code] = meter_index.look_up([name])[0]
            elif not meter_index.is_full:
                slots[code] = slot = meter_index.add(name)
                self.models.admit(slot, self.weather.region_of(name))
        return slots[codes]

    def _find_idle(self, readings: Readings, part: slice, slots: np.ndarray) -> list[int]:
        if self.eviction is None:
            return []
        meters = slots.astype(np.int64)
        if codes := readings.meter[part][slots == UNKNOWN].tolist():
            meters[slots == UNKNOWN] = [~crc32(readings.names[code].encode()) for code in codes]
        self.eviction.count(meters, readings.time[part])
        return [] if self.eviction.rows_to_sweep else self.eviction.sweep(len(self))

    def _take(self, readings: Readings, rows: np.ndarray, first: int) -> Iterator[Result]:
        """Work through the rows of a batch that begin at its row `first`."""
        refused = first + np.flatnonzero(rows["meter"] == UNKNOWN)
        if len(refused):
            rows = rows[rows["meter"] != UNKNOWN]
        if (suspended := self.meter_index.suspended[rows["meter"]]).any():
            rows = rows[~suspended]
        self.meter_index.changed[rows["meter"]] = True
        while len(rows):
            planned, taken = self._planner.for_readings(rows[: self._most_rows], readings.today)
            rows, result = rows[taken:], self._execute(planned)
            fitting = taken * _MOST_FEEDER_RECORDS // (len(result.feeder_records) + 1) + 1
            self._most_rows = min(2 * self._most_rows, fitting, MOST_ACTIONS)
            yield result
        for at in range(0, len(refused), MOST_ACTIONS):
            some = refused[at : at + MOST_ACTIONS]
            rejects = reject_overflow(readings, some, self.settings.max_meters)
            yield replace(self._execute(self._planner.empty()), rejects=rejects)

    def _evict(self, slots: list[int]) -> Iterator[Result]:
        """End these meters' input as `finish` does, and then forget them."""
        for planned in self._planner.for_eviction(slots):
            yield self._execute(planned)
        if self.feeder_set:
            names = [self.meter_index.names[slot] for slot in slots]
            yield self.report(self.feeder_set.retire(names))
        self._free(slots)
        self.evictions += len(slots)

    def _free(self, slots: list[int]) -> None:
        self.meter_index.names = list(self.meter_index.names)  # earlier results keep their list
        for slot in slots:
            self.meter_index.remove(slot)
            self.models.release(slot)
        self._freed.update(slots)
        if self.eviction:
            self.eviction.drop(slots)

    def _environment(self) -> Environment:
        return Environment.of(self._planner.zone, self.holidays.table, self.weather)

    def _execute(self, planned: plan.Plan) -> Result:
        actions = planned.actions[: planned.used["actions"]]
        numbers = np.empty(planned.used["numbers"], np.float32)
        environment = self._environment()
        worthwhile = len(actions) + len(numbers) // 16 > _LEAST_WORK_TO_SHARE
        threads = self.settings.threads if worthwhile else 1
        self.models.execute(actions, environment, numbers, threads)
        names, learned, records = self.meter_index.names, learned_in(actions), records_in(actions)
        others = actions[actions["kind"] >= plan.DUPLICATE]
        rejects = [
            reject_of(action, names[action["meter"]], self.origins[action["origin"]])
            for action in others[others["kind"] < plan.KEEP_FORMER]
        ]
        announced = others[others["kind"] > plan.RESTORE]
        evicted: list[int] = []
        rewound: list[int] = []
        evictions = 0
        if len(learned) or len(records):
            evicted, self._freed = sorted(self._freed), set()
            rewound, self._rewound = sorted(self._rewound), set()
            evictions = self.evictions - self._reported_evictions
            self._reported_evictions = self.evictions
        if planned.used["must_end"]:
            goes_back = np.isin(announced["kind"], (plan.LEAP_UNDONE, plan.RESET))
            self._rewound.update(announced["meter"][goes_back].tolist())
        result = Result(
            engine=self.id,
            names=names,
            levels=self.settings.levels,
            learned=learned,
            records=records,
            numbers=numbers,
            rejects=rejects,
            has_weather=self.weather.given,
            threads=threads,
            evicted=evicted,
            evictions=evictions,
            rewound=rewound,
            unlearned=int(planned.used["unlearned"]),
            notices=[notice_of(action, names[action["meter"]]) for action in announced],
        )
        if not (self.feeder_set and len(actions)):
            return result
        of_feeders, causes, feeders = self.feeder_set.follow(names, actions, numbers, environment)
        result.notices.extend(self.feeder_set.notices)
        self.feeder_set.notices.clear()
        places = records["order"].searchsorted(causes).tolist()
        return replace(
            result, feeder_records=of_feeders, feeder_record_places=places, feeders=feeders
        )
