"""Calibrates forecasts of a day's energy and trough by the errors of earlier days.

A model first gives raw quantiles of the figure, at the levels of GRID. When the day is over, its
error is stored as z = (outcome − raw median) / raw spread. The calibrated quantile of level p is
then raw median + raw spread · (the p-quantile of the stored z), which is split conformal
prediction. While few days are stored, it is averaged with the raw quantile.
"""

import math
from typing import Any

import numpy as np

from metercast.models.compiling.arrays import scratch
from metercast.models.compiling.jit import inner
from metercast.models.core.floats import F, clip
from metercast.models.core.level_grid import LEVELS, MIDDLE, quantile_at

ENERGY, TROUGH = FIGURES = range(2)
KEPT_DAYS = 90
MIXES = 5  # of the default model's two raw forecasts, from all of the first to all of the second
LEAST_SEEN = 0.75  # the share of its readings that a day needs to be scored
_RAW_DAYS = 6.0  # the raw quantiles count as much as so many stored days
_LARGEST_ERROR = 30.0
_LARGEST = 1e30

DAY_ERRORS = np.dtype(
    [
        ("day", "i8"),  # the last local day that was scored
        ("counts", "i8", len(FIGURES)),  # of the errors stored so far
        ("errors", "f4", (len(FIGURES), KEPT_DAYS)),  # a ring for each figure
        ("losses", "f4", (len(FIGURES), MIXES)),  # the recent pinball loss of each mix
    ],
    align=True,
)


@inner
def closes_day(errors: Any, state: Any, position: int) -> bool:
    """Whether a reading ends the model's open day, and that day has not been scored yet."""
    last_of_today = (state.today + 1) * state.period - 1
    return position >= last_of_today and state.readings > 0 and errors.day != state.today


@inner
def store_error(errors: Any, figure: int, raw: np.ndarray, outcome: float) -> None:
    """Store the error of raw quantiles, unless they have no spread to measure it by."""
    spread = _spread(raw)
    if spread > 0 and math.isfinite(outcome):
        error = clip(F(outcome - raw[MIDDLE]) / spread, F(-_LARGEST_ERROR), F(_LARGEST_ERROR))
        errors.errors[figure, errors.counts[figure] % KEPT_DAYS] = error
        errors.counts[figure] += 1


@inner
def calibrate(
    errors: Any, figure: int, raw: np.ndarray, logits: np.ndarray, signed: bool, out: np.ndarray
) -> None:
    """Write the calibrated quantile at each logit. It is negative only for a `signed` meter."""
    days = min(errors.counts[figure], KEPT_DAYS)
    ordered = scratch(KEPT_DAYS, F)[:days]
    for day in range(days):
        ordered[day] = errors.errors[figure, day]
    sort_small(ordered)
    share = F(days / (days + _RAW_DAYS))
    least = F(-_LARGEST if signed else 0)
    for level in range(len(logits)):
        quantile = quantile_at(raw, logits[level])
        if days > 1:
            conformal = raw[MIDDLE] + _spread(raw) * sample_quantile(ordered, logits[level])
            quantile += share * (conformal - quantile)
        out[level] = least = clip(quantile, least, F(_LARGEST))


@inner
def sample_quantile(ordered: np.ndarray, logit: F) -> F:
    """The quantile of at least two ascending values, of which the r-th has the level r / (n + 1).

    Beyond the outermost values it follows the line, in the logit, from the median through them.
    """
    n = len(ordered)
    rank = (n + 1) / (1 + math.exp(-np.float64(logit)))
    if 1 < rank < n:
        low, high = ordered[int(rank) - 1], ordered[int(rank)]
        return low + F(rank - int(rank)) * (high - low)
    median = (ordered[(n - 1) // 2] + ordered[n // 2]) / F(2)
    outermost = ordered[0] if logit < 0 else ordered[n - 1]
    return median + (outermost - median) * F(abs(logit) / math.log(n))


@inner
def sort_small(values: np.ndarray) -> None:
    """Sort in place by insertion, which suits a few dozen values and allocates nothing."""
    for end in range(1, len(values)):
        value, at = values[end], end
        while at > 0 and values[at - 1] > value:
            values[at] = values[at - 1]
            at -= 1
        values[at] = value


@inner
def _spread(raw: np.ndarray) -> F:
    """The width of the raw 90 % band."""
    return raw[LEVELS - 2] - raw[1]
