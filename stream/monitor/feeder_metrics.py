"""The metrics of feeders. Gauges give their present status, and counters count their records."""

from collections import Counter as Tally
from collections.abc import Callable, Iterator, Sequence

from prometheus_client import Metric
from prometheus_client.core import CounterMetricFamily, GaugeMetricFamily
from prometheus_client.registry import Collector

from metercast.stream.engine.feeders.feeder_records import (
    AlertState,
    AlertType,
    Direction,
    Estimate,
    FeederRecord,
    Outlook,
)
from metercast.stream.monitor.feeder_status import FeederStatuses

_METHODS = ("kernel", "field")


class FeederMetrics(Collector):
    """Updated from the pipeline's thread; any thread may call `collect`."""

    def __init__(
        self, statuses: FeederStatuses, clock: Callable[[], int], watch: Sequence[str]
    ) -> None:
        self._statuses, self._clock, self._watch = statuses, clock, sorted(set(watch))
        self._forecasts = 0
        self._estimates = Tally(dict.fromkeys(_METHODS, 0))
        self._raised = Tally(dict.fromkeys(AlertType, 0))

    def count(self, records: list[FeederRecord]) -> None:
        for record in records:
            if isinstance(record, Outlook):
                self._forecasts += 1
            elif isinstance(record, Estimate):
                self._estimates[record.method] += 1
            elif record.state is AlertState.RAISED:
                self._raised[record.type] += 1

    def collect(self) -> Iterator[Metric]:
        clock = self._clock()
        yield from self._standing(clock)
        yield from self._counters()
        yield from self._watched(clock)

    def _standing(self, clock: int) -> Iterator[Metric]:
        feeders = self._statuses.all()
        # Only a feeder's home has an outlook, so a sum over workers counts it once.
        risks = [feeder.risk(clock) for feeder in feeders if feeder.status.outlook]
        alerts = Tally(alert.type for feeder in feeders for alert in feeder.status.alerts)
        for name, meaning, value in (
            ("feeders", "Feeders that have an outlook.", len(risks)),
            ("stale_feeders", "Feeders whose outlook is behind the fleet.", risks.count(None)),
            (
                "feeders_at_risk",
                "Feeders with an overload alert and a current outlook.",
                sum(feeder.is_at_risk(clock) for feeder in feeders),
            ),
            (
                "highest_overload_probability",
                "Highest probability of an overload in any step of a current outlook.",
                max((risk.probability or 0 for risk in risks if risk), default=0),
            ),
            (
                "feeders_in_outage",
                "Feeders with an outage alert: all their members are silent.",
                alerts[AlertType.OUTAGE],
            ),
            (
                "misplaced_meters",
                "Meters that arrive on another partition than their feeder.",
                alerts[AlertType.MISPLACED],
            ),
        ):
            yield GaugeMetricFamily(f"metercast_{name}", meaning, value)
        standing = GaugeMetricFamily(
            "metercast_standing_alerts", "Alerts raised and not yet cleared.", labels=["type"]
        )
        for kind in AlertType:
            standing.add_metric([kind.value], alerts[kind])
        yield standing
        highest = GaugeMetricFamily(
            "metercast_highest_any_overload_probability",
            "Highest probability of an overload at any time in a current outlook.",
            labels=["direction"],
        )
        for direction in Direction:
            own = (risk.any_probability for risk in risks if risk and risk.direction is direction)
            highest.add_metric([direction.value], max(filter(None, own), default=0))
        yield highest

    def _counters(self) -> Iterator[Metric]:
        yield CounterMetricFamily(
            "metercast_feeder_forecasts", "Feeder forecasts emitted.", self._forecasts
        )
        for name, meaning, label, tally in (
            (
                "estimates",
                "Estimates emitted for meters without a reading.",
                "method",
                self._estimates,
            ),
            ("alerts_raised", "Alerts raised.", "type", self._raised),
        ):
            family = CounterMetricFamily(f"metercast_{name}", meaning, labels=[label])
            for value, number in list(tally.items()):
                family.add_metric([str(value)], number)
            yield family

    def _watched(self, clock: int) -> Iterator[Metric]:
        chance = GaugeMetricFamily(
            "metercast_watched_overload_probability",
            "Highest probability of an overload in any step of a watched feeder's outlook.",
            labels=["feeder"],
        )
        any_chance = GaugeMetricFamily(
            "metercast_watched_any_overload_probability",
            "Probability of an overload at any time in a watched feeder's outlook.",
            labels=["feeder"],
        )
        headroom = GaugeMetricFamily(
            "metercast_watched_headroom_watts",
            "How far the medians of a watched feeder's outlook stay from the nearer limit.",
            labels=["feeder"],
        )
        for name in self._watch:
            risk = feeder.risk(clock) if (feeder := self._statuses.get(name)) else None
            if risk and risk.probability is not None and risk.headroom_kw is not None:
                chance.add_metric([name], risk.probability)
                any_chance.add_metric([name], risk.any_probability or 0)
                headroom.add_metric([name], 1000 * risk.headroom_kw)
        if chance.samples:
            yield from (chance, any_chance, headroom)
