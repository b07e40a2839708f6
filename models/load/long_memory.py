"""The long memory: recursive kernel sums over all past days, at anchors around the year.

Day i enters the sums of each anchor with the weight g · K(g · Δ / h), where g = (i / 365)^a, K is
the Gaussian kernel and Δ is its distance from the anchor in days of the year. The index i counts
every day that has entered and never stops growing. Nothing is forgotten.

A day enters when it is DELAY days old. By then the days on both sides of it are known, which gives
its departure from the season. The delay also keeps this year's load out of the sums for the dates
that are being forecast, so that the memory can be scored fairly at long leads.
"""

import math

import numpy as np

from metercast.models.compiling.arrays import scratch
from metercast.models.compiling.jit import inner
from metercast.models.core.anchored import add_observation, censoring_weight
from metercast.models.core.floats import F, clip, fill, mean
from metercast.models.load.baseline import calendar_effect
from metercast.models.load.hours import HOURS, hour_of
from metercast.models.load.layout import (
    ANCHORS,
    FIXED_BANDWIDTH,
    SHAPE_BINS,
    Model,
    has_censoring,
)
from metercast.models.load.state_record import COLUMNS

DELAY = 60
YEAR = 365.2425
A = 0.1
BANDWIDTH = 16.0  # days, for the day that completes the first year
_SHAPE_BANDWIDTH = 90.0  # a histogram needs more days than a mean
_SEASON_WIDTH = 12.0  # days: the standard deviation of the window that gives the season's load
_LARGEST = 30.0  # times the mean load: a reading beyond that is cut short

# An anchor's sums are three for each hour of the day, and then a histogram for all hours together:
# of the weight, of the load less the calendar's effect, of the size of its departure from the
# season, and of that departure over its usual size.
WEIGHTS, LOADS, SPREADS, SHAPE = range(4)
MOST_SUMS = SHAPE * HOURS + SHAPE_BINS
_REACH, _KNEE = 3.0, 0.8
SHAPE_EDGES = (_KNEE * np.sinh(np.linspace(-_REACH, _REACH, SHAPE_BINS + 1))).astype(F)


@inner
def place_in_year(day: int) -> float:
    """Return where a day lies among the anchors, from 0 up to ANCHORS."""
    years = day / YEAR
    return (years - math.floor(years)) * ANCHORS


@inner
def sums_on(model: Model, day: int, out: np.ndarray) -> None:
    """Fill `out` with the sums for a date, interpolated between the two nearest anchors."""
    place = place_in_year(day)
    before, share = int(place), F(place - int(place))
    early, late = model.seasons[before % ANCHORS], model.seasons[(before + 1) % ANCHORS]
    for k in range(len(early)):
        out[k] = early[k] + share * (late[k] - early[k])


@inner
def remember(model: Model, age: int, work: np.ndarray) -> None:
    """Add the day of this age to the sums, if it had readings. `work` is [3 rows, slot]."""
    state, hours = model.state, model.hours.shape[1]
    day, weights, departures = state.today - age, work[0], work[1]
    statistics = scratch(MOST_SUMS, F)
    fill(statistics, 0)
    calendar_effect(model, day, work[2], weights)
    _measure(model, age, work, statistics)
    if not mean(weights) > 0:
        return

    usual = scratch(MOST_SUMS, F)
    sums_on(model, day, usual)
    for slot in range(state.period):
        hour = hour_of(slot, state.period)
        sizes = usual[SPREADS * hours + hour] + statistics[SPREADS * hours + hour]
        spread = sizes / (usual[hour] + statistics[hour])
        if weights[slot] > 0 and spread > 0:
            # Hours count by their spread, so that a solar site's nights do not shape its days.
            cell = SHAPE * hours + _shape_bin(departures[slot] / spread)
            statistics[cell] += weights[slot] * spread

    state.arrivals += 1
    _add(model, day, BANDWIDTH, 0, statistics[: SHAPE * hours])
    _add(model, day, _SHAPE_BANDWIDTH, SHAPE * hours, statistics[SHAPE * hours :][:SHAPE_BINS])


@inner
def _add(model: Model, day: int, bandwidth: float, first: int, statistics: np.ndarray) -> None:
    """Add the newest arrival's statistics to each anchor's sums, from the sum `first` on."""
    distances, place = scratch(ANCHORS, F), place_in_year(day)
    for anchor in range(ANCHORS):
        apart = abs(anchor - place)
        distances[anchor] = min(apart, ANCHORS - apart) * YEAR / ANCHORS / bandwidth
    a, sums = 0.0 if model.state.without & FIXED_BANDWIDTH else A, model.seasons[:, first:]
    add_observation(sums, model.state.arrivals / 365, a, distances, statistics)


@inner
def _measure(model: Model, age: int, work: np.ndarray, statistics: np.ndarray) -> None:
    """Fill each slot's weight and departure from the season, and add them up by hour."""
    state, hours, window = model.state, model.hours.shape[1], scratch(COLUMNS, F)
    weights, departures, calendar = work[0], work[1], work[2]
    for other in range(COLUMNS):
        near = max(F(1) - F((other - age) / (2.65 * _SEASON_WIDTH)) ** 2, F(0))
        window[other] = near * near
    bound = F(_LARGEST) * mean(state.day_levels[DELAY // 2 :])
    for slot in range(state.period):
        value, weight = model.values[slot, age], F(hours / state.period)
        if has_censoring(model) and value == value:
            censored = model.censored[slot, age] != 0
            weight *= censoring_weight(state.survival, np.float64(value), censored)
        weights[slot] = weight if value == value else F(0)
        if weights[slot] > 0:
            load, hour = clip(value, -bound, bound) - calendar[slot], hour_of(slot, state.period)
            departures[slot] = load - _season(model.values[slot], window, bound)
            statistics[WEIGHTS * hours + hour] += weight
            statistics[LOADS * hours + hour] += weight * load
            statistics[SPREADS * hours + hour] += weight * abs(departures[slot])


@inner
def _season(history: np.ndarray, window: np.ndarray, bound: F) -> F:
    """Return the weighted mean of a slot's readings."""
    total, weight = F(0), F(0)
    for age in range(COLUMNS):
        known = history[age] == history[age]
        total += window[age] * (clip(history[age], -bound, bound) if known else F(0))
        weight += window[age] * (F(1) if known else F(0))
    return total / weight


@inner
def _shape_bin(standard: F) -> int:
    passed = 0
    for edge in range(1, SHAPE_BINS):
        passed += standard >= SHAPE_EDGES[edge]
    return passed


@inner
def rescale(model: Model, factor: F) -> None:
    """Multiply all that is remembered by a factor, without changing the present forecasts."""
    hours = model.hours.shape[1]
    for anchor in range(ANCHORS):
        for k in range(LOADS * hours, model.seasons.shape[1]):
            model.seasons[anchor, k] *= factor
    model.state.growth /= factor
    for age in range(len(model.state.past_growth)):
        model.state.past_growth[age] /= factor
