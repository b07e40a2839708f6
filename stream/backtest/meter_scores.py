"""Watches a replay, and sums the scores of every meter."""

from dataclasses import dataclass, field

import numpy as np

from metercast.stream.common.settings import DAY, Settings
from metercast.stream.engine.observer import Observer
from metercast.stream.engine.results import Result
from metercast.stream.scoring.matching import Outcomes
from metercast.stream.scoring.measures import COUNT, METHODS, MODEL, add_measures, new_sums, pinball
from metercast.stream.scoring.scorer import Scorer
from metercast.stream.scoring.series import LAST_WEEK, LOAD, QUANTILES, SERIES_NAMES

LOAD_TRACE_DAYS = 7
DAILY_TRACE_DAYS = 60


class SeriesScores:
    """The scores of one meter's load, or of one of its daily figures, at one interval."""

    def __init__(self, step: int, steps: int, levels: int, trace_days: int) -> None:
        self.step = step
        self.sums = new_sums(1, levels)[0]
        self.leads = np.zeros((steps, len(METHODS)))  # the pinball loss at each step ahead
        # A ring of the latest outcomes for charts. A time of 0 marks an empty place.
        self.trace_times = np.zeros(trace_days * -(-DAY // step), np.int64)
        self.trace = np.zeros((len(self.trace_times), levels + 1), np.float32)  # quantiles, outcome

    @property
    def outcomes(self) -> int:
        return int(self.sums[MODEL, COUNT])

    def add(self, outcomes: Outcomes, levels: np.ndarray) -> None:
        rows = outcomes.rows
        by_lead = new_sums(rows["lead"].max() + 1, len(levels))
        add_measures(outcomes, rows["lead"].copy(), levels, by_lead)
        self.sums += by_lead.sum(axis=0)
        self.leads[: len(by_lead)] += pinball(by_lead).mean(axis=2)
        places = rows["time"] // self.step % len(self.trace)  # the latest forecast comes last
        self.trace_times[places], self.trace[places, -1] = rows["time"], rows["value"]
        self.trace[places, :-1] = outcomes.forecasts[:, QUANTILES : QUANTILES + len(levels)]


@dataclass
class ScoredMeter:
    """Readings of different intervals do not compare, so each interval has its own scores."""

    first: int
    last: int = 0
    series: dict[str, dict[int, SeriesScores]] = field(
        default_factory=lambda: {name: {} for name in SERIES_NAMES}
    )


class MeterScores(Observer):
    """Scores forecasts that start at least `warm_up` seconds after their meter's first reading."""

    def __init__(self, settings: Settings, warm_up: int) -> None:
        self.settings, self.warm_up = settings, warm_up
        self.meters: dict[str, ScoredMeter] = {}  # by name: an evicted meter's index is reused
        self.readings = self.censored = 0
        self.scorer = Scorer(settings, sampled=False)
        self._levels = np.array(settings.levels)

    def on_result(self, result: Result) -> None:
        learned = result.learned
        self.readings += len(learned)
        self.censored += int(learned["censored"].sum())
        newest = np.zeros(len(result.names), np.int64)
        np.maximum.at(newest, learned["meter"], learned["time"])
        scored_from = np.zeros_like(newest)
        slots, firsts = np.unique(learned["meter"], return_index=True)
        for slot, first in zip(slots.tolist(), learned["time"][firsts].tolist(), strict=True):
            if (meter := self.meters.get(result.names[slot])) is None:
                meter = self.meters[result.names[slot]] = ScoredMeter(first)
            meter.last = max(meter.last, int(newest[slot]))
            scored_from[slot] = meter.first + self.warm_up
        rows, forecasts = self.scorer.update(result)
        # An outcome counts for every method or for none. If last week's has a value, so have all.
        counted = (rows["start"] >= scored_from[rows["meter"]]) & ~np.isnan(forecasts[:, LAST_WEEK])
        self._add(result.names, Outcomes(rows[counted], forecasts[counted]))

    def _add(self, names: list[str], outcomes: Outcomes) -> None:
        rows = outcomes.rows
        keys = (rows["meter"] * len(SERIES_NAMES) + rows["series"]) * (DAY + 1) + rows["step"]
        order = keys.argsort(kind="stable")
        for own in np.split(order, np.flatnonzero(np.diff(keys[order])) + 1) if len(keys) else ():
            row = rows[own[0]]
            scores = self._series(names[row["meter"]], int(row["series"]), int(row["step"]))
            scores.add(Outcomes(rows[own], outcomes.forecasts[own]), self._levels)

    def _series(self, name: str, series: int, step: int) -> SeriesScores:
        by_step, levels = self.meters[name].series[SERIES_NAMES[series]], len(self._levels)
        if step not in by_step and series == LOAD:
            by_step[step] = SeriesScores(
                step, self.settings.horizon.count(step), levels, LOAD_TRACE_DAYS
            )
        elif step not in by_step:
            by_step[step] = SeriesScores(DAY, 1, levels, DAILY_TRACE_DAYS)
        return by_step[step]
