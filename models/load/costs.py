"""The parts of the weight that the load's kernel and the peak's have in common.

A cost is a negative log weight, so costs add up where weights multiply.
"""

import numpy as np

from metercast.models.compiling.arrays import move, scratch
from metercast.models.compiling.jit import inner
from metercast.models.core.floats import F, clip, fill, mean
from metercast.models.core.simd_weights import arrival_terms
from metercast.models.load.layout import (
    COLUMNS,
    EXPECTED_IRRADIANCE,
    OBSERVED_IRRADIANCE,
    SUN_SPREAD,
    Model,
    day_of,
    kind_of,
    locate,
    rest_days,
)
from metercast.models.load.state_record import ANALOG_DAYS, BLOCKS
from metercast.models.load.timeline import FAST, IRRADIANCE, SLOW, UNIT, WEATHER_TRUST, Timeline

# Forgetting: the weight falls as a power of the age.
AGE_COST = np.log1p(np.arange(1, ANALOG_DAYS + 1) / 12).astype(F)

# The i-th day has the recursive weight i^a · K(i^a · distance). These experts see a window of days,
# so i is given relative to the window's length, and stops growing once the window is full.
A = 0.1
_NARROWING, _ARRIVAL_COST = arrival_terms(
    np.maximum(np.arange(ANALOG_DAYS + 1), 1) / ANALOG_DAYS, A
)

_OTHER_DAY_COST = 0.3
_WEEKDAY_GAP_COST = 2.9
_REST_DAY_COST = 0.2
_DEGREE_COST = 0.11
_SENSITIVE_DEGREE_COST = 1.0
_SUN_COST = 1.0
_SUN_NOISE = 0.25  # units: an effect of the sun that is smaller may be chance
_WATTS_A_CODE = 5


@inner
def arrivals(model: Model, narrowing: np.ndarray, cost: np.ndarray) -> None:
    """Fill in i^a and the cost −a · log(i) for each analog."""
    for k in range(ANALOG_DAYS):
        i = np.uint64(min(max(model.state.days - k, 0), ANALOG_DAYS))
        narrowing[k], cost[k] = _NARROWING[i], _ARRIVAL_COST[i]


@inner
def calendar_cost(model: Model, day: int, out: np.ndarray) -> None:
    """Fill in a cost for each day before `day`, by how much its weekday differs for this meter."""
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
def _curve_point(line: Timeline, index: int) -> F:
    """Return the smoothed temperature by which days are compared."""
    return F(0.5) * (line.rows[FAST, index] + line.rows[SLOW, index])


@inner
def _sun_code(watts: F) -> F:
    """Return an irradiance on the scale of `sun_curves`, which is from 1 to 255, or 0 for NaN."""
    return clip(F(1) + watts * F(1 / _WATTS_A_CODE), F(1), F(255)) if watts == watts else F(0)


@inner
def _block_slots(period: int, block: int) -> tuple[int, int]:
    first = block * period // BLOCKS
    return first, max((block + 1) * period // BLOCKS, first + 1)


@inner
def record_curves(model: Model, line: Timeline) -> None:
    """Keep today's temperature and irradiance for each part of the day."""
    state = model.state
    for block in range(BLOCKS):
        state.curves[block, 0] = _curve_point(line, line.today + block_middle(state.period, block))
        first, end = _block_slots(state.period, block)
        watts = mean(model.slots[OBSERVED_IRRADIANCE, first:end])
        if watts != watts:
            watts = mean(model.slots[EXPECTED_IRRADIANCE, first:end])
        state.sun_curves[block, 0] = np.uint8(_sun_code(watts))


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
    now = _curve_point(line, position - line.origin) if age <= 0 else state.curves[block, age]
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
        share *= line.rows[WEATHER_TRUST, max(position - line.origin, line.today)]
        cost = share * (F(_DEGREE_COST) + F(_SENSITIVE_DEGREE_COST) * state.sensitivity)
        for k in range(ANALOG_DAYS):
            out[k] += cost * (gaps[k] if gaps[k] == gaps[k] else average)


@inner
def add_sun_cost(model: Model, line: Timeline, position: int, share: F, out: np.ndarray) -> None:
    """Add the cost of each earlier day's irradiance, by as much as the sun matters at this time."""
    state, index = model.state, position - line.origin
    slot, age = locate(model, position)
    strength = model.slots[SUN_SPREAD, slot] / line.rows[UNIT, slot] - F(_SUN_NOISE)
    if strength <= 0 or age > 0:
        return
    block = day_of((2 * slot + 1) * BLOCKS, 2 * state.period)
    first, end = _block_slots(state.period, block)
    now = _sun_code(mean(line.rows[IRRADIANCE, index - slot + first : index - slot + end]))
    gaps = scratch(ANALOG_DAYS, F)
    fill(gaps, np.nan)
    for k in range(min(-age, ANALOG_DAYS), ANALOG_DAYS if now else 0):
        then = state.sun_curves[block, age + 1 + k]
        gaps[k] = abs(F(then) - now) if then else F(np.nan)
    average = mean(gaps)
    if average > 0:
        share *= F(_SUN_COST) * min(strength, F(2)) * line.rows[WEATHER_TRUST, index] / average
        for k in range(ANALOG_DAYS):
            out[k] += share * (gaps[k] if gaps[k] == gaps[k] else average)
