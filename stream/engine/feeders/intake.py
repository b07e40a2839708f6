"""The compiled loop that turns the feeders' tasks into a plan.

A feeder's work depends on its own tasks alone, so neither batching nor other feeders can change it.
"""

from typing import Any

import numpy as np

from metercast.models.compiling.jit import inner, lean
from metercast.stream.engine.feeders import (
    deadline,
    feeder_plan,
    member_checks,
    member_estimates,
    member_history,
    outage,
    total,
)
from metercast.stream.engine.feeders.closing_work import close_interval, is_young
from metercast.stream.engine.feeders.feeder_grid import interval_at
from metercast.stream.engine.feeders.feeder_plan import NO_MEMBER, FeederPlan, add_event, is_full
from metercast.stream.engine.feeders.feeder_tables import FeederTables, open_feeder
from metercast.stream.engine.feeders.interval_closing import hear, is_over, rewind


@lean
def take_tasks(
    plan: FeederPlan,
    tasks: np.ndarray,
    bands: np.ndarray,
    addresses: np.ndarray,
    zone: np.ndarray,
) -> None:
    """Work from `progress.task` on, until the plan is full or a feeder must start afresh."""
    progress = plan.progress
    while progress.task < len(tasks) and not is_full(plan):
        task = tasks[progress.task]
        if not _take(plan, open_feeder(addresses[task.feeder], zone), task, bands):
            return
        progress.task += 1


@inner
def _take(plan: FeederPlan, feeder: FeederTables, task: Any, bands: np.ndarray) -> bool:
    """False if the task is not finished."""
    header, kind = feeder.header, task.kind
    if kind <= feeder_plan.TICK and header.is_muted != plan.rules.is_muted:
        if header.is_muted:
            add_event(plan, feeder, feeder_plan.UNMUTED, NO_MEMBER, 0)
        header.is_muted, task.has_changed = plan.rules.is_muted, True
    if kind <= feeder_plan.OLD_READING:
        return _take_reading(plan, feeder, task)
    if kind == feeder_plan.TICK:
        return deadline.tick(plan, feeder, task)
    if kind == feeder_plan.FLUSH:
        return _flush(plan, feeder)
    if kind == feeder_plan.MEMBER_BAND:
        member_checks.keep_band(feeder, task, bands)
    elif kind == feeder_plan.REWIND:
        rewind(feeder, task.member, interval_at(feeder, task.time))
    elif kind == feeder_plan.RELEARN:
        total.refresh_profiles(feeder)
        total.learn_revised(plan, feeder, True)
    elif kind == feeder_plan.CONCLUDE:
        _conclude(plan, feeder)
    elif kind == feeder_plan.REPORT or header.has_news:
        header.has_news, task.has_changed = False, True
        purposes = feeder_plan.FOR_STATUS * member_checks.is_home(header)
        total.add_forecast(plan, feeder, header.published, purposes)
    return True


@inner
def _take_reading(plan: FeederPlan, feeder: FeederTables, reading: Any) -> bool:
    header, progress, own = feeder.header, plan.progress, feeder.members[reading.member]
    start, length = interval_at(feeder, reading.time), reading.step / header.step
    if not progress.is_begun:
        _hear_reading(plan, feeder, reading, start, length)
    progress.is_begun = True
    # A reading far ahead has room only once the intervals before it have closed.
    last = start + max(length - 1, 0.0)
    while True:
        if not reading.is_stored and member_history.is_in_reach(feeder, last):
            reading.is_stored = True
            member_history.put(
                feeder, reading.member, start, length, reading.value, reading.replaced
            )
        if not is_over(header):
            break
        if is_full(plan):
            return False
        close_interval(plan, feeder)
    progress.is_begun = False
    if own.is_astray or reading.step != header.step:
        progress.must_restart = _is_outvoted(feeder, own)
    return not progress.must_restart


@inner
def _hear_reading(
    plan: FeederPlan, feeder: FeederTables, reading: Any, start: float, length: float
) -> None:
    header, own = feeder.header, feeder.members[reading.member]
    header.heard += own.step == 0
    own.step = reading.step
    if reading.kind == feeder_plan.NEW_READING:
        was_astray, own.is_astray = own.is_astray, start < header.due - len(feeder.revised)
        if own.is_astray and not was_astray:
            add_event(plan, feeder, feeder_plan.ASTRAY, reading.member, 0)
        outage.note_reading(plan, feeder, reading, start)
        if header.checks_members:
            member_checks.check_reading(plan, feeder, reading)
    if reading.replaced != reading.replaced:
        was_held = reading.kind == feeder_plan.NEW_READING and reading.steps != 0
        hear(feeder, own, start, length, was_held)


@inner
def _is_outvoted(feeder: FeederTables, own: Any) -> bool:
    """Whether most members disagree, as this one does, with the feeder's clock or its interval."""
    agreeing = 0
    for member in range(len(feeder.members) if own.is_astray or is_young(feeder) else 0):
        other = feeder.members[member]
        agreeing += other.is_astray if own.is_astray else other.step == own.step
    return 2 * agreeing > feeder.header.heard


@inner
def _flush(plan: FeederPlan, feeder: FeederTables) -> bool:
    header = feeder.header
    while header.due <= header.clock and header.passed:
        if is_full(plan):
            return False
        close_interval(plan, feeder)
    return True


@inner
def _conclude(plan: FeederPlan, feeder: FeederTables) -> None:
    header, values = feeder.header, plan.row[: feeder.header.member_count]
    if member_checks.is_home(header):
        total.add_forecast(plan, feeder, header.due, feeder_plan.FOR_RECORD)
        if 0 < member_history.read_closed(feeder, header.due - 1, values) < len(values):
            member_estimates.add_estimates(plan, feeder, values)
