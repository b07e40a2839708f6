"""The list of actions that alignment writes and the models carry out."""

from typing import Any, NamedTuple

import numpy as np

from metercast.models.compiling.jit import inner
from metercast.stream.common.settings import DAY
from metercast.stream.common.zones import advance, from_wall, period_of, to_wall

READING = np.dtype(
    [
        ("time", "i8"),
        ("value", "f8"),
        ("place", "i8"),
        ("meter", "i4"),
        ("origin", "i4"),
        ("temperature", "f4"),
        ("censored", "?"),
    ],
    align=True,
)

# What to do. START gives a meter a model for a new interval; its `value` scales the old history,
# and 0 drops it.
# REVISE is LEARN for an interval that is not the newest. BAND is a forecast for the engine's own
# use, at BAND_LEVELS and without the L1-median.
START, LEARN, REVISE, PREDICT, PEAK, BAND = range(6)
DUPLICATE, LATE, OFF_GRID, OUT_OF_LINE, NO_INTERVAL, ABSURD = range(6, 12)  # refusals
BAND_LEVELS = (0.05, 0.1, 0.25, 0.5, 0.75, 0.9, 0.95)
BAND_DAYS = 2

ACTION = np.dtype(
    [
        *((name, READING[name]) for name in READING.names or ()),
        ("kind", "u1"),
        ("warming_up", "?"),
        ("weather", "u1"),
        ("replaced", "f4"),  # the value that a REVISE corrects, or NaN
        ("as_of", "i8"),  # weather issued later is not used; START: when the interval changed
        ("end", "i8"),  # of a PEAK's day
        ("step", "i8"),
        ("steps", "i8"),
        ("where", "i8"),  # START: address of the new model; else: offset of the numbers
    ],
    align=True,
)

EVERY_READING, EVERY_DAY, AT_END = range(3)
RULES = np.dtype(
    [
        ("emit", "i8"),
        ("horizon_steps", "i8"),
        ("horizon_seconds", "i8"),
        ("levels", "i8"),
        ("interval", "i8"),
        ("bands", "i8"),  # whether every meter gets a BAND from each midnight
        ("most_numbers", "i8"),  # a plan is full once its forecasts hold so many
    ]
)
PLAN_USE = np.dtype([("actions", "i8"), ("numbers", "i8")])

CATCH_UP_DAYS = 31  # of a silence, the first so many midnights get their forecast afterwards


class Plan(NamedTuple):
    rules: Any  # a RULES record
    zone: np.ndarray
    actions: np.ndarray
    used: Any  # a TALLY record


@inner
def add(plan: Plan, kind: int, reading: Any, time: int, step: int) -> Any:
    action = plan.actions[plan.used.actions]
    plan.used.actions += 1
    action.kind, action.time, action.step = kind, time, step
    action.meter, action.origin, action.place = reading.meter, reading.origin, reading.place
    action.value, action.censored = reading.value, reading.censored
    action.temperature = reading.temperature
    return action


@inner
def add_forecast(plan: Plan, reading: Any, start: int, step: int) -> None:
    action = add(plan, PREDICT, reading, start, step)
    action.steps = plan.rules.horizon_steps or -(-plan.rules.horizon_seconds // step)
    action.where, action.as_of = plan.used.numbers, start
    plan.used.numbers += action.steps * (plan.rules.levels + 1)


@inner
def add_peak(plan: Plan, reading: Any, start: int, step: int, as_of: int) -> None:
    action = add(plan, PEAK, reading, start, step)
    action.end = day_start(plan, start, step, to_wall(plan.zone, start) // DAY + 1)
    action.where, action.as_of, action.steps = plan.used.numbers, as_of, period_of(step)
    plan.used.numbers += plan.rules.levels


@inner
def add_band(plan: Plan, reading: Any, before: int, point: int, step: int) -> None:
    """Plan a BAND from the midnight before `point`, if `before` lies in an earlier day."""
    day = to_wall(plan.zone, point) // DAY
    if day > to_wall(plan.zone, before) // DAY:
        start = day_start(plan, point, step, day)
        action = add(plan, BAND, reading, start, step)
        action.where, action.as_of = plan.used.numbers, start
        action.steps = BAND_DAYS * period_of(step)
        plan.used.numbers += action.steps * len(BAND_LEVELS)


@inner
def day_start(plan: Plan, point: int, step: int, day: int) -> int:
    """The first point of a local day on the grid through `point`."""
    midnight = from_wall(plan.zone, day * DAY)
    start = advance(plan.zone, point, step, -((point - midnight) // step) - 1)
    while start < midnight:
        start = advance(plan.zone, start, step, 1)
    return start


@inner
def add_midnights(plan: Plan, grid: Any, reading: Any, until: int) -> None:
    """Plan the daily forecasts that are due by `until`, a moment on the meter's grid."""
    if until < grid.next_midnight or plan.rules.emit == AT_END:
        return
    first, today = to_wall(plan.zone, grid.next_midnight) // DAY, to_wall(plan.zone, until) // DAY
    day = first
    while day <= today:
        start = day_start(plan, until, grid.step, day)
        if start > grid.last and start > grid.last_start:
            if plan.rules.emit == EVERY_DAY:
                add_forecast(plan, reading, start, grid.step)
            add_peak(plan, reading, start, grid.step, start)
            grid.last_start = start
        day = day + 1 if day + 1 < first + CATCH_UP_DAYS else max(day + 1, today)
    grid.next_midnight = from_wall(plan.zone, (today + 1) * DAY)
