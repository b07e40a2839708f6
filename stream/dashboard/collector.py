"""Fills the dashboard from records and readings that other processes have published."""

import logging
from collections.abc import Sequence
from datetime import datetime
from typing import Annotated, Any

import msgspec
import numpy as np

from metercast.stream.common.readings import Readings
from metercast.stream.common.settings import DAY
from metercast.stream.dashboard.feeder_collector import FeederCollector, checked_seconds
from metercast.stream.dashboard.fleet_queries import FleetQueries
from metercast.stream.dashboard.meter_store import DAILY_NAMES, KEPT_STEPS, MeterStore, kept_levels
from metercast.stream.engine.feeders.feeder_records import FeederRecord
from metercast.stream.monitor.feeder_status import FeederStatuses

_Filled = msgspec.Meta(min_length=1)
_Stamp = Annotated[datetime, msgspec.Meta(tz=True)]
_Level = Annotated[float, msgspec.Meta(gt=0, lt=1)]
_Value = Annotated[float, msgspec.Meta(ge=-3e38, le=3e38)]
_FEEDER_RECORD = msgspec.json.Decoder(FeederRecord)
_FULL = "showing only the first %s meters; see --max-meters"

log = logging.getLogger(__name__)


class _Kind(msgspec.Struct):
    kind: str


class _LoadRecord(msgspec.Struct):
    meter: Annotated[str, _Filled]
    start: _Stamp
    step: Annotated[int, msgspec.Meta(gt=0, le=DAY)]
    l1_median: Annotated[list[_Value], _Filled]
    quantiles: Annotated[dict[_Level, list[_Value]], _Filled]
    warming_up: bool = False
    mean: list[_Value] | None = None  # the first release wrote none


class _DailyRecord(msgspec.Struct):
    meter: Annotated[str, _Filled]
    start: _Stamp
    end: _Stamp
    quantiles: Annotated[dict[_Level, _Value], _Filled]
    warming_up: bool = False


class Collector:
    """Holds at most `limit` meters. Records of unknown kinds are passed by."""

    def __init__(self, store: MeterStore, limit: int) -> None:
        self._store, self._fleet, self._limit = store, FleetQueries(store), limit
        self.feeder_statuses = FeederStatuses()
        self._feeders = FeederCollector(self.feeder_statuses, limit)
        self._readings = self._forecasts = self._rejects = 0
        self._warned: set[str] = set()
        self.lag: int | None = None

    def take_records(self, values: Sequence[bytes]) -> None:
        for value in values:
            try:
                kind = msgspec.json.decode(value, type=_Kind).kind
                if kind == "load":
                    self._take_load(msgspec.json.decode(value, type=_LoadRecord))
                elif kind in DAILY_NAMES:
                    self._take_daily(kind, msgspec.json.decode(value, type=_DailyRecord))
                elif kind in ("feeder", "estimate", "alert"):
                    self._take_feeder_record(_FEEDER_RECORD.decode(value))
            except (msgspec.DecodeError, ValueError, RecursionError) as error:
                self._rejects += 1
                self._warn_once("skipping messages that are not forecasts; the first: %s", error)
        self._feeders.publish()

    def take_readings(self, batch: Readings) -> None:
        rows = np.full(len(batch.names), -1)
        for code in np.unique(batch.meter).tolist():
            if self._has_room(batch.names[code]):
                rows[code] = self._store.admit([batch.names[code]])[0]
        held = rows[batch.meter] >= 0
        self._store.add_readings(
            rows[batch.meter][held], batch.time[held], batch.value[held], batch.censored[held]
        )
        self._readings += len(batch)
        self._rejects += len(batch.rejects)

    def forget(self, name: str) -> None:
        if name in self._store:
            self._store.remove(self._store.admit([name]))
        self._feeders.forget(name)
        self._feeders.publish()

    def summary(self) -> dict[str, Any]:
        """The keys of a worker's summary. Only the workers score forecasts."""
        silent, _ = self._fleet.silent(0)
        known = bool(self._readings)
        return {
            "readings_total": self._readings,
            "forecasts_total": self._forecasts,
            "rejects_total": self._rejects,
            "consumer_lag": self.lag,
            "meters": len(self._store),
            "active_meters": len(self._store) - silent if known else None,
            "silent_meters": silent if known else None,
            "coverage": None,
            "nominal": None,
            "skill": None,
            "bias": None,
            **{f"{kind}_coverage": None for kind in DAILY_NAMES},
        }

    def _take_load(self, load: _LoadRecord) -> None:
        levels, steps = _levels(load.quantiles), len(load.l1_median)
        lines = [*(load.quantiles[level] for level in levels), load.l1_median]
        lines.append(load.mean or [np.nan] * steps)
        if any(len(line) != steps for line in lines):
            raise ValueError("its paths differ in length")
        paths = np.array([[line[:KEPT_STEPS] for line in lines]], np.float32)
        fields = {"start": checked_seconds(load.start), "step": load.step, "steps": steps}
        fields["warming_up"] = load.warming_up
        self._forecasts += 1
        if self._has_room(load.meter):
            self._store.set_forecasts(self._store.admit([load.meter]), fields, levels, paths)

    def _take_daily(self, kind: str, day: _DailyRecord) -> None:
        levels = _levels(day.quantiles)
        quantiles = np.array([[day.quantiles[level] for level in levels]], np.float32)
        fields = {"start": checked_seconds(day.start), "end": checked_seconds(day.end)}
        fields["warming_up"] = day.warming_up
        if self._has_room(day.meter):
            self._store.set_daily(kind, self._store.admit([day.meter]), fields, levels, quantiles)

    def _take_feeder_record(self, record: FeederRecord) -> None:
        if not self._feeders.take(record):
            self._warn_once(_FULL, self._limit)

    def _has_room(self, name: str) -> bool:
        if name in self._store or len(self._store) < self._limit:
            return True
        self._warn_once(_FULL, self._limit)
        return False

    def _warn_once(self, message: str, detail: object) -> None:
        if message not in self._warned:
            self._warned.add(message)
            log.warning(message, detail)


def _levels(quantiles: dict[float, Any]) -> list[float]:
    levels = sorted(quantiles)
    return [levels[index] for index in kept_levels(len(levels))]
