"""Plans the learning and the forecasts of a feeder's total, which has a load model of its own."""

from typing import Any

import numpy as np

from metercast.models.compiling.arrays import view
from metercast.models.compiling.jit import inner
from metercast.models.feeder import profiles
from metercast.models.feeder.band_levels import BAND_LEVELS
from metercast.stream.common.settings import DAY
from metercast.stream.common.zones import HOUR
from metercast.stream.engine.feeders.feeder_grid import position_at, start_of, wall_time_of
from metercast.stream.engine.feeders.feeder_plan import (
    EXTRA_ROWS,
    FOR_ALERT,
    FOR_RECORD,
    FOR_STATUS,
    FORECAST,
    NO_MEMBER,
    NOWHERE,
    OUTCOME,
    OVERLOAD,
    VOID,
    FeederPlan,
    add_event,
    blank_row,
    reserve_values,
)
from metercast.stream.engine.feeders.feeder_tables import KEPT_DAYS, FeederTables
from metercast.stream.engine.feeders.member_history import is_in_reach, read_closed, read_open
from metercast.stream.engine.meters.plan import (
    BAND,
    EVERY_DAY,
    EVERY_READING,
    LEARN,
    PATH_ROWS,
    PREDICT,
)

_LEAST_SHARE = 0.25  # of the members with a history must report for a total to be learned
_BAND_ROWS = len(BAND_LEVELS)


@inner
def learn_newest(plan: FeederPlan, feeder: FeederTables, values: np.ndarray) -> None:
    """Learn the total of the interval just closed, which has these values."""
    interval = feeder.header.due - 1
    total = _learn(plan, feeder, interval, values)
    if total == total:
        event = add_event(plan, feeder, OUTCOME, NO_MEMBER, 0)
        event.interval, event.value = interval, total


@inner
def learn_revised(plan: FeederPlan, feeder: FeederTables, learns: bool) -> None:
    """Learn the closed intervals that late readings have changed, or else only unmark them."""
    header, kept = feeder.header, len(feeder.revised)
    for interval in range(max(header.oldest_revised, header.due - kept), header.due):
        if feeder.revised[interval % kept] and learns:
            values = plan.row[: header.member_count]
            read_closed(feeder, interval, values)
            _learn(plan, feeder, interval, values)
        feeder.revised[interval % kept] = False
    header.oldest_revised = header.due


@inner
def refresh_profiles(feeder: FeederTables) -> None:
    header = feeder.header
    days = view(feeder.history, 0, (header.member_count, KEPT_DAYS, header.period), np.uint16)
    today = header.position // header.period
    header.correlation = profiles.refresh(days, today, feeder.usual, feeder.variance)


@inner
def due_purposes(plan: FeederPlan, feeder: FeederTables, start: int, is_current: bool) -> int:
    """Move `published` on to `start`, and return what a forecast from there is due for.

    The overload alert is checked once an hour. From a start that is not current, only the daily
    record is due.
    """
    header, rules = feeder.header, plan.rules
    if start <= header.published:
        return 0
    before, now = wall_time_of(feeder, header.published), wall_time_of(feeder, start)
    header.published = start
    if rules.emit == EVERY_DAY:
        # As for a meter, a long interval starts the forecast before the time of --at, not after.
        at = rules.at - (header.step - 1 if rules.at and header.step > HOUR else 0)
        is_record_due = (now - at) // DAY > (before - at) // DAY
    else:
        is_record_due = rules.emit == EVERY_READING and is_current
    has_limit = min(header.limit, header.export_limit) < np.inf
    is_checked = has_limit and is_current and now // HOUR != before // HOUR
    return FOR_RECORD * (is_record_due and not rules.is_muted) + FOR_ALERT * is_checked


@inner
def add_forecast(plan: FeederPlan, feeder: FeederTables, start: int, purposes: int) -> None:
    """Plan one forecast for all these purposes, once a total has been learned."""
    header, rules = feeder.header, plan.rules
    if not (purposes and header.has_learned):
        return
    event = add_event(plan, feeder, FORECAST, NO_MEMBER, start_of(feeder, start))
    event.purposes, event.interval, event.may_export = purposes, start, header.has_exported
    if purposes & FOR_RECORD:
        event.steps = rules.horizon_steps or -(-rules.horizon_seconds // header.step)
    elif purposes & FOR_STATUS:
        event.steps = header.period
    event.where = reserve_values(plan, event.steps * (len(plan.levels) + EXTRA_ROWS))
    event.action = plan.progress.actions
    action = _add_action(plan, feeder, PREDICT if event.steps else BAND, start)
    action.steps = event.steps if purposes == FOR_RECORD else max(event.steps, header.period)
    action.where = plan.progress.numbers
    plan.progress.numbers += action.steps * (_BAND_ROWS + PATH_ROWS)
    _note_missing(plan, feeder, event, action.steps)
    if purposes & FOR_ALERT:  # the next stage turns this event into an alert, or leaves it void
        add_event(plan, feeder, VOID, NO_MEMBER, event.time).type = OVERLOAD


@inner
def _note_missing(plan: FeederPlan, feeder: FeederTables, event: Any, steps: int) -> None:
    """Count the members that report, and plan to widen the forecast for the others."""
    header, values = feeder.header, plan.row[: feeder.header.member_count]
    event.reporting, event.variances = read_closed(feeder, header.due - 1, values), NOWHERE
    if event.reporting < len(values):
        event.variances = reserve_values(plan, steps)
        variances = plan.values[event.variances :]
        for step in range(steps):
            slot = position_at(feeder, event.interval + step) % header.period
            usual, variance = feeder.usual[:, slot], feeder.variance[:, slot]
            variances[step] = profiles.added_variance(values, usual, variance)
    if event.interval > header.due:  # the clock has run ahead of the readings
        before = event.interval - 1
        event.reporting = read_open(feeder, before, values) if is_in_reach(feeder, before) else 0


@inner
def _learn(plan: FeederPlan, feeder: FeederTables, interval: int, values: np.ndarray) -> float:
    """Complete an interval's total and learn it. NaN if too few members have a reading."""
    header, total = feeder.header, np.nan
    reporting = with_history = 0
    for member in range(len(values)):
        reporting += values[member] == values[member]
        with_history += feeder.usual[member, 0] == feeder.usual[member, 0]
    if reporting >= max(_LEAST_SHARE * with_history, 1):
        slot = position_at(feeder, interval) % header.period
        usual, variance = feeder.usual[:, slot], feeder.variance[:, slot]
        total = profiles.complete(values, usual, variance, header.correlation)
        _add_action(plan, feeder, LEARN, interval).value = total
        header.has_learned = True
        header.has_exported |= total < 0
    if interval >= header.due - len(feeder.totals):
        feeder.totals[interval % len(feeder.totals)] = total
    return total


@inner
def _add_action(plan: FeederPlan, feeder: FeederTables, kind: int, interval: int) -> Any:
    action = blank_row(plan.actions, plan.progress.actions)
    plan.progress.actions += 1
    action.kind, action.meter, action.step = kind, feeder.header.number, feeder.header.step
    action.time = action.as_of = start_of(feeder, interval)
    action.temperature = np.nan
    return action
