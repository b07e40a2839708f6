"""Score the experts on the day that has ended, with forecasts replayed from earlier origins.

A replay uses only what was known at its origin. So a model learns the same whatever forecasts it
was asked for, and it keeps none of them.
"""

import numpy as np

from metercast.models.compiling.arrays import move, scratch
from metercast.models.compiling.jit import inner
from metercast.models.core.floats import F, fill
from metercast.models.core.level_grid import LEVELS
from metercast.models.load import baseline, blend, kernel_expert, linear_expert, memory_expert
from metercast.models.load.blend import EXPERTS, KERNEL, LINEAR, MEMORY
from metercast.models.load.layout import (
    ANOMALY,
    LASTING_ANOMALY,
    PROFILE,
    USUAL_EFFECTS,
    WITHIN_HOUR,
    Model,
    value_at,
)
from metercast.models.load.leads import knot_lead
from metercast.models.load.state_record import (
    ANALOG_DAYS,
    FAR_DAYS,
    FAR_KNOTS,
    FAR_LANE,
    FAR_SLOTS,
    FAR_WEATHER_LANE,
    KNOTS,
    PAST_ANOMALY,
    PAST_CORRECTION,
    PAST_LASTING,
    PAST_PROFILE,
    PAST_SCALE,
    PAST_WEATHER,
)
from metercast.models.load.timeline import (
    BASELINE,
    CALENDAR,
    MEMORY_LOCATION,
    MEMORY_SCALE,
    REMEMBERED,
    UNIT,
    WEATHER_SPREAD,
    WEATHER_TRUST,
    Timeline,
    day_row,
)

_ORIGINS = 6
_GOLDEN = 0.6180339887  # turns the origins from day to day, so that they cover all slots evenly


@inner
def score_near_leads(model: Model, line: Timeline) -> None:
    """Origins lie in yesterday and today. Only today's outcomes count: nothing has learned them."""
    state, period = model.state, model.state.period
    knots, targets = scratch(KNOTS, np.int64), scratch(KNOTS, np.int64)
    by_kernel, by_linear = scratch((KNOTS, LEVELS), F), scratch((KNOTS, LEVELS), F)
    experts, shape = scratch((EXPERTS, LEVELS), F), scratch(LEVELS, F)
    no_paths = scratch((1, ANALOG_DAYS), F)[:0]
    memory_expert.shape_on(model, state.today, shape)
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
            index = targets[k] - line.origin
            move(experts[KERNEL], by_kernel[k])
            move(experts[LINEAR], by_linear[k])
            location, scale = line.rows[MEMORY_LOCATION, index], line.rows[MEMORY_SCALE, index]
            memory_expert.quantiles(location, scale, shape, experts[MEMORY])
            _score(model, knots[k], index - line.today, experts)


@inner
def _score(model: Model, lane: int, slot: int, experts: np.ndarray) -> None:
    blend.score(model.state, lane, experts, model.values[slot, 0], model.censored[slot, 0] != 0)


@inner
def _far_slot(period: int, sample: int) -> int:
    return (2 * sample + 1) * period // (2 * min(period, FAR_SLOTS))


@inner
def record_midnight(model: Model, line: Timeline) -> None:
    """Keep the parts of the forecasts from today's first midnight that cannot be rebuilt later."""
    state, slots, past = model.state, model.slots, model.state.midnights[0]
    state.past_growth[0] = state.growth
    blend.record_widening(state)
    for sample in range(min(state.period, FAR_SLOTS)):
        slot = _far_slot(state.period, sample)
        correction = linear_expert.day_ahead_correction(
            model, line, line.today - 1, line.today + slot
        )
        past[PAST_PROFILE, sample] = slots[PROFILE, slot]
        past[PAST_WEATHER, sample] = _usual_weather(model, slot)
        unit = line.rows[UNIT, line.today + slot]
        past[PAST_CORRECTION, sample] = correction * unit
        past[PAST_SCALE, sample] = linear_expert.day_ahead_error(model, slot) * unit
        past[PAST_ANOMALY, sample] = slots[ANOMALY, slot]
        past[PAST_LASTING, sample] = slots[LASTING_ANOMALY, slot]


@inner
def _usual_weather(model: Model, slot: int) -> F:
    return model.slots[USUAL_EFFECTS, slot] + model.slots[USUAL_EFFECTS + 1, slot]


@inner
def score_far_leads(model: Model, line: Timeline, has_weather: bool) -> None:
    """Score today as seen from the midnights of the far knots, with and without its weather.

    Errors at these leads change slowly, so each knot is scored only on every other day.
    """
    state, trust = model.state, day_row(line, WEATHER_TRUST, line.today)
    for knot in range(FAR_KNOTS):
        due = state.period < FAR_SLOTS or (state.days + knot) % 2 == 0
        if due and state.days >= FAR_DAYS[knot] + 2:
            if has_weather:
                _score_far_lane(model, line, FAR_WEATHER_LANE + knot, FAR_DAYS[knot] - 1)
            fill(trust, 0)
            _score_far_lane(model, line, FAR_LANE + knot, FAR_DAYS[knot] - 1)
            fill(trust, 1)


@inner
def _score_far_lane(model: Model, line: Timeline, lane: int, age: int) -> None:
    """Score the forecasts from the midnight at which the day of this age began."""
    state, period, count = model.state, model.state.period, min(model.state.period, FAR_SLOTS)
    targets, by_kernel = scratch(FAR_SLOTS, np.int64), scratch((FAR_SLOTS, LEVELS), F)
    experts, shape = scratch((EXPERTS, LEVELS), F), scratch(LEVELS, F)
    anchor = (state.today - age) * period - 1
    for sample in range(count):
        targets[sample] = state.today * period + _far_slot(period, sample)
    no_paths = scratch((1, ANALOG_DAYS), F)[:0]
    kernel_expert.predict(model, line, anchor, targets[:count], by_kernel, no_paths)
    memory_expert.shape_on(model, state.today, shape)
    errors, usual = F(0), F(0)
    for sample in range(count):
        slot = _far_slot(period, sample)
        location, scale = _linear_forecast(model, line, lane, age, sample)
        error = abs(model.values[slot, 0] - location)
        if error == error:
            errors, usual = errors + error, usual + scale
            scale *= state.error_growth[lane]
            linear_expert.day_ahead_quantiles(model, slot, location, scale, experts[LINEAR])
            move(experts[KERNEL], by_kernel[sample])
            location, scale = _memory_forecast(model, line, age, sample)
            memory_expert.quantiles(location, scale, shape, experts[MEMORY])
            _score(model, lane, slot, experts)
    if usual > 0:
        linear_expert.learn_error_growth(state, lane, errors / usual)


@inner
def _linear_forecast(model: Model, line: Timeline, lane: int, age: int, sample: int) -> tuple[F, F]:
    """Return the linear expert's location, and its scale before the growth with the lead."""
    period, past = model.state.period, model.state.midnights[age]
    slot = _far_slot(period, sample)
    index, kept = line.today + slot, linear_expert.fading(age * period + slot + 1, period)
    location = past[PAST_PROFILE, sample] + kept * past[PAST_CORRECTION, sample]
    scale = past[PAST_SCALE, sample]
    if lane < FAR_WEATHER_LANE:
        return location + line.rows[CALENDAR, index], scale
    believed = max(
        baseline.slope(model, baseline.OF_TEMPERATURE), baseline.slope(model, baseline.OF_SUN)
    )
    location += believed * (_usual_weather(model, slot) - past[PAST_WEATHER, sample])
    location += line.rows[BASELINE, index] - model.slots[PROFILE, slot]
    return location, scale * line.rows[WEATHER_SPREAD, index]


@inner
def _memory_forecast(model: Model, line: Timeline, age: int, sample: int) -> tuple[F, F]:
    """Return the long-memory expert's location and scale; NaN if it has none."""
    state, slot = model.state, _far_slot(model.state.period, sample)
    index, past = line.today + slot, state.midnights[age]
    kept, lasting = memory_expert.fading(age)
    location = state.past_growth[age] * line.rows[REMEMBERED, index] + line.rows[CALENDAR, index]
    location += kept * past[PAST_ANOMALY, sample] + lasting * past[PAST_LASTING, sample]
    widening = memory_expert.width(kept) / memory_expert.width(memory_expert.fading(0)[0])
    return location + model.slots[WITHIN_HOUR, slot], widening * line.rows[MEMORY_SCALE, index]
