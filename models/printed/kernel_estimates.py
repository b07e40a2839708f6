"""The papers' estimators, read from the weighted past days.

The path is Cadre and Larramendy's recursive L1-median. The quantiles of a step, and those of a
day's peak, energy and trough, are Chaouch and Khardani's conditional quantiles under censoring.
"""

import math
from typing import NamedTuple

import numpy as np

from metercast.models.compiling.jit import compiled, inner
from metercast.models.core.median import l1_median
from metercast.models.core.quantiles import sort_pairs
from metercast.models.core.smoothing import invert_sorted, sorted_reference_bandwidth
from metercast.models.core.survival import inverse_probability_weights
from metercast.models.printed.day_weights import Estimator, Target, weigh_days
from metercast.models.printed.day_window import DayWindow, is_censored, reading_at

HIGHEST, TOTAL, LOWEST = range(3)  # the figures of a day
_WHOLE_DAY = 0.9  # the share of its readings that a day needs for its figures to count
_CDF_RATE = 1 / 3  # the best bandwidth for a distribution function falls as n^(−1/3)
_TOLERANCE, _MOST_ITERATIONS = 1e-6, 500


class PastOutcomes(NamedTuple):
    """A weighted sample. An outcome that is NaN is no part of it."""

    values: np.ndarray
    censored: np.ndarray
    weights: np.ndarray


@compiled
def forecast_steps(
    window: DayWindow, estimator: Estimator, target: Target, slots: np.ndarray, levels: np.ndarray
) -> np.ndarray:
    """Forecast some slots of the target day. Return a row for each slot.

    A row holds the quantile of each level, then the L1-median, and then the mean.
    """
    ages, weights = weigh_days(window, estimator, target)
    out, paths = np.empty((len(slots), len(levels) + 2)), np.empty((len(ages), len(slots)))
    sample = PastOutcomes(np.empty(len(ages)), np.empty(len(ages), np.bool_), weights)
    path = np.empty(len(slots))
    for step, slot in enumerate(slots):
        for i, age in enumerate(ages):
            sample.values[i] = window.values[age, slot]
            sample.censored[i] = is_censored(window, age, slot)
        mean = conditional_quantiles(sample, estimator.smoothing, levels, out[step])
        if np.isnan(mean):  # no past day has this slot
            recent = _last_24_hours(window, target.origin)
            mean = conditional_quantiles(recent, estimator.smoothing, levels, out[step])
        out[step, -1] = path[step] = mean
        for i, value in enumerate(sample.values):
            paths[i, step] = mean if np.isnan(value) else value
    l1_median(paths, weights, path, _TOLERANCE, _MOST_ITERATIONS)
    for step in range(len(slots)):
        out[step, -2] = path[step]
    return out


@compiled
def forecast_figure(
    window: DayWindow, estimator: Estimator, target: Target, figure: int, levels: np.ndarray
) -> np.ndarray:
    """The quantiles of a figure of the target day. Past days that were cut short are left out."""
    ages, weights = weigh_days(window, estimator, target)
    state, out = window.state, np.empty(len(levels))
    sample = PastOutcomes(np.empty(len(ages)), np.empty(len(ages), np.bool_), weights)
    for i, age in enumerate(ages):
        value, censored, seen = figure_of(window, (state.today - age) * state.period, figure)
        sample.values[i], sample.censored[i] = value if seen >= _WHOLE_DAY else np.nan, censored
    if np.isnan(conditional_quantiles(sample, estimator.smoothing, levels, out)):
        latest = figure_of(window, target.origin - state.period, figure)[0]  # no day is whole yet
        for level in range(len(levels)):
            out[level] = latest
    return out


@inner
def figure_of(window: DayWindow, start: int, figure: int) -> tuple[float, bool, float]:
    """A figure of the 24 hours from a position, whether it is censored, and the share it rests on.

    In the total, a missing reading counts as the mean of the others.
    """
    period = window.state.period
    highest, total, lowest, seen = -math.inf, 0.0, math.inf, 0
    any_censored = lowest_censored = False
    for position in range(start, start + period):
        value, censored = reading_at(window, position)
        if not np.isnan(value):
            highest, total, seen = max(highest, value), total + value, seen + 1
            any_censored = any_censored or censored
            if value < lowest:
                lowest, lowest_censored = value, censored
    if not seen:
        return np.nan, False, 0.0
    if figure == LOWEST:
        return lowest, lowest_censored, seen / period
    return highest if figure == HIGHEST else total * period / seen, any_censored, seen / period


@compiled
def conditional_quantiles(
    sample: PastOutcomes, smoothing: float, levels: np.ndarray, out: np.ndarray
) -> float:
    """Solve F(t) = level for each level, and return the sample's mean, or NaN if it is empty.

    F(t) = sum w_i · δ_i / G(Y_i−) · Φ((t − Y_i) / h), scaled to end at 1. Where that leaves no
    weight, the kernel's weights are dropped, and after them the censoring.
    """
    factors = np.ones(len(sample.values))
    for censored in sample.censored:
        if censored:
            factors = inverse_probability_weights(sample.values, sample.censored, factors)
            break
    values, shares = np.empty(len(factors)), np.empty(len(factors))
    count, total = 0, 0.0
    for attempt in range(3):
        for i, value in enumerate(sample.values):
            weight = (sample.weights[i] if attempt < 1 else 1.0) * (
                factors[i] if attempt < 2 else 1.0
            )
            if weight > 0 and not np.isnan(value):
                values[count], shares[count] = value, weight
                count, total = count + 1, total + weight
        if count:
            break
    if not count:
        return np.nan
    values, shares, mean = values[:count], shares[:count], 0.0
    for i in range(count):
        shares[i] /= total
        mean += shares[i] * values[i]
    sort_pairs(values, shares)
    bandwidth = smoothing * sorted_reference_bandwidth(values, shares, _CDF_RATE)
    invert_sorted(values, shares, bandwidth, levels, out)
    return mean


@compiled
def _last_24_hours(window: DayWindow, origin: int) -> PastOutcomes:
    period = window.state.period
    sample = PastOutcomes(np.empty(period), np.empty(period, np.bool_), np.ones(period))
    for k in range(period):
        sample.values[k], sample.censored[k] = reading_at(window, origin - 1 - k)
    return sample
