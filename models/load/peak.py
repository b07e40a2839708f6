"""Quantiles of a day's highest reading: the censored functional estimator on past days' peaks.

Days are compared by their temperature curve, their weekday, the peaks before them and their guide,
which is the peak that the linear expert foresaw at midnight. One expert takes the peaks of close
days as they were; the other takes a wider sample and moves each peak by the change in the guide.
"""

import math

import numpy as np

from metercast.models.compiling.arrays import scratch
from metercast.models.compiling.jit import inner
from metercast.models.core.floats import F, encode, fill, invert, mean, or_zero
from metercast.models.core.histogram import BINS, CELLS, FOUND, add_up, find_levels, span, to_values
from metercast.models.core.level_grid import GRID, LEVELS, MIDDLE
from metercast.models.core.simd_weights import laplace_weight
from metercast.models.load import after_change, costs, linear_expert
from metercast.models.load.analogs import knee_of, standardise
from metercast.models.load.layout import BASELINE_DAYS, NO_COMPLETION, Model, kind_of
from metercast.models.load.state_record import ANALOG_DAYS, BLOCKS, PEAK_LANE
from metercast.models.load.timeline import BASELINE, Timeline

_AGE_POWER = 1.2
_GUIDE_COST = 0.8
_YESTERDAY_COST = 0.4
_WEEK_COST = 0.4
_CALENDAR_SHARE = 0.6
_TEMPERATURE_SHARE = 0.7
_SUN_SHARE = 0.5
_WIDE_SHARE = 0.5  # of the costs, for the second expert
_WIDE_AGE_POWER = 0.6
_GUIDE_LEVEL = MIDDLE + 1
_DONOR_DAYS = 28
_FEW = 5
_CHUNK = 48


@inner
def guide_of(model: Model, line: Timeline, anchor: int, day: int) -> F:
    """Return a day's guide: the highest upper quartile that the linear expert gives its steps."""
    period, highest = model.state.period, F(np.nan)
    targets, quantiles = scratch(_CHUNK, np.int64), scratch((_CHUNK, LEVELS), F)
    for first in range(0, period, _CHUNK):
        count = min(period - first, _CHUNK)
        for k in range(count):
            targets[k] = day * period + first + k
        linear_expert.predict(model, line, anchor, targets[:count], quantiles)
        for k in range(count):
            if not quantiles[k, _GUIDE_LEVEL] <= highest and quantiles[k, 0] == quantiles[k, 0]:
                highest = quantiles[k, _GUIDE_LEVEL]
    return highest


@inner
def predict(model: Model, line: Timeline, anchor: int, day: int, guide: F, out: np.ndarray) -> bool:
    """Fill out[expert, level of GRID] for today or a later day, if there are enough past peaks."""
    state, knee = model.state, knee_of(model)
    ahead = min(day - state.today, ANALOG_DAYS)
    peaks, guides, distances = (
        scratch(ANALOG_DAYS, F),
        scratch(ANALOG_DAYS, F),
        scratch(ANALOG_DAYS, F),
    )
    flags, narrowing = scratch(ANALOG_DAYS, np.uint8), scratch(ANALOG_DAYS, F)
    fixed, found, censoring = scratch(ANALOG_DAYS, F), 0, False
    costs.arrivals(model, narrowing, fixed)
    factors = scratch(ANALOG_DAYS, F)
    after_change.rescale_analogs(model, anchor, day, factors, fixed)
    for k in range(ANALOG_DAYS):
        age = max(k + 1 - ahead, 0)  # the open day, of age 0, has no peak yet
        peaks[k], flags[k] = state.peaks[age] * factors[k], state.peak_censored[age]
        guides[k] = guide - state.peak_guides[age] * factors[k]
        if peaks[k] == peaks[k]:
            fixed[k] += F(1) - state.peak_seen[age]
            found, censoring = found + 1, censoring or flags[k] != 0
    if found < _FEW:
        return False
    _costs(model, line, day, peaks, guides, distances)

    codes, weights = scratch(ANALOG_DAYS, np.int32), scratch(ANALOG_DAYS, F)
    for expert in range(2):
        share = F(_WIDE_SHARE) if expert else F(1)
        power = F(_WIDE_AGE_POWER if expert else _AGE_POWER)
        for k in range(ANALOG_DAYS):
            cost = fixed[k] + power * costs.AGE_COST[k]
            weight = laplace_weight(cost, share * narrowing[k], distances[k])
            weights[k] = weight if peaks[k] == peaks[k] else F(0)
            codes[k] = encode(peaks[k] + F(expert) * guides[k], invert(knee))
        bins, mass = span(codes, knee), scratch(CELLS, F)[: BINS * (1 + censoring)]
        add_up(bins, codes, weights, flags[: ANALOG_DAYS * censoring], mass)
        places = scratch((FOUND, LEVELS), np.int32)
        find_levels(mass, places, 0)
        to_values(bins, places, out[expert])
    return True


@inner
def guess(model: Model, out: np.ndarray) -> None:
    """Give a meter in its first days a wide band about its highest reading so far."""
    highest, lowest = F(model.state.last_value), F(model.state.last_value)
    for slot in range(model.state.period):
        for value in model.values[slot, : 2 * _FEW]:
            if value == value:
                highest, lowest = max(highest, value), min(lowest, value)
    for level in range(LEVELS):
        logit = math.log(GRID[level] / (1 - GRID[level]))
        out[0, level] = out[1, level] = highest + (highest - lowest) * 0.15 * (logit - 0.7)


@inner
def _costs(
    model: Model, line: Timeline, day: int, peaks: np.ndarray, guides: np.ndarray, out: np.ndarray
) -> None:
    period = model.state.period
    gaps, distances = scratch(ANALOG_DAYS, F), scratch(ANALOG_DAYS, F)
    costs.calendar_cost(model, day, out)
    standardise(guides, distances)
    for k in range(ANALOG_DAYS):
        out[k] = F(_CALENDAR_SHARE) * out[k] + F(_GUIDE_COST) * distances[k]
    for block in range(BLOCKS):
        position = day * period + costs.block_middle(period, block)
        costs.add_temperature_cost(model, line, position, F(_TEMPERATURE_SHARE / BLOCKS), out)
        costs.add_sun_cost(model, line, position, F(_SUN_SHARE / BLOCKS), out)
    sums, counts = scratch(ANALOG_DAYS, F), scratch(ANALOG_DAYS, F)
    for days, cost in ((1, _YESTERDAY_COST), (7, _WEEK_COST)):
        fill(sums, 0)
        fill(counts, 0)
        for back in range(1, days + 1):
            earlier = peaks[back:]
            for k in range(len(earlier)):
                sums[k] += or_zero(earlier[k])
                counts[k] += F(earlier[k] == earlier[k])
        now = mean(peaks[:days])
        for k in range(ANALOG_DAYS):
            gaps[k] = now - sums[k] / counts[k]
        standardise(gaps, distances)
        for k in range(ANALOG_DAYS):
            out[k] += F(cost) * distances[k]


@inner
def record_today(model: Model, line: Timeline, guide: F) -> None:
    """Store today's peak. A day cut short is completed from a like day."""
    state, period = model.state, model.state.period
    highest, seen, censored = F(-np.inf), 0, False
    for slot in range(period):
        if model.values[slot, 0] == model.values[slot, 0]:
            highest, seen = max(highest, model.values[slot, 0]), seen + 1
            censored |= model.censored[slot, 0] != 0
    donor = _donor(model) if seen < period and not state.without & NO_COMPLETION else 0
    for slot in range(period if donor else 0):
        if model.values[slot, 0] != model.values[slot, 0]:
            value, index = model.values[slot, donor], line.today + slot
            if donor <= BASELINE_DAYS:
                change = line.rows[BASELINE, index] - line.rows[BASELINE, index - donor * period]
                value += state.linear_share[PEAK_LANE - 1] * change if change == change else 0
            if value > highest:
                highest, censored = value, censored or model.censored[slot, donor] != 0
    state.peaks[0], state.peak_guides[0] = highest, guide
    state.peak_seen[0], state.peak_censored[0] = seen / period, censored


@inner
def _donor(model: Model) -> int:
    """Return the age of the recent day that is most like today and has its missing readings."""
    state, best, least = model.state, 0, math.inf
    kind, inverse_knee = kind_of(model, state.today), invert(knee_of(model))
    days = BASELINE_DAYS if state.linear_share[PEAK_LANE - 1] > 0.5 else _DONOR_DAYS
    for age in range(1, days + 1):
        distance, shared, lacking, missing = 0.0, 0, 0, 0
        for slot in range(state.period):
            now, then = model.values[slot, 0], model.values[slot, age]
            if now != now:
                missing, lacking = missing + 1, lacking + (then != then)
            elif then == then:
                distance += abs(encode(now, inverse_knee) - encode(then, inverse_knee))
                shared += 1
        if shared and lacking < missing:
            unlike = state.weekday_gaps[kind, kind_of(model, state.today - age)]
            cost = (distance / shared + 1) * (1 + unlike) * (1 + 10 * lacking / missing)
            if cost < least:
                best, least = age, cost
    return best
