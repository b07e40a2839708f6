"""The engine: it aligns readings into a plan, and runs the plan on the meters and feeders."""

from collections.abc import Iterator, Mapping
from dataclasses import replace
from itertools import count
from typing import TYPE_CHECKING
from zlib import crc32

import numpy as np

from metercast.stream.common.readings import Origin, Readings
from metercast.stream.common.settings import Emit, Settings
from metercast.stream.common.sites import SiteMap
from metercast.stream.common.weather import Weather
from metercast.stream.common.zones import zone_table
from metercast.stream.engine.feeders.feeder_records import FeederRecord
from metercast.stream.engine.meters import align, plan
from metercast.stream.engine.meters.eviction import EvictionTimer
from metercast.stream.engine.meters.holidays import Holidays
from metercast.stream.engine.meters.meter_index import UNKNOWN, MeterIndex
from metercast.stream.engine.meters.model_store import Environment, ModelStore
from metercast.stream.engine.meters.overflow import reject_overflow
from metercast.stream.engine.meters.refusals import describe
from metercast.stream.engine.results import LEARNED, RECORD, Result

if TYPE_CHECKING:
    from metercast.stream.common.sites import Site
    from metercast.stream.engine.feeders.feeder_set import FeederSet

# These bound the memory and the time that one result takes.
_MOST_ACTIONS = 32_768
_MOST_NUMBERS = 400_000
_MOST_FEEDER_RECORDS = 8_192  # roughly: a few readings can set off the estimates of many sites
_LEAST_WORK_TO_SHARE = 600  # readings' worth of work: less is not worth waking a thread

_EMIT = {Emit.READING: plan.EVERY_READING, Emit.DAY: plan.EVERY_DAY, Emit.LAST: plan.AT_END}
_ids = count()


class Engine:
    """Runs on event time: the output depends on the readings, never on their batching."""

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
        self._holidays = Holidays(settings.country)
        self._zone = zone_table(settings.zone)
        self._rules = np.zeros(1, plan.RULES)[0]
        self._rules["emit"] = _EMIT[settings.emit]
        self._rules["horizon_steps"] = settings.horizon.steps
        self._rules["horizon_seconds"] = settings.horizon.seconds
        self._rules["levels"] = len(settings.levels)
        self._rules["interval"] = settings.interval
        self._rules["most_numbers"] = _MOST_NUMBERS
        self._actions = np.zeros(_MOST_ACTIONS, plan.ACTION)
        self.models = ModelStore(settings, without)
        self.meter_index = MeterIndex(settings.max_meters)
        self.eviction = EvictionTimer(settings.evict_after) if settings.evict_after else None
        self.origins: list[Origin] = []
        self._freed: set[int] = set()  # slots that no result has reported yet
        self.evictions = 0
        self.feeder_set: FeederSet | None = None
        self._most_rows = _MOST_ACTIONS  # of one plan
        if (sites := SiteMap.of(sites)).layouts:
            # Feeders are slow to import.
            from metercast.stream.engine.feeders import feeder_set

            self.feeder_set = feeder_set.FeederSet(
                sites, settings, self.weather, self._environment()
            )
            self._rules["bands"], self._most_rows = True, 64

    def __len__(self) -> int:
        return len(self.meter_index)

    def process(self, readings: Readings) -> Iterator[Result]:
        """Take in a batch. The work happens as the results are drawn, so draw them all."""
        if not len(readings):
            return
        rows, slots = self._as_rows(readings), self.meter_index.look_up(readings.names)
        self._holidays.cover(readings.time)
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

    def finish(self, for_good: bool = True) -> Iterator[Result]:
        """End the input, and give `--emit last` its due.

        Readings that wait for later ones are judged only `for_good`; otherwise no state changes.
        """
        meter_index = self.meter_index
        meter, slots = 0, len(meter_index.names)
        while meter < slots:
            planned = self._new_plan()
            meter = align.finish(
                planned, meter_index.tracks[:slots], meter_index.queues, meter, for_good
            )
            yield self._execute(planned)
        if self.feeder_set is None:
            return
        for name in sorted(self.feeder_set.feeders):
            notes, status = self.feeder_set.finish(name, for_good, self._environment())
            yield replace(self._only(notes), feeders=[status])

    def forget(self, name: str) -> bool:
        """Drop all that is known of a meter, between batches. False if there is nothing."""
        if name not in self.meter_index:
            return False
        if self.feeder_set:
            self.feeder_set.forget(name)
        self._free([int(self.meter_index.look_up([name])[0])])
        return True

    def resume(self) -> None:
        """Call this once the meter index and the models have been filled from stored state."""
        tracks = self.meter_index.tracks[: len(self.meter_index.names)]
        waiting = self.meter_index.queues["time"][: len(tracks)].ravel()
        self._holidays.cover(np.concatenate([tracks["last"], waiting]))
        if self.eviction:
            self.eviction.drop(
                [slot for slot, name in enumerate(self.meter_index.names) if not name]
            )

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
        self.meter_index.changed[rows["meter"]] = True
        while len(rows):
            planned = self._new_plan()
            taken = align.align(
                planned, self.meter_index.tracks, self.meter_index.queues, rows[: self._most_rows]
            )
            rows, result = rows[taken:], self._execute(planned)
            fitting = taken * _MOST_FEEDER_RECORDS // (len(result.notes) + 1) + 1
            self._most_rows = min(2 * self._most_rows, fitting, _MOST_ACTIONS)
            yield result
        for at in range(0, len(refused), _MOST_ACTIONS):
            rejects = reject_overflow(
                readings, refused[at : at + _MOST_ACTIONS], self.settings.max_meters
            )
            yield replace(self._execute(self._new_plan()), rejects=rejects)

    def _evict(self, slots: list[int]) -> Iterator[Result]:
        """End these meters' input as `finish` does, and then forget them."""
        meter_index, planned = self.meter_index, self._new_plan()
        for slot in slots:
            while (
                align.finish(
                    planned, meter_index.tracks[: slot + 1], meter_index.queues, slot, True
                )
                == slot
            ):
                yield self._execute(planned)
                planned = self._new_plan()
        yield self._execute(planned)
        if self.feeder_set:
            yield self._only(self.feeder_set.retire([meter_index.names[slot] for slot in slots]))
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

    def _new_plan(self) -> plan.Plan:
        return plan.Plan(self._rules, self._zone, self._actions, np.zeros(1, plan.PLAN_USE)[0])

    def _only(self, notes: list[FeederRecord]) -> Result:
        return replace(self._execute(self._new_plan()), notes=notes, note_places=[0] * len(notes))

    def _environment(self) -> Environment:
        return Environment(self._zone, self._holidays.table, self.weather.table, self.weather.given)

    def _execute(self, planned: plan.Plan) -> Result:
        actions = planned.actions[: planned.used["actions"]]
        numbers = np.empty(planned.used["numbers"], np.float32)
        environment = self._environment()
        worthwhile = len(actions) + len(numbers) // 16 > _LEAST_WORK_TO_SHARE
        threads = self.settings.threads if worthwhile else 1
        self.models.execute(actions, environment, numbers, threads)
        kinds, names = actions["kind"], self.meter_index.names
        learned = _table(actions, (kinds == plan.LEARN) | (kinds == plan.REVISE), LEARNED)
        records = _table(actions, (kinds == plan.PREDICT) | (kinds == plan.PEAK), RECORD)
        rejects = [
            describe(action, names[action["meter"]], self.origins[action["origin"]])
            for action in actions[kinds >= plan.DUPLICATE]
        ]
        evicted: list[int] = []
        if len(learned) or len(records):
            evicted, self._freed = sorted(self._freed), set()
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
        )
        if not (self.feeder_set and len(actions)):
            return result
        notes, causes, feeders = self.feeder_set.follow(names, actions, numbers, environment)
        places = records["order"].searchsorted(causes).tolist()
        return replace(result, notes=notes, note_places=places, feeders=feeders)


def _table(actions: np.ndarray, chosen: np.ndarray, dtype: np.dtype) -> np.ndarray:
    """The chosen actions as a table of results."""
    order = np.flatnonzero(chosen)
    table = np.empty(len(order), dtype)
    for name in dtype.names or ():
        source = {"start": "time", "offset": "where"}.get(name, name)
        table[name] = order if name == "order" else actions[source][order]
    return table
