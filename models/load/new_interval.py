"""What a model keeps when its meter changes to another interval.

The new model first learns the old one's history at its own interval. That gives it the history, the
peaks and all that depends on the length of a step. What took longer than the history to learn, or
needs the weather, is then taken over: the calibration, the long memory and the baseline.
"""

import numpy as np

from metercast.models.load import layout
from metercast.models.load.layout import SHAPE_BINS, WEATHER_TERMS, header, tables
from metercast.models.load.long_memory import LOADS, SHAPE
from metercast.models.load.state_record import triangle

_CALIBRATION = (
    *("standard_quantiles", "error_growth", "past_widening", "level_shifts", "widening"),
    *("losses", "samples", "linear_share", "memory_losses", "memory_samples", "memory_share"),
)
_LONG_MEMORY = ("days", "arrivals", "growth", "growth_days", "past_growth")
_BASELINE = ("filter_covariance", "baseline_moments", "baseline_slopes", "weekday_gaps")
_WEATHER = (
    *("fast_temperature", "slow_temperature", "spell_temperature", "recent_irradiance"),
    *("outlook_share", "sensitivity", "curves", "sun_curves"),
)
# The rows of `Model.slots` that are not in the unit of a reading, and those that follow the step.
_UNSCALED_SLOTS = slice(layout.SEEN, layout.SUN_SPREAD)
_RELEARNED_SLOTS = slice(layout.JUMPS, layout.USUAL_EFFECTS)
# The rows of `Model.hours` in that unit: the intercepts, the slopes and the load's cross moments.
_SCALED_HOURS = np.r_[
    layout.INTERCEPTS : layout.TERM_MEANS,
    layout.WEATHER_MOMENTS + triangle(WEATHER_TERMS - 1) + np.arange(WEATHER_TERMS),
]


def take_over_learning(old: np.ndarray, new: np.ndarray, factor: float) -> None:
    """Give the buffer `new` the learning of `old`. Its readings are `factor` times as large."""
    before, after = tables(old), tables(new)
    for name in (*_CALIBRATION, *_LONG_MEMORY, *_BASELINE, *_WEATHER):
        after["state"][name] = before["state"][name]
    for name in ("losses", "memory_losses"):
        after["state"][name] *= factor

    slots = _resampled(before["slots"], int(header(new)["period"])) * factor
    slots[_UNSCALED_SLOTS] /= factor
    slots[_RELEARNED_SLOTS] = after["slots"][_RELEARNED_SLOTS]
    after["slots"][:] = slots

    hours = after["hours"].shape[1]
    after["hours"][:] = _resampled(before["hours"], hours)
    after["hours"][_SCALED_HOURS] *= factor

    by_hour = before["seasons"][:, :-SHAPE_BINS].reshape(layout.ANCHORS, SHAPE, -1)
    after["seasons"][:, :-SHAPE_BINS] = _resampled(by_hour, hours).reshape(layout.ANCHORS, -1)
    after["seasons"][:, -SHAPE_BINS:] = before["seasons"][:, -SHAPE_BINS:]
    after["seasons"][:, LOADS * hours :] *= factor


def _resampled(table: np.ndarray, parts: int) -> np.ndarray:
    """Cut the day along the last axis into so many parts, each the mean of those that it meets."""
    firsts = np.arange(parts) * table.shape[-1] // parts
    known = np.add.reduceat(~np.isnan(table), firsts, axis=-1, dtype=np.int64)
    totals = np.add.reduceat(np.nan_to_num(table), firsts, axis=-1, dtype=np.float64)
    return np.divide(totals, known, out=np.full(totals.shape, np.nan), where=known > 0)
