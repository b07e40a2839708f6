"""What a model does once a day: score itself on the day that has ended, then learn from it.

Scores come from forecasts replayed at a few origins, each using only what was known there. So a
model learns the same whatever forecasts it was asked for, and keeps none of them.
"""

import numpy as np

from metercast.models.compiling.arrays import move, scratch
from metercast.models.compiling.jit import inner
from metercast.models.core.floats import F, fill, mean
from metercast.models.core.level_grid import LEVELS
from metercast.models.load import blend, costs, kernel_expert, linear_expert, peak
from metercast.models.load.layout import (
    ANALOG_DAYS,
    BASELINES,
    BLOCKS,
    COEFFICIENTS,
    EXPECTED,
    KNOTS,
    PEAK_LANE,
    Model,
    value_at,
)
from metercast.models.load.leads import knot_lead
from metercast.models.load.timeline import (
    BASELINE,
    FAST,
    OUTLOOK,
    SLOW,
    VALUE,
    Timeline,
    new_timeline,
)

_ORIGINS = 6
_GOLDEN = 0.6180339887  # turns the origins from day to day, so that they cover all slots evenly
_WHOLE_DAY = 0.9  # share of readings that a day needs for its peak to be scored


@inner
def close_day(model: Model, work: np.ndarray) -> None:
    """Learn from today, if it had readings. `work` holds a timeline that ends today."""
    state, period = model.state, model.state.period
    line = new_timeline(model, state.today * period, work)
    linear_expert.lay_out(model, line, (state.today - 1) * period, (state.today + 1) * period - 1)
    fill(line.rows[OUTLOOK], 0)  # the replays have their temperatures, so they need no allowance
    if not np.isnan(mean(line.rows[VALUE, line.today :])):
        if state.days >= 2:
            _replay(model, line)
        _close_peak(model, line)
        blend.reweigh(state)
        linear_expert.learn_day(model, line)
        _forget_extremes(model, line)
        state.days += 1

    for block in range(BLOCKS):
        index = line.today + costs.block_middle(period, block)
        state.curves[block, 0] = costs.curve_point(line, index)
    state.fast_temperature, state.slow_temperature = line.rows[FAST, -1], line.rows[SLOW, -1]
    move(model.slots[BASELINES:COEFFICIENTS], line.rows[BASELINE, period:])
    fill(model.slots[EXPECTED], np.nan)


@inner
def _forget_extremes(model: Model, line: Timeline) -> None:
    """An absurd reading in a meter's first day passes for real. Ten days on, the scale lets go."""
    state, values = model.state, line.rows[VALUE]
    for i in range(len(values)):
        values[i] = abs(values[i])
    recent = mean(values)
    if recent > 0:
        state.scale = min(state.scale, 100 * recent)


@inner
def _replay(model: Model, line: Timeline) -> None:
    """Origins lie in yesterday and today. Only today's outcomes count: nothing has learned them."""
    state, period = model.state, model.state.period
    knots, targets = scratch(KNOTS, np.int64), scratch(KNOTS, np.int64)
    by_kernel, by_linear = scratch((KNOTS, LEVELS), F), scratch((KNOTS, LEVELS), F)
    no_paths = scratch((1, ANALOG_DAYS), F)[:0]
    origins, turn = min(_ORIGINS, 2 * period), state.days * _GOLDEN % 1
    for origin in range(origins):
        anchor, count = (state.today - 1) * period + int((origin + turn) * 2 * period / origins), 0
        for knot in range(KNOTS):
            knots[count], targets[count] = knot, anchor + knot_lead(period, knot)
            if 0 <= targets[count] - state.today * period < period:
                count += not np.isnan(value_at(model, targets[count]) + value_at(model, anchor))
        if count:
            kernel_expert.predict(model, line, anchor, targets[:count], by_kernel, no_paths)
            linear_expert.predict(model, line, anchor, targets[:count], by_linear)
        for k in range(count):
            slot = targets[k] - state.today * period
            value, censored = model.values[slot, 0], model.censored[slot, 0] != 0
            blend.score(state, knots[k], by_kernel[k], by_linear[k], value, censored)


@inner
def _close_peak(model: Model, line: Timeline) -> None:
    state, experts = model.state, scratch((2, LEVELS), F)
    guide = peak.guide_of(model, line, state.today * state.period - 1, state.today)
    predicted = peak.predict(model, line, state.today, guide, experts)
    peak.record_today(model, line, guide)
    if predicted and state.peak_seen[0] >= _WHOLE_DAY:
        value, censored = state.peaks[0], state.peak_censored[0] != 0
        blend.score(state, PEAK_LANE, experts[0], experts[1], value, censored)
