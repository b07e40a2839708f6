"""The Prometheus metrics. Dashboards and alerts depend on these names and labels: only add.

Only the watch list names meters and feeders, so the series do not grow with the fleet.
"""

import time
from collections import Counter as Tally
from collections.abc import Iterator, Mapping, Sequence
from typing import Any

from prometheus_client import CollectorRegistry, Counter, Gauge, Histogram, Metric
from prometheus_client.core import GaugeMetricFamily
from prometheus_client.registry import Collector

from metercast.stream.common.notices import Event, Notice
from metercast.stream.common.readings import Reason, Reject
from metercast.stream.common.settings import Settings
from metercast.stream.common.sites import Site, SiteMap
from metercast.stream.common.weather import WEATHER_MISSING, WEATHER_STALE
from metercast.stream.engine.meters.plan import PREDICT
from metercast.stream.engine.observer import Observer
from metercast.stream.engine.results import DAILY_KINDS, Result
from metercast.stream.monitor.accuracy_metrics import Accuracy
from metercast.stream.monitor.activity import Activity
from metercast.stream.monitor.feeder_metrics import FeederMetrics
from metercast.stream.monitor.feeder_status import FeederStatuses
from metercast.stream.monitor.status_tracker import StatusTracker
from metercast.stream.monitor.watch import Watch
from metercast.stream.scoring.live_scores import LiveScores

_DURATION_BUCKETS = (0.001, 0.0025, 0.005, 0.01, 0.025, 0.05, 0.1, 0.25, 0.5, 1, 2.5, 5, 10, 30, 60)


class Metrics(Observer):
    def __init__(
        self,
        registry: CollectorRegistry,
        settings: Settings,
        has_weather: bool = False,
        watch: Sequence[str] = (),
        sites: Mapping[str, Site] | None = None,
    ) -> None:
        self._censored = Counter(
            "metercast_censored_readings_total",
            "Learned readings that are only a lower bound.",
            registry=registry,
        )
        self._readings = Counter("metercast_readings_total", "Readings learned.", registry=registry)
        self._forecasts = forecasts = Counter(
            "metercast_forecasts_total", "Forecasts emitted.", ["kind"], registry=registry
        )
        kinds = {PREDICT: "load", **DAILY_KINDS}
        self._records = {kind: forecasts.labels(name) for kind, name in kinds.items()}
        degraded = Counter(
            "metercast_weather_degraded_forecasts_total",
            "Load forecasts made with missing or stale weather.",
            ["reason"],
            registry=registry,
        )
        self._degraded = {
            WEATHER_MISSING: degraded.labels("missing"),
            WEATHER_STALE: degraded.labels("stale"),
        }
        self._has_weather = has_weather
        self._rejects = Counter(
            "metercast_rejects_total", "Rows or messages not used.", ["reason"], registry=registry
        )
        for reason in Reason:  # a series that starts at 0 lets rate() see the first reject
            self._rejects.labels(reason)
        self._events = Counter(
            "metercast_events_total",
            "What was inferred about meters, days of rejected readings, and changes of the sites.",
            ["event"],
            registry=registry,
        )
        for event in Event:
            self._events.labels(event)
        self._meters = Gauge("metercast_meters", "Meters held by this worker.", registry=registry)
        self._evicted = Counter(
            "metercast_evicted_meters_total", "Meters forgotten after a silence.", registry=registry
        )
        self._duration = Histogram(
            "metercast_batch_duration_seconds",
            "Time from receiving a batch of readings to having written its forecasts.",
            buckets=_DURATION_BUCKETS,
            registry=registry,
        )
        self._scores = LiveScores(settings)
        self._accuracy = Accuracy(self._scores, settings)
        self._activity, self._watch = Activity(), Watch(watch, settings.levels)
        self._operation = _Operation()
        self.feeder_statuses = FeederStatuses(sites)
        self._statuses = StatusTracker(self.feeder_statuses)
        self._feeders = FeederMetrics(self.feeder_statuses, self._activity.clock, watch)
        collectors = self._accuracy, self._activity, self._watch, self._operation, self._feeders
        for collector in collectors:
            registry.register(collector)

    def summary(self) -> dict[str, Any]:
        """The headline figures since the start. Any thread may ask."""
        active, silent = self._activity.census()
        return {
            "readings_total": _total(self._readings),
            "forecasts_total": _total(self._forecasts),
            "rejects_total": _total(self._rejects),
            "consumer_lag": self._operation.lag,
            "meters": _total(self._meters),
            "active_meters": active,
            "silent_meters": silent,
            **self._accuracy.summary(),
        }

    def on_rejects(self, rejects: list[Reject]) -> None:
        for reason, number in Tally(reject.reason for reject in rejects).items():
            self._rejects.labels(reason).inc(number)

    def on_result(self, result: Result) -> None:
        self._scores.update(result)
        self._activity.update(result)
        self._watch.update(result)
        self._statuses.update(result)
        self._feeders.count(result.feeder_records)
        self._censored.inc(int(result.learned["censored"].sum()))
        self._readings.inc(len(result.learned))
        for kind, counter in self._records.items():
            counter.inc(int((result.records["kind"] == kind).sum()))
        if self._has_weather:
            for status, counter in self._degraded.items():
                counter.inc(int((result.forecasts["weather"] == status).sum()))

    def on_notices(self, notices: list[Notice]) -> None:
        for notice in notices:
            self._events.labels(notice.event).inc()

    def on_sites(self, sites: SiteMap) -> None:
        self.feeder_statuses.use_sites(sites)

    def on_evictions(self, meters: int) -> None:
        self._evicted.inc(meters)

    def on_meters(self, meters: int) -> None:
        self._meters.set(meters)

    def on_batch(self, seconds: float, meters: int) -> None:
        self._duration.observe(seconds)
        self._meters.set(meters)

    def on_checkpoint(self) -> None:
        self._operation.checkpoint_at = time.monotonic()

    def on_restore(self, seconds: float) -> None:
        self._operation.restore_seconds = seconds
        if self._operation.checkpoint_at is None:  # a first checkpoint that never comes must show
            self.on_checkpoint()

    def on_broker(self, up: bool) -> None:
        self._operation.broker_up = up

    def on_lag(self, messages: int) -> None:
        self._operation.lag = messages

    def on_release(self, engine: int) -> None:
        self._scores.release(engine)
        self._activity.release(engine)
        self._watch.release(engine)
        self._statuses.release(engine)


def _total(metric: Counter | Gauge) -> int:
    samples = (sample for family in metric.collect() for sample in family.samples)
    return int(sum(sample.value for sample in samples if not sample.name.endswith("_created")))


class _Operation(Collector):
    """Gauges that have no sample until they mean something: a file run has no broker."""

    def __init__(self) -> None:
        self.checkpoint_at: float | None = None
        self.restore_seconds: float | None = None
        self.broker_up: bool | None = None
        self.lag: int | None = None

    def collect(self) -> Iterator[Metric]:
        at = self.checkpoint_at
        age = None if at is None else time.monotonic() - at
        for name, meaning, value in (
            ("checkpoint_age_seconds", "Time since state was last stored or restored.", age),
            ("restore_seconds", "Time that the last restore of state took.", self.restore_seconds),
            ("broker_up", "1 while the broker answers, 0 in an outage.", self.broker_up),
            ("consumer_lag", "Messages of this worker's partitions not read yet.", self.lag),
        ):
            if value is not None:
                yield GaugeMetricFamily(f"metercast_{name}", meaning, float(value))
