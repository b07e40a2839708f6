"""Watches a replay, and keeps the books of every meter."""

from dataclasses import dataclass, field
from itertools import pairwise

import numpy as np

from metercast.stream.common.settings import DAY, Emit, Settings
from metercast.stream.common.zones import zone_table
from metercast.stream.engine.observer import Observer
from metercast.stream.engine.results import Result
from metercast.stream.scoring.matching import DAY_SO_FAR, EVENT, LOAD, PEAK, READING, replay
from metercast.stream.scoring.series import SPARE_DAYS, SeriesScores, new_book

LOAD_TRACE_DAYS = 7
PEAK_TRACE_DAYS = 60
_MOST_WAITING = 4096  # more than the readings of two days


@dataclass
class ScoredMeter:
    """Readings of different intervals do not compare, so each interval has its own books."""

    name: str
    first: int
    last: int = 0
    step: int = 0  # known from the first forecast; the readings before it wait
    waiting: np.ndarray = field(default_factory=lambda: np.zeros(0, EVENT))
    days: np.ndarray = field(default_factory=lambda: np.zeros(SPARE_DAYS, DAY_SO_FAR))
    load: dict[int, SeriesScores] = field(default_factory=dict)
    peak: dict[int, SeriesScores] = field(default_factory=dict)


class Scorer(Observer):
    """Scores forecasts that start at least `warm_up` seconds after their meter's first reading."""

    def __init__(self, settings: Settings, warm_up: int) -> None:
        self.settings, self.warm_up = settings, warm_up
        self.meters: dict[str, ScoredMeter] = {}  # by name: an evicted meter's index is reused
        self.readings = self.censored = 0
        self._zone = zone_table(settings.zone)
        self._levels = np.array(settings.levels)
        self._order = 1

    def on_result(self, result: Result) -> None:
        self.readings += len(result.learned)
        self.censored += int(result.learned["censored"].sum())
        events = _events(result)
        if not len(events):
            return
        events["order"] += self._order
        self._order = int(events["order"].max()) + 1
        edges = np.flatnonzero(np.diff(events["meter"], prepend=-1, append=-1)).tolist()
        times = np.where(events["kind"] == READING, events["time"], 0)
        newest = np.maximum.reduceat(times, edges[:-1]).tolist()
        for (low, high), last in zip(pairwise(edges), newest, strict=True):
            name = result.names[events["meter"][low]]
            if name not in self.meters:
                self.meters[name] = ScoredMeter(name, int(events["time"][low]))
            meter = self.meters[name]
            meter.last = max(meter.last, last)
            self._take(meter, events[low:high], result.numbers)

    def _take(self, meter: ScoredMeter, events: np.ndarray, numbers: np.ndarray) -> None:
        steps = events["step"]
        if not meter.step:
            events = np.concatenate([meter.waiting, events])
            steps = events["step"]
            if not steps.any():
                meter.waiting = events[events["kind"] == READING][-_MOST_WAITING:]
                return
            meter.waiting = np.zeros(0, EVENT)
            self._begin(meter, events[np.argmax(steps > 0)])
        while (changed := (steps > 0) & (steps != meter.step)).any():
            at = int(changed.argmax())
            self._replay(meter, events[:at], numbers)
            self._begin(meter, events[at])
            events, steps = events[at:], steps[at:]
        self._replay(meter, events, numbers)

    def _begin(self, meter: ScoredMeter, forecast: np.void) -> None:
        """Turn to the books for the interval of this forecast."""
        step, steps = int(forecast["step"]), int(forecast["steps"])
        meter.step = step
        meter.days.fill(0)
        if step in meter.load:
            return
        overlap = steps if self.settings.emit is Emit.READING else -(-steps * step // DAY)
        start, levels = meter.first + self.warm_up, len(self._levels)
        offset = self._zone[np.searchsorted(self._zone[:, 0], start, "right") - 1, 1]
        meter.load[step] = new_book(step, steps, overlap + 2, levels, start, LOAD_TRACE_DAYS)
        meter.peak[step] = new_book(DAY, 1, SPARE_DAYS, levels, start + offset, PEAK_TRACE_DAYS)

    def _replay(self, meter: ScoredMeter, events: np.ndarray, numbers: np.ndarray) -> None:
        load, peak = tuple(meter.load[meter.step]), tuple(meter.peak[meter.step])
        replay(events, numbers, self._levels, self._zone, load, peak, meter.days)


def _events(result: Result) -> np.ndarray:
    """Readings and forecasts in one table, by meter and then in the order they happened."""
    tables = (result.learned, result.forecasts, result.peaks)
    events = np.zeros(sum(map(len, tables)), EVENT)
    readings, loads, peaks = np.split(events, np.cumsum([len(table) for table in tables[:2]]))
    for name in ("order", "meter"):
        events[name] = np.concatenate([table[name] for table in tables])
    readings["kind"], readings["time"] = READING, result.learned["time"]
    readings["value"] = np.where(result.learned["censored"], np.nan, result.learned["value"])
    loads["kind"], loads["time"] = LOAD, result.forecasts["start"]
    for name in ("step", "steps", "offset"):
        loads[name] = result.forecasts[name]
    peaks["kind"], peaks["steps"], peaks["offset"] = PEAK, 1, result.peaks["offset"]
    peaks["time"] = (result.peaks["start"] + result.peaks["end"]) // 2
    return events.take(np.lexsort((events["order"], events["meter"])))
