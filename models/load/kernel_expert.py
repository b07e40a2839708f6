"""The kernel expert: what followed the analogs, weighted by their similarity to the present."""

import math

import numpy as np

from metercast.models.compiling.arrays import scratch
from metercast.models.compiling.jit import inner
from metercast.models.core.floats import F, clip, decay, fill
from metercast.models.core.simd_weights import laplace_weight
from metercast.models.load import after_change, baseline, costs
from metercast.models.load.analogs import (
    BEFORE_LAST,
    COVARIATES,
    LAST,
    SEGMENT,
    SEGMENTS,
    SHIFTS,
    UNSHIFTED,
    WHOLE_DAY,
    Analogs,
    compare,
    shift_steps,
)
from metercast.models.load.layout import NO_RESCALING, Model, day_of, locate
from metercast.models.load.outcomes import MOST_STEPS, StepBlock, read_out
from metercast.models.load.state_record import ANALOG_DAYS
from metercast.models.load.timeline import Timeline

# Costs of an average distance. Those of the last readings fade with the lead, in half hours, and
# those of the day as a whole take over.
_LAST_COST = 2.7
_BEFORE_LAST_COST = 0.95
_LAST_FADE = 4.5
_RECENT_COST = 1.2
_RECENT_FADE = 26.0
_DAY_COST = 1.2
_YESTERDAY_COST = 0.8
_AGE_POWER = 1.2
_SHIFT_COST = 1.2  # per half hour
_SHIFT_RELIEF = 0.55  # share of that cost which does not apply to the noisiest meters
_NEAR_RELIEF = 0.55  # share of the day's costs that does not apply to the next step
# An analog's outcome is rescaled by these powers of how far the present lies above it.
_LAST_POWER = 0.6
_LAST_POWER_FADE = 2.0
_DAY_POWER = 0.23
_YESTERDAY_POWER = 0.1
_FADE_DAYS = 6.0  # beyond a day, the likeness of the origins counts for less and less

# What is known of each analog's day. The factor takes it to the present regime.
_NARROWING, _ARRIVAL_COST, _CALENDAR_COST, _FACTOR, _DAY_ROWS = range(5)


@inner
def predict(
    model: Model,
    line: Timeline,
    anchor: int,
    targets: np.ndarray,
    out: np.ndarray,
    paths: np.ndarray,
) -> None:
    """Fill out[step, level of GRID].

    Unless it is empty, paths[step, day] gets the unshifted analogs' outcomes, NaN where missing
    or censored, and its further last row gets their weights.
    """
    period = model.state.period
    rises = scratch((COVARIATES, ANALOG_DAYS), F)
    analogs = Analogs(anchor, rises, scratch((COVARIATES, ANALOG_DAYS), F))
    days, origin_day = scratch((_DAY_ROWS, ANALOG_DAYS), F), day_of(anchor - period // 2, period)
    after_change.rescale_analogs(model, anchor, origin_day, days[_FACTOR], days[_CALENDAR_COST])
    compare(model, analogs, days[_FACTOR])
    costs.arrivals(model, days[_NARROWING], days[_ARRIVAL_COST])
    weights, growth = scratch((SHIFTS, ANALOG_DAYS), F), scratch((SHIFTS, ANALOG_DAYS), F)
    if len(paths):
        fill(paths[len(targets)], 0)

    stride = max(shift_steps(period), 1)
    side = _side_weight(model)
    step, day = 0, -(2**62)
    while step < len(targets):
        # Steps share their weights in blocks, which lengthen with the lead.
        first, lead = targets[step], max(targets[step] - anchor, 1)
        length = min(
            lead * 2 // 3, period * 3 // 16, MOST_STEPS * stride, period - locate(model, first)[0]
        )
        length = max(length, 1)
        if day_of(first, period) != day:
            day = day_of(first, period)
            costs.calendar_cost(model, day, days[_CALENDAR_COST])
            after_change.rescale_analogs(model, anchor, day, days[_FACTOR], days[_CALENDAR_COST])
        _weigh(model, line, analogs, days, lead, length, weights, growth)
        count = 1
        while count < min(length, len(targets) - step) and targets[step + count] == first + count:
            count += 1
        for phase in range(min(stride, count)):
            steps = (count - phase + stride - 1) // stride if stride > 1 else count
            block = StepBlock(anchor, first + phase, stride, steps, side, length == 1)
            read_out(
                model,
                block,
                weights,
                growth,
                days[_FACTOR],
                out[step + phase :],
                paths[step + phase :],
            )
        step += count
        if len(paths):
            _add_influence(weights[UNSHIFTED], count, paths[len(targets)])


@inner
def _side_weight(model: Model) -> F:
    """Return the weight of a neighbouring slot's outcomes. A noisy meter gains more from them."""
    period, noise = model.state.period, min(baseline.slope(model, baseline.TO_NEIGHBOURS), F(1))
    cost = _SHIFT_COST * (1 - _SHIFT_RELIEF * noise) * shift_steps(period) * 48 / period
    return decay(F(cost)) if shift_steps(period) else F(0)


@inner
def _weigh(
    model: Model,
    line: Timeline,
    analogs: Analogs,
    days: np.ndarray,
    lead: int,
    length: int,
    weights: np.ndarray,
    growth: np.ndarray,
) -> None:
    """Fill the analogs' weights for a block of leads, and the share by which outcomes grow."""
    period, rises, distances = model.state.period, analogs.rises, analogs.distances
    narrowing, arrival_cost, calendar_cost = (
        days[_NARROWING],
        days[_ARRIVAL_COST],
        days[_CALENDAR_COST],
    )
    # This measure of the lead lies between counting it in steps and counting it in half hours.
    ahead = (lead - 1 + (length - 1) / 2) * math.sqrt(48 / period)
    near = decay(F(ahead / _LAST_FADE)) * F(min(period / 24, 1))
    far = F(1) - F(_NEAR_RELIEF) * near
    recent = F(_RECENT_COST) * decay(F(ahead / _RECENT_FADE))
    yesterday = SEGMENT + day_of(_to_day_end(lead + length // 2, period) * SEGMENTS, period)
    rescale = F(0) if model.state.without & NO_RESCALING else F(1)
    last_power = rescale * F(_LAST_POWER * min(period / 24, 1)) * decay(F(ahead / _LAST_POWER_FADE))
    lasting = decay(F(max(lead / period - 1, 0) / _FADE_DAYS))
    day_power = (rescale - last_power) * lasting

    shared, rise = scratch(ANALOG_DAYS, F), scratch(ANALOG_DAYS, F)
    for k in range(ANALOG_DAYS):
        distance = F(_DAY_COST) * distances[WHOLE_DAY, k]
        distance += F(_YESTERDAY_COST) * distances[np.uint64(yesterday), k]
        shared[k] = far * (lasting * distance + calendar_cost[k]) + recent * distances[SEGMENT, k]
        rise[k] = F(_DAY_POWER) * rises[WHOLE_DAY, k]
        rise[k] += F(_YESTERDAY_POWER) * rises[np.uint64(yesterday), k]
    costs.add_temperature_cost(model, line, analogs.anchor + lead, far, shared)
    costs.add_sun_cost(model, line, analogs.anchor + lead + (length - 1) // 2, far, shared)

    # A lone step weighs each shift by that shift's own last readings.
    for shift in range(0 if length == 1 else UNSHIFTED, SHIFTS if length == 1 else UNSHIFTED + 1):
        last, before = distances[LAST + shift], distances[BEFORE_LAST + shift]
        last_rise, weight, grown = rises[LAST + shift], weights[shift], growth[shift]
        for k in range(ANALOG_DAYS):
            distance = shared[k] + near * (
                F(_LAST_COST) * last[k] + F(_BEFORE_LAST_COST) * before[k]
            )
            age = F(_AGE_POWER) * costs.AGE_COST[k] + arrival_cost[k]
            weight[k] = laplace_weight(age, narrowing[k], distance)
            log = clip(last_power * last_rise[k] + day_power * rise[k], F(-1), F(1))
            grown[k] = log * (F(1) + F(0.4) * log)  # close to exp(log) - 1


@inner
def _to_day_end(lead: int, period: int) -> int:
    """Return how many steps before the anchor the target's time of day last came."""
    return -lead - day_of(-lead, period) * period


@inner
def _add_influence(weights: np.ndarray, steps: int, influence: np.ndarray) -> None:
    total = F(0)
    for k in range(ANALOG_DAYS):
        total += weights[k]
    for k in range(ANALOG_DAYS):
        influence[k] += weights[k] * (F(steps) / total)
