"""Negative log weights, called costs, that the load's kernel and the peak's have in common."""

import numpy as np

from metercast.models.compiling.arrays import move, scratch
from metercast.models.compiling.jit import inner
from metercast.models.core.floats import F, fill, mean
from metercast.models.core.simd_weights import arrival_terms
from metercast.models.load.layout import (
    ANALOG_DAYS,
    BLOCKS,
    COLUMNS,
    Model,
    day_of,
    kind_of,
    locate,
    rest_days,
)
from metercast.models.load.timeline import FAST, SLOW, Timeline

# Forgetting: the weight falls as a power of the age.
AGE_COST = np.log1p(np.arange(1, ANALOG_DAYS + 1) / 12).astype(F)

# The i-th day has the recursive weight i^a · K(i^a · distance). These experts see a window of days,
# so i is given relative to the window's length, and stops growing once the window is full.
A = 0.1
_NARROWING, _ARRIVAL_COST = arrival_terms(
    np.maximum(np.arange(ANALOG_DAYS + 1), 1) / ANALOG_DAYS, A
)

_OTHER_DAY_COST = 0.3
_WEEKDAY_GAP_COST = 2.2
_REST_DAY_COST = 0.4
_DEGREE_COST = 0.05
_SENSITIVE_DEGREE_COST = 1.0


@inner
def arrivals(model: Model, narrowing: np.ndarray, cost: np.ndarray) -> None:
    """i^a and -a · log(i) for each analog."""
    for k in range(ANALOG_DAYS):
        i = np.uint64(min(max(model.state.days - k, 0), ANALOG_DAYS))
        narrowing[k], cost[k] = _NARROWING[i], _ARRIVAL_COST[i]


@inner
def calendar_cost(model: Model, day: int, out: np.ndarray) -> None:
    """For the days before `day`. It grows with what the weekday is known to do to this meter."""
    kind, costs = kind_of(model, day), scratch(7, F)
    weekend = rest_days(model, day)
    for other in range(7):
        learned = min(F(_WEEKDAY_GAP_COST) * model.state.weekday_gaps[kind, other], F(6))
        assumed = _OTHER_DAY_COST + _REST_DAY_COST * ((weekend >> kind ^ weekend >> other) & 1)
        costs[other] = learned + F(assumed) if other != kind else F(0)
    for k in range(7):
        out[k] = costs[(day + 2 - k) % 7]
    for k in range(7, ANALOG_DAYS):
        out[k] = out[np.uint64(k - 7)]
    for k in range(ANALOG_DAYS if len(model.holidays) else 0):
        out[k] = costs[kind_of(model, day - 1 - k)]


@inner
def curve_point(line: Timeline, index: int) -> F:
    """The smoothed temperature by which days are compared."""
    return F(0.5) * (line.rows[FAST, index] + line.rows[SLOW, index])


@inner
def block_middle(period: int, block: int) -> int:
    return (2 * block + 1) * period // (2 * BLOCKS)


@inner
def add_temperature_cost(
    model: Model, line: Timeline, position: int, share: F, out: np.ndarray
) -> None:
    """Add the cost of each earlier day's temperature at the time of day of `position`."""
    state = model.state
    slot, age = locate(model, position)
    block = day_of((2 * slot + 1) * BLOCKS, 2 * state.period)
    now = curve_point(line, position - line.origin) if age <= 0 else state.curves[block, age]
    if now != now:
        return
    gaps = scratch(ANALOG_DAYS, F)
    fill(gaps, np.nan)
    first = min(max(-age - 1, 0), ANALOG_DAYS)
    move(gaps[first:], state.curves[block, max(age + 1, 0) : COLUMNS])
    for k in range(ANALOG_DAYS):
        gaps[k] = abs(gaps[k] - now)
    average = mean(gaps)
    if average == average:
        cost = share * (F(_DEGREE_COST) + F(_SENSITIVE_DEGREE_COST) * state.sensitivity)
        for k in range(ANALOG_DAYS):
            out[k] += cost * (gaps[k] if gaps[k] == gaps[k] else average)
