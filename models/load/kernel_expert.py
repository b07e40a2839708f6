"""The kernel expert: what followed the analogs, weighted by their similarity to the present."""

import math

import numpy as np

from metercast.models.compiling.arrays import scratch
from metercast.models.compiling.jit import inner
from metercast.models.core.floats import F, clip, fill
from metercast.models.core.simd_weights import laplace_weight
from metercast.models.load import costs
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
from metercast.models.load.layout import ANALOG_DAYS, NO_RESCALING, Model, day_of, locate
from metercast.models.load.outcomes import MOST_STEPS, StepBlock, read_out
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
_NEAR_RELIEF = 0.55  # share of the day's costs that does not apply to the next step
# An analog's outcome is rescaled by these powers of how far the present lies above it.
_LAST_POWER = 0.6
_LAST_POWER_FADE = 2.0
_DAY_POWER = 0.18
_YESTERDAY_POWER = 0.1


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
    compare(model, analogs)
    days = scratch((3, ANALOG_DAYS), F)
    costs.arrivals(model, days[0], days[1])
    weights, growth = scratch((SHIFTS, ANALOG_DAYS), F), scratch((SHIFTS, ANALOG_DAYS), F)
    if len(paths):
        fill(paths[len(targets)], 0)

    stride = max(shift_steps(period), 1)
    side = F(math.exp(-_SHIFT_COST * stride * 48 / period) if shift_steps(period) else 0)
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
            costs.calendar_cost(model, day, days[2])
        _weigh(model, line, analogs, days, lead, length, weights, growth)
        count = 1
        while count < min(length, len(targets) - step) and targets[step + count] == first + count:
            count += 1
        for phase in range(min(stride, count)):
            steps = (count - phase + stride - 1) // stride if stride > 1 else count
            block = StepBlock(anchor, first + phase, stride, steps, side, length == 1)
            read_out(model, block, weights, growth, out[step + phase :], paths[step + phase :])
        step += count
        if len(paths):
            _add_influence(weights[UNSHIFTED], count, paths[len(targets)])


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
    """The analogs' weights for a block of leads, and the share by which their outcomes grow."""
    period, rises, distances = model.state.period, analogs.rises, analogs.distances
    narrowing, arrival_cost, calendar_cost = days[0], days[1], days[2]
    # Between counting the lead in steps and counting it in hours.
    ahead = (lead - 1 + (length - 1) / 2) * math.sqrt(48 / period)
    near = F(math.exp(-ahead / _LAST_FADE) * min(period / 24, 1))
    far = F(1) - F(_NEAR_RELIEF) * near
    recent = F(_RECENT_COST * math.exp(-ahead / _RECENT_FADE))
    yesterday = SEGMENT + day_of(_to_day_end(lead + length // 2, period) * SEGMENTS, period)
    rescale = F(0) if model.state.without & NO_RESCALING else F(1)
    last_power = rescale * F(
        _LAST_POWER * math.exp(-ahead / _LAST_POWER_FADE) * min(period / 24, 1)
    )
    day_power = rescale - last_power

    shared, rise = scratch(ANALOG_DAYS, F), scratch(ANALOG_DAYS, F)
    for k in range(ANALOG_DAYS):
        distance = F(_DAY_COST) * distances[WHOLE_DAY, k] + calendar_cost[k]
        distance += F(_YESTERDAY_COST) * distances[np.uint64(yesterday), k]
        shared[k] = far * distance + recent * distances[SEGMENT, k]
        rise[k] = F(_DAY_POWER) * rises[WHOLE_DAY, k]
        rise[k] += F(_YESTERDAY_POWER) * rises[np.uint64(yesterday), k]
    costs.add_temperature_cost(model, line, analogs.anchor + lead, far, shared)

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
    """-lead % period: how far before the anchor the same time of day last came."""
    return -lead - day_of(-lead, period) * period


@inner
def _add_influence(weights: np.ndarray, steps: int, influence: np.ndarray) -> None:
    total = F(0)
    for k in range(ANALOG_DAYS):
        total += weights[k]
    for k in range(ANALOG_DAYS):
        influence[k] += weights[k] * (F(steps) / total)
