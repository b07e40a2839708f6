"""Scores emitted forecasts against the readings that follow them.

Keeping every forecast until its last step has passed would cost more than the model does. So each
meter holds one forecast at a time, and at most `KEPT_STEPS` evenly spread steps of it. The baseline
forecasts the same steps at the same moment, so it knows no more than the model did.
"""

from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from metercast.models.compiling.jit import compiled
from metercast.stream.common.settings import DAY, Emit, Settings
from metercast.stream.engine.results import Result
from metercast.stream.scoring.live_baseline import WEEK_SHAPE, predict, remember
from metercast.stream.scoring.slots import with_room

KEPT_STEPS = 48
# A step's lead time runs from the forecast's start to the step's end. The names are metric labels.
LEAD_BANDS = ("0-1h", "1-6h", "6-24h", "24h+")
_BAND_ENDS = (3600, 6 * 3600, DAY)
_MODEL, _BASELINE = range(2)

_HELD = np.dtype(
    [
        ("start", "i8"),  # of the first step kept
        ("lead", "i8"),  # of that step
        ("spacing", "i8"),  # seconds between the steps kept
        ("kept", "i8"),  # 0 before the meter's first forecast
        ("unscored", "i8"),  # readings before this time have had their turn
        ("next_start", "i8"),  # the next forecast to hold starts here or later
    ],
    align=True,
)


class Scores(NamedTuple):
    """Sums since the start, by lead-time band and then by level."""

    scored: NDArray[np.int64]
    covered: NDArray[np.int64]  # readings at or below the quantile
    pinball: NDArray[np.float64]
    compared: NDArray[np.int64]  # scored readings that the baseline forecast too
    compared_pinball: NDArray[np.float64]
    baseline_pinball: NDArray[np.float64]


class Audit:
    """`scores` is replaced and never changed in place, so any thread may read it."""

    def __init__(self, settings: Settings) -> None:
        self._levels = np.array(settings.levels)
        self._stagger = settings.emit is Emit.READING
        self._held = np.zeros(0, _HELD)
        self._quantiles = np.zeros((0, 2, KEPT_STEPS, len(settings.levels)), np.float32)
        self._weeks = np.zeros((0, *WEEK_SHAPE), np.float32)
        shape = (len(LEAD_BANDS), len(settings.levels))
        counts, losses = np.zeros(len(LEAD_BANDS), np.int64), np.zeros(shape)
        self.scores = Scores(counts, np.zeros(shape, np.int64), losses, counts, losses, losses)

    def update(self, result: Result) -> None:
        self._held = with_room(self._held, len(result.names))
        self._quantiles = with_room(self._quantiles, len(result.names))
        self._weeks = with_room(self._weeks, len(result.names), np.nan)
        if result.evicted:
            self._held[result.evicted] = 0
            self._weeks[result.evicted] = np.nan
        scores = Scores(*(total.copy() for total in self.scores))  # type: ignore[arg-type]
        _replay(
            result.learned,
            result.forecasts,
            result.numbers,
            self._held,
            self._quantiles,
            self._weeks,
            self._levels,
            self._stagger,
            scores,
        )
        self.scores = scores


@compiled
def _replay(
    learned: NDArray[np.void],
    forecasts: NDArray[np.void],
    numbers: NDArray[np.float32],
    held: NDArray[np.void],
    quantiles: NDArray[np.float32],
    weeks: NDArray[np.float32],
    levels: NDArray[np.float64],
    stagger: bool,
    scores: Scores,
) -> None:
    """Merge the tables by `order`, so that a reading meets only a forecast made before it."""
    i = j = 0
    while i < len(learned) or j < len(forecasts):
        if j == len(forecasts) or (
            i < len(learned) and learned[i]["order"] < forecasts[j]["order"]
        ):
            meter = learned[i]["meter"]
            _score(learned[i], held[meter], quantiles[meter], levels, scores)
            if not learned[i]["censored"]:
                remember(weeks[meter], learned[i]["time"], learned[i]["value"])
            i += 1
        else:
            meter = forecasts[j]["meter"]
            if held[meter]["kept"] == 0 or forecasts[j]["start"] >= held[meter]["next_start"]:
                _hold(forecasts[j], numbers, held[meter], quantiles[meter, _MODEL], stagger)
                for k in range(held[meter]["kept"]):
                    time = held[meter]["start"] + k * held[meter]["spacing"]
                    predict(weeks[meter], time, levels, quantiles[meter, _BASELINE, k])
            j += 1


@compiled
def _hold(
    forecast: Any,
    numbers: NDArray[np.float32],
    held: Any,
    quantiles: NDArray[np.float32],
    stagger: bool,
) -> None:
    start, step, steps = forecast["start"], forecast["step"], forecast["steps"]
    draw = _scramble(start + forecast["meter"])
    stride = (steps + KEPT_STEPS - 1) // KEPT_STEPS
    first = draw % stride
    held["start"] = held["unscored"] = start + first * step
    held["lead"] = (first + 1) * step
    held["spacing"] = stride * step
    held["kept"] = (steps - first + stride - 1) // stride
    # Back-to-back forecasts of a day would all start at one time of day, and each lead time would
    # be judged on the same hours for ever. A pause of varying length breaks that.
    pause = draw // stride % min(steps, max(DAY // step, 1)) if stagger else 0
    held["next_start"] = start + (steps + pause) * step
    for k in range(held["kept"]):
        for level in range(quantiles.shape[1]):
            quantiles[k, level] = numbers[forecast["offset"] + level * steps + first + k * stride]


@compiled
def _score(
    reading: Any,
    held: Any,
    quantiles: NDArray[np.float32],
    levels: NDArray[np.float64],
    scores: Scores,
) -> None:
    """The pinball loss of quantile q at level τ is max(τ·(y − q), (τ − 1)·(y − q))."""
    elapsed = reading["time"] - held["start"]
    if reading["censored"] or not 0 <= elapsed < held["kept"] * held["spacing"]:
        return
    if elapsed % held["spacing"] or reading["time"] < held["unscored"]:
        return
    held["unscored"] = reading["time"] + 1  # a correction must not count a second time
    band = 0
    for end in _BAND_ENDS:
        band += held["lead"] + elapsed > end
    scores.scored[band] += 1
    value = np.float32(reading["value"])  # the quantiles' precision, so that a tie stays a tie
    k = elapsed // held["spacing"]
    compared = not np.isnan(quantiles[_BASELINE, k, 0])
    scores.compared[band] += compared
    for column, level in enumerate(levels):
        error = value - quantiles[_MODEL, k, column]
        loss = max(level * error, (level - 1) * error)
        scores.covered[band, column] += error <= 0
        scores.pinball[band, column] += loss
        if compared:
            error = value - quantiles[_BASELINE, k, column]
            scores.compared_pinball[band, column] += loss
            scores.baseline_pinball[band, column] += max(level * error, (level - 1) * error)


@compiled
def _scramble(key: int) -> int:
    """A repeatable number that looks random: two rounds of multiply and shift, in 31 bits."""
    for _ in range(2):
        key = ((key ^ (key >> 16)) & 0x7FFFFFFF) * 0x45D9F3B & 0x7FFFFFFF
    return key ^ (key >> 16)
