"""A plan is the list of actions that alignment writes and the meters' models carry out."""

from typing import Any, NamedTuple

import numpy as np

from metercast.models.compiling.jit import inner
from metercast.models.feeder import band_levels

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

# The kinds of action:
# - START gives a meter a model for a new interval. Its `value` scales the old history; 0 drops it.
#   The history is taken from the time `end` on. With `steps`, the new model also takes over what
#   the old one has learned.
# - LEARN teaches the model its newest reading, and REVISE an earlier one. A LEARN with `steps`
#   is one of several readings that were held back after a leap.
# - PREDICT forecasts the steps of a `load` record.
# - BAND is a forecast for the feeders' use, at BAND_LEVELS and without the L1-median and the mean.
# - PEAK, ENERGY and TROUGH forecast a figure of one local day.
START, LEARN, REVISE, PREDICT, BAND, PEAK, ENERGY, TROUGH = range(8)
# An action of one of these kinds only reports a reading that was refused.
DUPLICATE, LATE, OFF_GRID, OUT_OF_LINE, NO_INTERVAL, ABSURD = range(8, 14)
IN_THE_FUTURE, OLD_INTERVAL = 14, 15
# These keep a copy of the meter's model and drop that copy. RESTORE is a START that takes the copy
# in place of an empty model; with a `step` of 0 it leaves the meter without a model.
KEEP_FORMER, DROP_FORMER, RESTORE = range(16, 19)
# These only give notice of something. `end` is the interval, the time or the reason that it names.
INTERVAL_CHANGED, INTERVAL_UNDONE, CLOCK_LEAPT, LEAP_UNDONE, RESET, REJECTING = range(19, 25)
DAILY_KINDS = {PEAK: "peak", ENERGY: "energy", TROUGH: "trough"}
PATH_ROWS = 2  # the L1-median and the mean follow a PREDICT's rows of quantiles
BAND_LEVELS = band_levels.BAND_LEVELS
BAND_DAYS = 1  # the length of a BAND

ACTION = np.dtype(
    [
        *((name, READING[name]) for name in READING.names or ()),
        ("kind", "u1"),
        ("warming_up", "?"),
        ("weather", "u1"),
        ("replaced", "f4"),  # the value that a REVISE corrects, or NaN
        ("as_of", "i8"),  # weather issued later is not used; START: when the interval changed
        ("end", "i8"),  # of the day of a PEAK, ENERGY or TROUGH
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
        ("daily", "i8"),  # a bit for each kind of daily action that is wanted
        ("at", "i8"),  # seconds from local midnight to the start of the daily forecast
        ("muted", "i8"),  # whether forecasts are passed over, as if they had been written
        ("interval", "i8"),
        ("bands", "i8"),  # whether every meter gets a BAND from each midnight
        ("history_days", "i8"),  # that the model holds
        ("latest", "i8"),  # the latest stamp that the wall clock allows, or 0 if it is not known
        ("most_numbers", "i8"),  # a plan is full once its forecasts hold so many
    ]
)
PLAN_USE = np.dtype(
    [
        ("actions", "i8"),
        ("numbers", "i8"),
        ("unlearned", "i8"),  # readings that were taken out of their models again
        ("must_end", "i8"),  # whether the plan takes nothing more, though it has room
    ]
)

CATCH_UP_DAYS = 31  # only the first so many days of a silence get their daily forecasts


class Plan(NamedTuple):
    rules: Any  # a RULES record
    zone: np.ndarray
    actions: np.ndarray
    used: Any  # a PLAN_USE record
    held: np.ndarray  # the pool of `held_readings.py`


@inner
def add(plan: Plan, kind: int, reading: Any, time: int, step: int) -> Any:
    """Append an action that `reading` has set off, and return it."""
    action = plan.actions[plan.used.actions]
    plan.used.actions += 1
    action.kind, action.time, action.step = kind, time, step
    action.meter, action.origin, action.place = reading.meter, reading.origin, reading.place
    action.value, action.censored = reading.value, reading.censored
    action.temperature = reading.temperature
    return action
