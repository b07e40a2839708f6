"""What the compiled feeder code is given, and what it writes down.

Feeders work in three stages, of which the first two are those of the meters:

1. `intake` turns *tasks* into a plan: actions for the models of the totals, and *events*.
2. A `ModelStore` carries the actions out.
3. `overload` reads the forecasts, and completes the events. Python then makes records of them.
"""

from typing import Any, NamedTuple

import numpy as np

from metercast.models.compiling.arrays import view
from metercast.models.compiling.jit import inner
from metercast.models.core.floats import fill
from metercast.stream.engine.feeders.feeder_tables import FeederTables

# The kinds of task. The first four concern one member.
NEW_READING, OLD_READING, MEMBER_BAND = range(3)
REWIND = 3  # the member's stamps from `time` on were wrong
TICK = 4  # the wall clock has reached `time`
FLUSH = 5  # stop waiting for missing members, because the input has ended for good
RELEARN = 6  # learn the profiles and all the totals from the history
# These change no stored state.
CONCLUDE = 7  # write a forecast, and the last interval's estimates
REPORT_NEWS, REPORT = 8, 9  # give a status, if there is news or in any case

TASK = np.dtype(
    [
        ("time", "i8"),
        ("value", "f8"),
        ("where", "i8"),  # of a MEMBER_BAND's numbers
        ("feeder", "i4"),
        ("member", "i4"),
        ("step", "i4"),
        ("steps", "i4"),  # of a MEMBER_BAND; for a NEW_READING, as in its LEARN action
        ("replaced", "f4"),  # the value that an OLD_READING corrects, or NaN
        ("kind", "u1"),
        ("censored", "?"),
        ("warming_up", "?"),
        ("is_stored", "?"),  # set once a reading is in the history
        ("has_changed", "?"),  # set by a TICK that changed its feeder, and for a status that is due
    ],
    align=True,
)

# The kinds of event. Only those from FORECAST on concern Python.
VOID = 0
OUTCOME = 1  # the `value` of the newest total
FORECAST, KERNEL_ESTIMATE, FIELD_ESTIMATE, RAISED, CLEARED = range(2, 7)
UNMUTED = 7  # the alerts that have ended, and those that stand, have to be written
ASTRAY = 8  # a member is too far behind its feeder
# What a FORECAST is for, as bits.
FOR_RECORD, FOR_STATUS, FOR_ALERT, FOR_ERRORS = 1, 2, 4, 8
# The types of alert, in the order of `AlertType`.
OVERLOAD, OUTSIDE_BAND, STUCK, SILENT, MISPLACED, OUTAGE = range(6)
# A forecast's `values` have a row for each level, and then these.
MEAN_ROW, CHANCE_ROW, EXPORT_CHANCE_ROW, EXTRA_ROWS = range(4)
NO_MEMBER = NOWHERE = -1

EVENT = np.dtype(
    [
        ("kind", "i8"),
        ("task", "i8"),  # the index of the one that set it off
        ("feeder", "i8"),
        ("member", "i8"),
        ("time", "i8"),  # in seconds
        ("where", "i8"),  # of an estimate's or a forecast's `values`
        ("warming_up", "?"),
        # An alert's
        ("type", "i8"),
        ("since", "i8"),  # when its cause began; for an overload, when that is likeliest
        ("value", "f8"),  # the figure in its message
        ("count", "i8"),  # likewise; for an overload, the side
        ("probability", "f8"),  # of an overload at any step; a forecast has it too
        # A forecast's
        ("purposes", "i8"),
        ("action", "i8"),  # its index
        ("interval", "i8"),
        ("steps", "i8"),  # of its record
        ("reporting", "i8"),
        ("variances", "i8"),  # where `values` has what missing members add, or NOWHERE
        ("may_export", "?"),
    ],
    align=True,
)

RULES = np.dtype(
    [
        ("emit", "i8"),
        ("at", "i8"),
        ("horizon_steps", "i8"),
        ("horizon_seconds", "i8"),
        ("deadline", "i8"),
        ("threshold", "f8"),
        ("is_muted", "i8"),
    ]
)
PROGRESS = np.dtype(
    [
        ("task", "i8"),  # the one in hand
        ("is_begun", "i8"),  # whether the plan filled up in the middle of it
        ("must_restart", "i8"),  # whether it showed that its feeder has the wrong grid or clock
        ("actions", "i8"),
        ("events", "i8"),
        ("numbers", "i8"),
        ("values", "i8"),
    ]
)

# A plan takes on no more work beyond these. It has room for one more interval's on top of them.
FULL_ROWS, FULL_NUMBERS = 2048, 200_000


class FeederPlan(NamedTuple):
    rules: Any  # a RULES record
    progress: Any  # a PROGRESS record
    actions: np.ndarray
    events: np.ndarray
    values: np.ndarray  # the numbers of the records
    levels: np.ndarray  # of their quantiles
    student: np.ndarray  # a `quantile_table` of those levels
    row: np.ndarray  # work space for one interval's readings


@inner
def is_full(plan: FeederPlan) -> bool:
    used = plan.progress
    rows, numbers = max(used.actions, used.events), max(used.numbers, used.values)
    return rows >= FULL_ROWS or numbers >= FULL_NUMBERS


@inner
def blank_row(table: np.ndarray, index: int) -> Any:
    """A row of a table of records, filled with zeros."""
    fill(view(table, index * table.itemsize, (table.itemsize,), np.uint8), 0)
    return table[index]


@inner
def add_event(plan: FeederPlan, feeder: FeederTables, kind: int, member: int, time: int) -> Any:
    event = blank_row(plan.events, plan.progress.events)
    plan.progress.events += 1
    event.kind, event.member, event.time = kind, member, time
    event.task, event.feeder = plan.progress.task, feeder.header.number
    return event


@inner
def reserve_values(plan: FeederPlan, count: int) -> int:
    """Make room for so many values, and return where they begin."""
    plan.progress.values += count
    return plan.progress.values - count


@inner
def stands(member: Any, alert: int) -> bool:
    return member.alerts & (1 << alert) != 0


@inner
def raise_alert(
    plan: FeederPlan, feeder: FeederTables, alert: int, member: int, now: int, since: int
) -> Any:
    """Raise a member's alert, and return its event."""
    feeder.members[member].alerts |= 1 << alert
    feeder.header.has_news = True
    event = add_event(plan, feeder, RAISED, member, now)
    event.type, event.since = alert, since
    return event


@inner
def clear_alert(plan: FeederPlan, feeder: FeederTables, alert: int, member: int, now: int) -> None:
    """Clear a member's alert, if it stands."""
    if stands(feeder.members[member], alert):
        feeder.members[member].alerts &= ~(1 << alert)
        feeder.header.has_news = True
        add_event(plan, feeder, CLEARED, member, now).type = alert
