"""What each member of a feeder usually draws, and so what the missing ones add to its total.

Members' departures from their usual day are taken as an elliptical field with one correlation ρ.
Given k standardised departures with mean e, another's conditional mean is e · kρ / (1 + (k − 1)ρ).
A member with no history counts as the mean of the others.

The profiles are the tables `usual` and `variance` [member, slot of the day]. A member without
history has NaN in `usual`. `values` holds one interval's readings, with NaN for missing members.
"""

import math

import numpy as np

from metercast.models.compiling.arrays import move
from metercast.models.compiling.jit import inner, vectorised
from metercast.models.core.floats import F, clip, fill, or_zero
from metercast.models.feeder.bfloat import NO_VALUE, lengthen

_HALF_LIFE_DAYS = 7
_PRIOR_VARIANCE = 0.25  # of the squared mean, with the weight of one day
_WILDEST = 4.0  # standard deviations that one departure counts for
_UNKNOWN_LEVEL = 2.0  # a silent member's level is taken to be as uncertain as its noise
_MOST_CORRELATION = 0.95


@vectorised
def refresh(history: np.ndarray, today: int, usual: np.ndarray, variance: np.ndarray) -> float:
    """Learn the profiles from bfloat readings [member, day, slot], and return ρ.

    The days are a ring, whose newest is `today`.
    """
    members, days, period = history.shape
    fresh, spread = np.empty(period, F), np.empty(period, F)
    work, sums = np.empty((2, period)), np.zeros((3, days, period), F)
    change, reporting_size = np.zeros(period), 0.0
    is_silent = np.zeros(members, np.bool_)
    for member in range(members):
        had_history = usual[member, 0] == usual[member, 0]
        is_silent[member] = had_history and _is_empty(history[member, today % days])
        _fit_day(history[member], today, work, fresh, spread)
        _add_departures(history[member], fresh, spread, sums)
        if is_silent[member] or fresh[0] != fresh[0]:
            continue
        if had_history:
            reporting_size += _size(usual[member])
            for slot in range(period):
                change[slot] += fresh[slot] - usual[member, slot]
        move(usual[member], fresh)
        move(variance[member], spread)
    # Silent members follow the seasons as the others do, in proportion to their size.
    for member in range(members):
        if is_silent[member]:
            share = _size(usual[member]) / (reporting_size + _size(usual[member]) + 1e-30)
            for slot in range(period):
                usual[member, slot] += share * change[slot]
    return _correlation(sums)


@inner
def complete(values: np.ndarray, usual: np.ndarray, variance: np.ndarray, rho: float) -> float:
    """The total of an interval with at least one reading, given the profiles at its slot."""
    total, counted, departures, compared = 0.0, 0, 0.0, 0
    for member in range(len(values)):
        if values[member] == values[member]:
            total, counted = total + values[member], counted + 1
            if usual[member] == usual[member]:
                departures += float(_standardised(values[member] - usual[member], variance[member]))
                compared += 1
    if counted == len(values):
        return total
    common = departures * rho / (1 + (compared - 1) * rho)
    for member in range(len(values)):
        if values[member] != values[member] and usual[member] == usual[member]:
            expected = usual[member] + math.sqrt(variance[member]) * common
            total += expected if usual[member] < 0 else max(expected, 0.0)
            counted += 1
    return total / counted * len(values)


@inner
def added_variance(values: np.ndarray, usual: np.ndarray, variance: np.ndarray) -> float:
    """What the members that `values` lacks add to the variance of a total, at one slot."""
    silent = noise = total = squares = 0.0
    known = unmetered = 0
    for member in range(len(values)):
        is_missing = values[member] != values[member]
        if usual[member] == usual[member]:
            known += 1
            noise += variance[member]
            total += usual[member]
            squares += np.float64(usual[member]) ** 2
            silent += variance[member] * is_missing
        else:
            unmetered += is_missing
    if not (known and unmetered):
        return _UNKNOWN_LEVEL * silent
    mean = total / known
    between = max(squares / known - mean**2, 0.0) + mean**2 / known
    return _UNKNOWN_LEVEL * silent + unmetered * (noise / known + between * (1 + unmetered / known))


@inner
def _fit_day(
    readings: np.ndarray, today: int, work: np.ndarray, usual: np.ndarray, variance: np.ndarray
) -> None:
    """One member's mean and variance at each slot, in which recent days count for more."""
    days, period = readings.shape
    weights, sums = work[0], work[1]
    fill(weights, 0.0)
    fill(sums, 0.0)
    for day in range(days):
        recency = _recency(today - day, days)
        for slot in range(period):
            weights[slot] += recency * (readings[day, slot] != NO_VALUE)
            sums[slot] += recency * or_zero(lengthen(readings[day, slot]))
    all_weight = all_sums = 0.0
    for slot in range(period):
        all_weight, all_sums = all_weight + weights[slot], all_sums + sums[slot]
    for slot in range(period):
        usual[slot] = sums[slot] / weights[slot] if weights[slot] else all_sums / all_weight
        sums[slot] = _PRIOR_VARIANCE * np.float64(usual[slot]) ** 2
    for day in range(days):
        recency = _recency(today - day, days)
        for slot in range(period):
            departure = np.float64(or_zero(lengthen(readings[day, slot]) - usual[slot]))
            sums[slot] += recency * departure * departure
    for slot in range(period):
        variance[slot] = sums[slot] / max(weights[slot], 1.0)


@inner
def _add_departures(
    readings: np.ndarray, usual: np.ndarray, variance: np.ndarray, sums: np.ndarray
) -> None:
    """Add a member to each interval's count, sum and sum of squares of standardised departures."""
    for day in range(len(readings)):
        counts, totals, squares = sums[0, day], sums[1, day], sums[2, day]
        for slot in range(len(usual)):
            departure = lengthen(readings[day, slot]) - usual[slot]
            standard = or_zero(_standardised(departure, variance[slot]))
            counts[slot] += F(departure == departure)
            totals[slot] += standard
            squares[slot] += standard * standard


@inner
def _correlation(sums: np.ndarray) -> float:
    """Two members' mean product in the same interval, over their mean square."""
    products, scale = 0.0, 1.0
    for day in range(sums.shape[1]):
        counts, totals, squares = sums[0, day], sums[1, day], sums[2, day]
        for slot in range(len(counts)):
            products += totals[slot] * totals[slot] - squares[slot]
            scale += (counts[slot] - 1) * squares[slot]
    return min(max(products / scale, 0.0), _MOST_CORRELATION)


@inner
def _standardised(departure: F, variance: F) -> F:
    return clip(departure / (F(math.sqrt(variance)) + F(1e-30)), F(-_WILDEST), F(_WILDEST))


@inner
def _recency(age: int, days: int) -> float:
    return 0.5 ** (age % days / _HALF_LIFE_DAYS)


@inner
def _size(usual: np.ndarray) -> float:
    total = 0.0
    for value in usual:
        total += abs(value)
    return total / len(usual)


@inner
def _is_empty(readings: np.ndarray) -> bool:
    known = 0
    for code in readings:
        known += code != NO_VALUE
    return known == 0
