"""The latest forecast of each meter on the watch list, as gauges."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray
from prometheus_client import Metric
from prometheus_client.core import GaugeMetricFamily
from prometheus_client.registry import Collector

from metercast.stream.common.settings import DAY
from metercast.stream.engine.results import Result
from metercast.stream.scoring.slots import with_room

# Each label means the step in which so many seconds from the forecast's start run out.
LEADS = {"next": 1, "1h": 3600, "6h": 6 * 3600, "24h": DAY}
_UNKNOWN, _WATCHED, _OTHER = range(3)


class _Latest(NamedTuple):
    meter: str
    start: int
    quantiles: dict[str, list[float]]  # by lead


@dataclass
class _WatchedMeters:
    status: NDArray[np.int8] = field(default_factory=lambda: np.zeros(0, np.int8))
    latest: dict[int, _Latest] = field(default_factory=dict)


class Watch(Collector):
    """Updated from the pipeline's thread; any thread may call `collect`."""

    def __init__(self, meters: Sequence[str], levels: tuple[float, ...]) -> None:
        self._meters, self._levels = frozenset(meters), levels
        self._engines: dict[int, _WatchedMeters] = {}

    def update(self, result: Result) -> None:
        if not self._meters:
            return
        engine = self._engines.setdefault(result.engine, _WatchedMeters())
        engine.status = status = with_room(engine.status, len(result.names))
        for slot in result.evicted:
            status[slot] = _UNKNOWN
            engine.latest.pop(slot, None)
        slots = result.forecasts["meter"]
        for slot in np.unique(slots[status[slots] == _UNKNOWN]).tolist():
            status[slot] = _WATCHED if result.names[slot] in self._meters else _OTHER
        rows = np.flatnonzero(status[slots] == _WATCHED)[::-1]
        for row in rows[np.unique(slots[rows], return_index=True)[1]].tolist():
            engine.latest[int(slots[row])] = _summarise(result, row)

    def release(self, engine: int) -> None:
        """The meters' next owner exports them, and a sum must not count them twice."""
        self._engines.pop(engine, None)

    def collect(self) -> Iterator[Metric]:
        quantiles = GaugeMetricFamily(
            "metercast_watched_forecast",
            "Quantile of a watched meter's latest forecast, in the readings' unit.",
            labels=["meter", "lead", "level"],
        )
        starts = GaugeMetricFamily(
            "metercast_watched_forecast_start_timestamp_seconds",
            "Start of a watched meter's latest forecast.",
            labels=["meter"],
        )
        held = [one for each in list(self._engines.values()) for one in list(each.latest.values())]
        # A meter that has moved to another partition is in two engines.
        newest = {one.meter: one for one in sorted(held, key=lambda one: one.start)}
        for meter, start, by_lead in newest.values():
            starts.add_metric([meter], start)
            for lead, values in by_lead.items():
                for level, value in zip(self._levels, values, strict=True):
                    quantiles.add_metric([meter, lead, f"{level:g}"], value)
        if newest:
            yield from (quantiles, starts)


def _summarise(result: Result, row: int) -> _Latest:
    forecast, (paths, _) = result.forecasts[row], result.paths(row)
    steps = {lead: (seconds - 1) // forecast["step"] for lead, seconds in LEADS.items()}
    return _Latest(
        result.names[forecast["meter"]],
        int(forecast["start"]),
        {lead: paths[:, k].tolist() for lead, k in steps.items() if k < forecast["steps"]},
    )
