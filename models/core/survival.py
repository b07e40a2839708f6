"""Weighted Kaplan-Meier estimates, for a whole sample or for a stream in bounded memory.

A state is a float64 array of shape (3, capacity), all zero when empty. Each used column is an atom:
a value with the weights observed and censored there. Atoms come first, in ascending order.

At a tie events come before censorings, so an observation censored at t is at risk at t, and an
event at t is not at risk of being censored there. Then δ / G(Y−) gives exactly the jumps of S.
"""

import math

import numpy as np

from metercast.models.compiling.jit import compiled
from metercast.models.core.quantiles import sort_pairs

VALUE, EVENTS, CENSORED = range(3)

_NEGLIGIBLE = 1e-300


@compiled
def km_size(state: np.ndarray) -> int:
    """The number of atoms in use."""
    low, high = 0, state.shape[1]
    while low < high:
        middle = (low + high) // 2
        if state[EVENTS, middle] + state[CENSORED, middle] > 0.0:
            low = middle + 1
        else:
            high = middle
    return low


@compiled
def km_update(state: np.ndarray, value: float, censored: bool, weight: float) -> None:
    """Add an observation, unless it is not finite or has no positive weight.

    The state is exact up to `capacity` distinct values. After that two neighbours merge whenever
    a new value needs room.
    """
    if not (math.isfinite(value) and 0.0 < weight < math.inf):
        return
    events, cut = (0.0, weight) if censored else (weight, 0.0)
    size, place = km_size(state), 0
    while place < size and state[VALUE, place] < value:
        place += 1
    if place < size and state[VALUE, place] == value:
        _absorb(state, place, value, events, cut)
        return
    free = size
    if size == state.shape[1]:
        j, takes_new = _cheapest_merge(state, place, value, weight)
        if takes_new:
            _absorb(state, j, value, events, cut)
            return
        free = j + 1
        _absorb(state, j, state[VALUE, free], state[EVENTS, free], state[CENSORED, free])
    if free < place:
        place -= 1
    step = 1 if free < place else -1
    for row in range(3):
        for j in range(free, place, step):
            state[row, j] = state[row, j + step]
    state[VALUE, place], state[EVENTS, place], state[CENSORED, place] = value, events, cut


@compiled
def _cheapest_merge(state: np.ndarray, place: int, value: float, weight: float) -> tuple[int, bool]:
    """The atom that should absorb a neighbour, and whether that is the new value or the next atom.

    The cost, joint weight × sqrt(gap), keeps atoms of similar weight, which bounds the error of
    the curves, but spares outliers and often repeated values.
    """
    best, takes_new, lowest = max(place - 1, 0), True, math.inf
    for j in range(state.shape[1]):
        mass = state[EVENTS, j] + state[CENSORED, j]
        if j == place - 1 or j == place:
            cost = (mass + weight) * math.sqrt(abs(state[VALUE, j] - value))
            if cost < lowest:
                best, takes_new, lowest = j, True, cost
        if j != place - 1 and j + 1 < state.shape[1]:
            mass += state[EVENTS, j + 1] + state[CENSORED, j + 1]
            cost = mass * math.sqrt(state[VALUE, j + 1] - state[VALUE, j])
            if cost < lowest:
                best, takes_new, lowest = j, False, cost
    return best, takes_new


@compiled
def _absorb(state: np.ndarray, j: int, value: float, events: float, cut: float) -> None:
    """Merge an atom into atom j, at their mean; but a few events do not move a ceiling."""
    own, own_events, own_cut = state[VALUE, j], state[EVENTS, j], state[CENSORED, j]
    share = (events + cut) / (own_events + own_cut + events + cut)
    if cut == 0.0 and own_cut > own_events + events:
        share = 0.0
    elif own_cut == 0.0 and cut > own_events + events:
        share = 1.0
    mean = (1.0 - share) * own + share * value
    state[VALUE, j] = min(max(mean, min(own, value)), max(own, value))
    state[EVENTS, j] += events
    state[CENSORED, j] += cut


@compiled
def km_decay(state: np.ndarray, factor: float) -> None:
    """Multiply all weights by `factor`, freeing the atoms that fade to nothing."""
    kept = 0
    for j in range(km_size(state)):
        value = state[VALUE, j]
        events, cut = factor * state[EVENTS, j], factor * state[CENSORED, j]
        state[VALUE, j] = state[EVENTS, j] = state[CENSORED, j] = 0.0
        if events + cut > _NEGLIGIBLE:
            state[VALUE, kept], state[EVENTS, kept], state[CENSORED, kept] = value, events, cut
            kept += 1


# The products run downwards, so that the weight at risk is a sum and never a difference.


@compiled
def km_survival(state: np.ndarray, t: float) -> float:
    """S(t) = P(Y > t), the product over values up to t of 1 − events / at risk."""
    product, above = 1.0, 0.0
    for j in range(km_size(state) - 1, -1, -1):
        survivors = above + state[CENSORED, j]
        above = survivors + state[EVENTS, j]
        if state[VALUE, j] <= t:
            product *= survivors / above
    return product


@compiled
def km_censoring_survival(state: np.ndarray, t: float) -> float:
    """G(t) = P(C > t), for the censoring variable C."""
    product, above = 1.0, 0.0
    for j in range(km_size(state) - 1, -1, -1):
        if state[VALUE, j] <= t and state[CENSORED, j] > 0.0:
            product *= above / (above + state[CENSORED, j])
        above += state[EVENTS, j] + state[CENSORED, j]
    return product


@compiled
def km_censoring_survival_before(state: np.ndarray, t: float) -> float:
    """G(t−) = P(C >= t), the chance that an outcome of t is seen in full."""
    return km_censoring_survival(state, np.nextafter(np.float64(t), -math.inf))


@compiled
def km_mean_above(state: np.ndarray, t: float) -> float:
    """E[Y | Y > t], or t if nothing larger was seen. The largest value counts as an event."""
    mean, above = float(t), 0.0
    for j in range(km_size(state) - 1, -1, -1):
        if state[VALUE, j] <= t:
            break
        at_risk = above + state[EVENTS, j] + state[CENSORED, j]
        hazard = state[EVENTS, j] / at_risk if above > 0.0 else 1.0
        mean = state[VALUE, j] if hazard == 1.0 else mean + hazard * (state[VALUE, j] - mean)
        above = at_risk
    return max(mean, t)


@compiled
def km_from_sample(values: np.ndarray, censored: np.ndarray, weights: np.ndarray) -> np.ndarray:
    """The exact state of a sample, ignoring what `km_update` ignores."""
    ordered, origins = np.empty(len(values)), np.empty(len(values))
    n = 0
    for i in range(len(values)):
        if math.isfinite(values[i]) and 0.0 < weights[i] < math.inf:
            ordered[n], origins[n] = values[i], i
            n += 1
    sort_pairs(ordered[:n], origins[:n])
    state, j = np.zeros((3, max(n, 1))), -1
    for k in range(n):
        if k == 0 or ordered[k] != ordered[k - 1]:
            j += 1
            state[VALUE, j] = ordered[k]
        i = int(origins[k])
        state[CENSORED if censored[i] else EVENTS, j] += weights[i]
    return state


@compiled
def survival(
    values: np.ndarray, censored: np.ndarray, weights: np.ndarray, times: np.ndarray
) -> np.ndarray:
    """A sample's exact S(t) at each of `times`."""
    return _curve(km_from_sample(values, censored, weights), times, EVENTS)


@compiled
def censoring_survival_before(
    values: np.ndarray, censored: np.ndarray, weights: np.ndarray, times: np.ndarray
) -> np.ndarray:
    """A sample's exact G(t−) at each of `times`."""
    return _curve(km_from_sample(values, censored, weights), times, CENSORED)


@compiled
def inverse_probability_weights(
    values: np.ndarray, censored: np.ndarray, weights: np.ndarray
) -> np.ndarray:
    """δ_i / G(Y_i−): the factor by which to multiply each weight to undo the censoring."""
    factors = censoring_survival_before(values, censored, weights, values)
    for i in range(len(values)):
        seen = not censored[i] and factors[i] > 0.0 and math.isfinite(values[i])
        factors[i] = 1.0 / factors[i] if seen else 0.0
    return factors


@compiled
def _curve(state: np.ndarray, times: np.ndarray, row: int) -> np.ndarray:
    """S(t) for the row EVENTS, or G(t−) for the row CENSORED, at many times at once."""
    size, above = km_size(state), 0.0
    steps = np.ones(size + 1)
    for j in range(size - 1, -1, -1):
        survivors = above + state[CENSORED, j] if row == EVENTS else above
        if state[row, j] > 0.0:
            steps[j + 1] = survivors / (survivors + state[row, j])
        above += state[EVENTS, j] + state[CENSORED, j]
    for j in range(size):
        steps[j + 1] *= steps[j]
    curve = np.empty(len(times))
    for k in range(len(times)):
        low, high = 0, size
        while low < high:
            middle = (low + high) // 2
            value = state[VALUE, middle]
            if value < times[k] or (row == EVENTS and value == times[k]):
                low = middle + 1
            else:
                high = middle
        curve[k] = steps[low]
    return curve
