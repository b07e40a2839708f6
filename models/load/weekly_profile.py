"""Each slot's level, and the effects of the weekday and of a public holiday, by a Kalman filter.

The filter's model is: load = level + weekday effect + holiday effect + noise, where each part
drifts at its own pace and the days of the weekend tend to drift together. Its gains depend on the
calendar alone, so all slots share one covariance matrix, in units of the noise's variance.
"""

import numpy as np

from metercast.models.compiling.arrays import scratch
from metercast.models.compiling.jit import inner
from metercast.models.core.floats import F, clip, fill, mean
from metercast.models.load.layout import (
    HOLIDAY_EFFECT,
    LEVEL,
    SEEN,
    SLOW_GAP,
    WEEKDAYS,
    Model,
    is_holiday,
    kind_of,
    rest_days,
)
from metercast.models.load.state_record import FILTER_STATES
from metercast.models.load.timeline import BY_SUN, BY_TEMPERATURE, UNIT, Timeline

_LEVEL_STATE, _WEEKDAY_STATES, _HOLIDAY_STATE = 0, 1, 8

_LEVEL_PRIOR = 30.0
_WEEKEND_PRIOR = 3.3
_WEEKDAY_PRIOR = 0.67
_HOLIDAY_PRIOR = 0.1
_LEVEL_DRIFT = 0.026  # a day; it gives the level a gain of 0.15
_WEEKEND_DRIFT = 0.0003
_WEEKDAY_DRIFT = 0.0002
_HOLIDAY_DRIFT = 0.0001
_SLOW_RATE = 0.04
_GAP_TRUST = 0.5  # the kernel gains from weekdays that differ in more than their means
_CALENDAR_CLIP = 3.0  # units


@inner
def loosen_level(model: Model) -> None:
    """Let the level learn quickly for some days, as after a change of regime."""
    _add_variances(model, 0.5, 0.0, 0.0, 0.0)


@inner
def _add_variances(
    model: Model, level: float, weekend: float, weekday: float, holiday: float
) -> None:
    covariance, rest = model.state.filter_covariance, rest_days(model, model.state.today)
    covariance[_LEVEL_STATE, _LEVEL_STATE] += level
    covariance[_HOLIDAY_STATE, _HOLIDAY_STATE] += holiday
    for i in range(7):
        for j in range(7):
            together = weekend * (rest >> i & rest >> j & 1)
            covariance[_WEEKDAY_STATES + i, _WEEKDAY_STATES + j] += together + weekday * (i == j)


@inner
def effects_on(model: Model, day: int, of_weekend: np.ndarray, of_weekday: np.ndarray) -> None:
    """Split a day's calendar effect into two parts, which the baseline weighs separately.

    The first part is common to the working days, or to the rest days, and includes the holiday
    effect. The second is the weekday's own.
    """
    effects_of_kind(model, kind_of(model, day), rest_days(model, day), of_weekend, of_weekday)
    for slot in range(len(of_weekend) if is_holiday(model, day) else 0):
        of_weekend[slot] += model.slots[HOLIDAY_EFFECT, slot]


@inner
def effects_of_kind(
    model: Model, kind: int, rest: int, of_weekend: np.ndarray, of_weekday: np.ndarray
) -> None:
    """Fill in the two parts of a weekday's effect, given the weekend's days as bits."""
    alike = rest if rest >> kind & 1 else ~rest
    count = 0
    for other in range(7):
        count += alike >> other & 1
    fill(of_weekend, 0)
    fill(of_weekday, 0)
    for other in range(7):
        in_group, row = F(alike >> other & 1) / F(count), model.slots[WEEKDAYS + other]
        group_share, own_share = in_group - F(1 / 7), F(other == kind) - in_group
        for slot in range(len(row)):
            of_weekend[slot] += group_share * row[slot]
            of_weekday[slot] += own_share * row[slot]


@inner
def learn_day(model: Model, line: Timeline, departures: np.ndarray) -> F:
    """Learn how far today's readings lie from the level and the calendar; return the level's gain.

    The level includes the usual effect of the weather, so it follows today's weather too.
    """
    slots, gains = model.slots, scratch(FILTER_STATES, F)
    _gains(model, gains)
    for slot in range(len(departures)):
        index = line.today + slot
        error = departures[slot] - line.rows[BY_TEMPERATURE, index] - line.rows[BY_SUN, index]
        if error == error:
            slots[SEEN, slot] += 1
            least = F(1) / (slots[SEEN, slot] + 1)
            gain = max(gains[_LEVEL_STATE], least)
            slots[LEVEL, slot] += gain * departures[slot]
            slow = max(F(_SLOW_RATE), least) * (error - slots[SLOW_GAP, slot])
            slots[SLOW_GAP, slot] += slow - gain * error if model.state.days > 7 else F(0)
            if slots[SEEN, slot] > 14:
                bound = F(_CALENDAR_CLIP) * line.rows[UNIT, index]
                error = clip(error, -bound, bound)
            for state in range(_WEEKDAY_STATES, FILTER_STATES):
                slots[WEEKDAYS + state - _WEEKDAY_STATES, slot] += gains[state] * error
    return gains[_LEVEL_STATE]


@inner
def _gains(model: Model, gains: np.ndarray) -> None:
    """One step of the filter: with the design h, gain = P·h / (hᵀ·P·h + 1) and P -= gain·hᵀ·P."""
    state, design, spread = model.state, scratch(FILTER_STATES, F), scratch(FILTER_STATES, F)
    if state.filter_covariance[_LEVEL_STATE, _LEVEL_STATE] == 0:  # a new meter
        _add_variances(model, _LEVEL_PRIOR, _WEEKEND_PRIOR, _WEEKDAY_PRIOR, _HOLIDAY_PRIOR)
    _add_variances(model, _LEVEL_DRIFT, _WEEKEND_DRIFT, _WEEKDAY_DRIFT, _HOLIDAY_DRIFT)
    fill(design, -1 / 7)
    design[_LEVEL_STATE], design[_HOLIDAY_STATE] = 1, is_holiday(model, state.today)
    design[_WEEKDAY_STATES + kind_of(model, state.today)] += 1
    covariance, variance = state.filter_covariance, F(1)
    for i in range(FILTER_STATES):
        spread[i] = 0
        for j in range(FILTER_STATES):
            spread[i] += covariance[i, j] * design[j]
        variance += design[i] * spread[i]
    for i in range(FILTER_STATES):
        gains[i] = spread[i] / variance
        for j in range(FILTER_STATES):
            covariance[i, j] -= spread[i] * spread[j] / variance
    # Without public holidays nothing would limit this variance.
    holiday = covariance[_HOLIDAY_STATE, _HOLIDAY_STATE]
    covariance[_HOLIDAY_STATE, _HOLIDAY_STATE] = min(holiday, F(1))


@inner
def measure_gaps(model: Model, line: Timeline, weekend_slope: F, weekday_slope: F) -> None:
    """Note how much any two weekdays differ, which the kernel expert needs to know."""
    state, effects = model.state, line.day
    weekend_slope += F(_GAP_TRUST) * (F(1) - weekend_slope)
    weekday_slope += F(_GAP_TRUST) * (F(1) - weekday_slope)
    for kind in range(7):
        effects_of_kind(model, kind, rest_days(model, state.today), effects[kind], effects[7])
        for slot in range(state.period):
            effects[kind, slot] *= weekend_slope
            effects[kind, slot] += weekday_slope * effects[7, slot]
    spread = mean(line.rows[UNIT, : state.period]) * F(state.period)
    for i in range(7):
        for j in range(i):
            gap = F(0)
            for slot in range(state.period):
                gap += abs(effects[i, slot] - effects[j, slot])
            state.weekday_gaps[i, j] = state.weekday_gaps[j, i] = min(gap / spread, F(1e3))
