"""The scores of a running process, from a sample of its forecasts."""

from typing import NamedTuple

import numpy as np

from metercast.stream.common.settings import DAY, Settings
from metercast.stream.engine.results import Result
from metercast.stream.scoring.measures import add_measures, new_sums
from metercast.stream.scoring.scorer import Scorer
from metercast.stream.scoring.series import DAYS_KNOWN, LOAD, SERIES_NAMES

# A step's lead time runs from the forecast's start to the step's end. The names are metric labels.
LEAD_BANDS = ("0-1h", "1-6h", "6-24h", "24h+")
_BAND_ENDS = (3600, 6 * 3600, DAY)
GROUPS = (*LEAD_BANDS, *SERIES_NAMES[1:])
_FEWEST_DAYS = 3  # a baseline that knows fewer is too easy to beat


class LiveSums(NamedTuple):
    """Measures since the start, with a row for each of `GROUPS`."""

    scored: np.ndarray  # of all outcomes; only the model's measures mean anything
    compared: np.ndarray  # of those that the baseline of the last 28 days forecast too


class LiveScores:
    """`sums` is replaced and never changed in place, so any thread may read it."""

    def __init__(self, settings: Settings) -> None:
        self._settings, self._levels = settings, np.array(settings.levels)
        self._scorers: dict[int, Scorer] = {}  # by engine
        nothing = new_sums(len(GROUPS), len(settings.levels))
        self.sums = LiveSums(nothing, nothing)

    def update(self, result: Result) -> None:
        if result.engine not in self._scorers:
            self._scorers[result.engine] = Scorer(self._settings, sampled=True)
        outcomes = self._scorers[result.engine].update(result)
        rows = outcomes.rows
        bands = np.searchsorted(_BAND_ENDS, (rows["lead"] + 1) * rows["step"])
        groups = np.where(rows["series"] == LOAD, bands, len(LEAD_BANDS) - 1 + rows["series"])
        compared = np.where(outcomes.forecasts[:, DAYS_KNOWN] >= _FEWEST_DAYS, groups, -1)
        sums = LiveSums(self.sums.scored.copy(), self.sums.compared.copy())
        add_measures(outcomes, groups, self._levels, sums.scored)
        add_measures(outcomes, compared, self._levels, sums.compared)
        self.sums = sums

    def release(self, engine: int) -> None:
        """Drop the forecasts that are held for an engine. Its scores stay in the sums."""
        self._scorers.pop(engine, None)
