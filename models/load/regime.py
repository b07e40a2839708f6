"""Changes of regime: a meter is switched off, or its load doubles for good.

A change is accepted when three days in a row lie far from the baseline on the same side, by the
meter's own standard. The linear expert and the long memory then start again from the new level.
"""

import math
from typing import Any

import numpy as np

from metercast.models.compiling.jit import inner
from metercast.models.core.floats import F, clip, fill, mean, or_zero
from metercast.models.load import long_memory, memory_expert, weekly_profile
from metercast.models.load.after_change import LARGEST_FACTOR, LASTING_DAYS, regime_days
from metercast.models.load.layout import (
    HOLIDAY_EFFECT,
    INTERCEPTS,
    LEVEL,
    NO_REGIMES,
    SEEN,
    SLOPES,
    SLOW_GAP,
    SPREAD,
    SUN_SPREAD,
    USUAL_EFFECTS,
    WEATHER_MOMENTS,
    WEATHER_TERMS,
    WEEKDAYS,
    Model,
)
from metercast.models.load.state_record import (
    COLUMNS,
)
from metercast.models.load.timeline import BASELINE, VALUE, Timeline, day_row

_RUN_DAYS = 3
_LEAST_DAYS = 14  # of history
_LEAST_SURPRISE = 0.5  # as a log ratio
_USUAL_SURPRISES = 6.0  # the threshold is at least so many of the meter's usual surprises
_LATER_SHARE = 0.7  # of the threshold, after a run's first day: the baseline is following by then
_SURPRISE_RATE = 0.02
_FLOOR = 0.05  # of the meter's scale, added to both sides of a ratio
_COMPARED_DAYS = 14
_SAME_LEVEL = 1.35  # two regimes whose levels differ by less than this factor count as one
_LASTING_FACTOR = 1.5  # a smaller change is left to the long memory's growth
_LEAST_RESTART = 0.05
_NEW_SPREAD = 0.03  # of the new level
_NEW_SEEN = 15.0  # the spread is learned again as if it rested on so many days


@inner
def learn_day(model: Model, line: Timeline) -> None:
    """Note today's level, and accept a change if today completes a run of surprising days."""
    state = model.state
    surprise = _measure_today(model, line)
    if surprise == surprise and state.days >= _LEAST_DAYS // 2:
        threshold = max(F(_LEAST_SURPRISE), F(_USUAL_SURPRISES) * state.usual_surprise)
        side = 1 if surprise > 0 else -1
        run = max(state.surprising_days * side, 0)
        surprising = abs(surprise) > threshold * (_LATER_SHARE if run else 1)
        state.surprising_days = side * (run + 1) if surprising and state.days >= _LEAST_DAYS else 0
        rate = max(F(_SURPRISE_RATE), F(1 / (state.days - _LEAST_DAYS // 2 + 1)))
        state.usual_surprise += rate * (min(abs(surprise), threshold) - state.usual_surprise)
    changed = abs(state.surprising_days) >= _RUN_DAYS and not state.without & NO_REGIMES
    if changed:
        state.surprising_days, changed = 0, _has_moved(state.day_levels[:])
    if changed:
        state.change_day = state.today - _RUN_DAYS + 1
        state.regime_starts[_RUN_DAYS - 1] = 1
    if regime_days(state) <= _COMPARED_DAYS:
        _compare_regimes(state)
    if changed:
        _restart_linear_expert(model, line, _bounded(state.regime_factors[_RUN_DAYS]))
    if regime_days(state) == LASTING_DAYS and state.regime_factors[LASTING_DAYS] != 1:
        memory_expert.restart(model, _bounded(state.regime_factors[LASTING_DAYS]))


@inner
def _bounded(factor: F) -> F:
    """What is learned is never scaled to zero, so that a meter's return can scale it back."""
    return clip(factor, F(_LEAST_RESTART), F(1 / _LEAST_RESTART))


@inner
def _measure_today(model: Model, line: Timeline) -> F:
    """Store today's mean size, and return the log of its ratio to the baseline's, or NaN."""
    state, values = model.state, day_row(line, VALUE, line.today)
    baselines, actual, expected, seen = day_row(line, BASELINE, line.today), F(0), F(0), 0
    for slot in range(state.period):
        if values[slot] == values[slot]:
            actual += min(abs(values[slot]), F(50 * state.scale))
            expected, seen = expected + abs(baselines[slot]), seen + 1
    if 2 * seen < state.period:
        return F(np.nan)
    state.day_levels[0], floor = actual / F(seen), F(_FLOOR * state.scale * seen + 1e-30)
    return F(math.log((actual + floor) / (expected + floor)))


@inner
def _has_moved(levels: np.ndarray) -> bool:
    """Return whether the run's days differ from those just before it, or from a week earlier.

    If they do not, it is the baseline that is wrong, as when a meter has long been switched off.
    """
    floor = F(_FLOOR) * mean(levels) + F(1e-30)
    now = mean(levels[:_RUN_DAYS]) + floor
    before, last_week = mean(levels[_RUN_DAYS : 2 * _RUN_DAYS]), mean(levels[7 : 7 + _RUN_DAYS])
    return not (_is_same(now / (before + floor)) and _is_same(now / (last_week + floor)))


@inner
def _is_same(factor: F) -> Any:
    return 1 / _SAME_LEVEL < factor < _SAME_LEVEL


@inner
def _compare_regimes(state: Any) -> None:
    """Give each day of history the ratio of the present regime's level to its own regime's."""
    present = newest = _regime_end(state, 0)
    fill(state.regime_factors[:present], 1)
    while newest < COLUMNS:
        end, now, then = _regime_end(state, newest), F(1e-30), F(1e-30)
        for age in range(min(present, _COMPARED_DAYS)):
            other = newest + (age - newest) % 7 % (end - newest)  # the same weekday, if it has one
            if not np.isnan(state.day_levels[age] + state.day_levels[other]):
                now, then = now + state.day_levels[age], then + state.day_levels[other]
        factor = min(now / then, F(1e3))
        factor = F(1) if _is_same(factor) else factor if factor > 1e-6 else F(0)
        fill(state.regime_factors[newest:end], factor)
        newest = end


@inner
def _regime_end(state: Any, newest: int) -> int:
    """Return the age just beyond the first day of the regime that includes the age `newest`."""
    for age in range(newest, COLUMNS):
        if state.regime_starts[age]:
            return age + 1
    return COLUMNS


@inner
def _restart_linear_expert(model: Model, line: Timeline, factor: F) -> None:
    """Scale what the linear expert has learned to the new level, and let it learn quickly."""
    slots, hours = model.slots, model.hours
    _multiply(slots[WEEKDAYS : HOLIDAY_EFFECT + 1], factor)
    _multiply(slots[USUAL_EFFECTS : USUAL_EFFECTS + 2], factor)
    _multiply(slots[SUN_SPREAD : SUN_SPREAD + 1], factor)
    _multiply(hours[SLOPES : SLOPES + WEATHER_TERMS], factor)
    _multiply(hours[INTERCEPTS : INTERCEPTS + 2], factor)
    _multiply(hours[WEATHER_MOMENTS + WEATHER_TERMS * (WEATHER_TERMS + 1) // 2 : -1], factor)
    for slot in range(model.state.period):
        run = model.values[slot, :_RUN_DAYS]
        slots[LEVEL, slot] = level = mean(run)
        # The spread has learned the run's large errors, so the run's own spread limits it.
        most = F(_NEW_SPREAD) * abs(or_zero(level))
        for value in run:
            most += or_zero(abs(value - level)) / F(_RUN_DAYS)
        slots[SPREAD, slot] = min(slots[SPREAD, slot] * factor, most)
        slots[SEEN, slot] = min(slots[SEEN, slot], F(_NEW_SEEN))
    fill(slots[SLOW_GAP], 0)
    fill(line.rows[BASELINE], np.nan)  # the old baseline's errors say nothing of the new one's
    weekly_profile.loosen_level(model)


@inner
def _multiply(rows: np.ndarray, factor: F) -> None:
    for row in range(len(rows)):
        for k in range(rows.shape[1]):
            rows[row, k] *= factor


@inner
def update_long_memory(model: Model) -> None:
    """When a lone and lasting change reaches the long memory, rescale the years before it."""
    state, age = model.state, long_memory.DELAY
    if state.today - state.change_day == age and _regime_end(state, age + 1) == COLUMNS:
        factor = max(state.growth, 1 / state.growth)
        if _LASTING_FACTOR < factor < LARGEST_FACTOR:
            long_memory.rescale(model, state.growth)
