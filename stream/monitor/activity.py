"""Which meters have fallen silent, and how late readings are, by the readings' own stamps.

Each engine has its own clock, since a worker's partitions can be far out of step in a backlog.
"""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray
from prometheus_client import Metric
from prometheus_client.core import GaugeMetricFamily, HistogramMetricFamily
from prometheus_client.registry import Collector

from metercast.stream.common.fleet_clock import UNHEARD, fleet_clock
from metercast.stream.common.settings import DAY
from metercast.stream.common.silence import SILENT_SECONDS, patience
from metercast.stream.engine.results import Result
from metercast.stream.scoring.slots import with_room

LATENESS_BUCKETS = (0, 900, 1800, 3600, 3 * 3600, 6 * 3600, DAY, 2 * DAY, 7 * DAY)


class Census(NamedTuple):
    active: int
    silent: int


class _Fleet:
    """The meters of one engine."""

    def __init__(self) -> None:
        self._names: list[str] = []
        self._times = np.zeros((0, 2), np.int64)  # each meter's newest stamp and its interval
        self._clock = self._first_clock = UNHEARD
        self._since_clock = 0

    def update(self, result: Result) -> NDArray[np.int64]:
        """Returns how far each reading is behind the clock as it stood before this result."""
        self._names = result.names
        self._times = with_room(self._times, len(result.names))
        if result.restarted:
            self._times[result.restarted] = UNHEARD
        newest, interval = self._times.T
        stamps = result.learned["time"]
        lateness = np.maximum(self._clock - stamps, 0)
        np.maximum.at(newest, result.learned["meter"], stamps)
        interval[result.forecasts["meter"]] = result.forecasts["step"]
        self._since_clock += len(stamps)
        if self._since_clock * 16 >= len(newest):  # a small batch must not cost a pass over all
            self._clock, self._since_clock = fleet_clock(newest), 0
            self._first_clock = min(self._first_clock or self._clock, self._clock)
        return lateness

    @property
    def newest(self) -> NDArray[np.int64]:
        return self._times[:, 0]

    def census(self) -> Census:
        newest, interval = self._times.T.copy()
        held = len(self._names) - self._names.count("")
        clock, heard = fleet_clock(newest), newest != UNHEARD
        allowed = patience(interval)
        silent = int((heard & (clock - newest > allowed)).sum())
        # A restored meter that has sent nothing has been silent at least since the first clock.
        if self._first_clock and clock - self._first_clock > allowed.max(initial=SILENT_SECONDS):
            silent += max(held - int(heard.sum()), 0)
        silent = min(silent, held)
        return Census(held - silent, silent)


class Activity(Collector):
    """Updated from the pipeline's thread; any thread may call `clock`, `census` and `collect`."""

    def __init__(self) -> None:
        self._fleets: dict[int, _Fleet] = {}
        self._lateness = np.zeros(len(LATENESS_BUCKETS) + 1, np.int64), 0.0

    def update(self, result: Result) -> None:
        if result.engine not in self._fleets:
            self._fleets[result.engine] = _Fleet()
        lateness = self._fleets[result.engine].update(result)
        counts, total = self._lateness
        added = np.bincount(np.searchsorted(LATENESS_BUCKETS, lateness), minlength=len(counts))
        self._lateness = counts + added, total + float(lateness.sum())

    def release(self, engine: int) -> None:
        self._fleets.pop(engine, None)

    def clock(self) -> int:
        """Of all the engines' meters together."""
        each = [fleet.newest for fleet in list(self._fleets.values())]
        return fleet_clock(np.concatenate(each)) if each else UNHEARD

    def census(self) -> Census:
        each = [fleet.census() for fleet in list(self._fleets.values())]
        return Census(sum(one.active for one in each), sum(one.silent for one in each))

    def collect(self) -> Iterator[Metric]:
        active, silent = self.census()
        yield GaugeMetricFamily("metercast_active_meters", "Meters that are not silent.", active)
        yield GaugeMetricFamily(
            "metercast_silent_meters",
            "Meters more than 6 hours and 3 intervals behind the fleet's clock.",
            silent,
        )
        counts, total = self._lateness
        bounds = [*(str(float(bound)) for bound in LATENESS_BUCKETS), "+Inf"]
        yield HistogramMetricFamily(
            "metercast_reading_lateness_seconds",
            "How far the stamp of a learned reading was behind the fleet's clock.",
            buckets=list(zip(bounds, np.cumsum(counts).tolist(), strict=True)),
            sum_value=total,
        )
