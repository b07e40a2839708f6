"""Decides which forecasts are due, and adds them to a plan.

A meter's daily forecast is issued once for each local day, at the time of `--at`. `grid` is the
meter's METER_GRID record, which remembers how far that has got.
"""

from typing import Any

from metercast.models.compiling.jit import inner
from metercast.stream.common.settings import DAY
from metercast.stream.common.zones import HOUR, advance, from_wall, period_of, to_wall
from metercast.stream.engine.meters.plan import (
    AT_END,
    BAND,
    BAND_DAYS,
    BAND_LEVELS,
    CATCH_UP_DAYS,
    EVERY_DAY,
    PATH_ROWS,
    PEAK,
    PREDICT,
    TROUGH,
    Plan,
    add,
)


@inner
def local_day(plan: Plan, moment: int) -> int:
    return to_wall(plan.zone, moment) // DAY


@inner
def add_forecast(plan: Plan, reading: Any, start: int, step: int) -> None:
    """Plan a `load` record."""
    if plan.rules.muted:
        return
    action = add(plan, PREDICT, reading, start, step)
    action.steps = plan.rules.horizon_steps or -(-plan.rules.horizon_seconds // step)
    action.where, action.as_of = plan.used.numbers, start
    plan.used.numbers += action.steps * (plan.rules.levels + PATH_ROWS)


@inner
def add_daily_records(plan: Plan, reading: Any, as_of: int, step: int, day: int) -> None:
    """Plan the records of `--daily` for a local day, as seen from the grid point `as_of`."""
    if plan.rules.muted:
        return
    start = _first_point_from(plan, as_of, step, day * DAY)
    end = _first_point_from(plan, as_of, step, (day + 1) * DAY)
    for kind in range(PEAK, TROUGH + 1):
        if plan.rules.daily >> kind & 1:
            action = add(plan, kind, reading, start, step)
            action.where, action.as_of, action.end = plan.used.numbers, as_of, end
            action.steps = period_of(step) if kind == PEAK else _steps_until(plan, start, step, end)
            plan.used.numbers += plan.rules.levels


@inner
def add_band(plan: Plan, reading: Any, before: int, point: int, step: int) -> None:
    """Plan a BAND from the midnight before `point`, if `before` lies in an earlier day."""
    day = local_day(plan, point)
    if day > local_day(plan, before):
        start = _first_point_from(plan, point, step, day * DAY)
        action = add(plan, BAND, reading, start, step)
        action.where, action.as_of = plan.used.numbers, start
        action.steps = BAND_DAYS * period_of(step)
        plan.used.numbers += action.steps * len(BAND_LEVELS)


@inner
def begin_schedule(plan: Plan, grid: Any, point: int) -> None:
    """Make the meter's next daily forecast the first one that starts after a grid point."""
    day = _last_day_due(plan, point, grid.step, point) + 1
    grid.next_midnight, grid.at = from_wall(plan.zone, day * DAY), plan.rules.at


@inner
def is_day_due(plan: Plan, grid: Any, until: int) -> bool:
    """Whether a daily forecast that is still to come starts by the moment `until`."""
    last = _last_day_due(plan, grid.last, grid.step, until)
    return plan.rules.emit != AT_END and last >= local_day(plan, grid.next_midnight)


@inner
def add_due_days(plan: Plan, grid: Any, reading: Any, point: int, until: int) -> None:
    """Plan the daily forecasts that start by the moment `until`. `point` is on the meter's grid."""
    if plan.rules.emit == AT_END:
        return
    if grid.at != plan.rules.at:  # the state comes from a run with another --at
        begin_schedule(plan, grid, grid.last)
    # A forecast starts less than a step before its time, and the clocks may go forward as well.
    lead = plan.rules.at - grid.step - 2 * HOUR if plan.rules.at else 0
    if until < grid.next_midnight + lead:
        return
    first, last = local_day(plan, grid.next_midnight), _last_day_due(plan, point, grid.step, until)
    day = first
    while day <= last:
        start = _start_of_forecast(plan, point, grid.step, day)
        if start > grid.last and start > grid.last_start:
            if plan.rules.emit == EVERY_DAY:
                add_forecast(plan, reading, start, grid.step)
            add_daily_records(plan, reading, start, grid.step, day + (plan.rules.at > 0))
            grid.last_start = start
        day = day + 1 if day + 1 < first + CATCH_UP_DAYS else max(day + 1, last)
    if last >= first:
        grid.next_midnight = from_wall(plan.zone, (last + 1) * DAY)


@inner
def _last_day_due(plan: Plan, point: int, step: int, until: int) -> int:
    """The last local day whose daily forecast starts by `until`."""
    day = local_day(plan, until) + 1
    while _start_of_forecast(plan, point, step, day) > until:
        day -= 1
    return day


@inner
def _start_of_forecast(plan: Plan, point: int, step: int, day: int) -> int:
    """The grid point at which the daily forecast of a local day starts.

    That is the first one from the time of `--at` on. A meter with intervals of over an hour would
    then wait for a reading that comes long after that time, so it takes the point before instead.
    """
    wall = day * DAY + plan.rules.at
    start = _first_point_from(plan, point, step, wall)
    if plan.rules.at and step > HOUR and start > from_wall(plan.zone, wall):
        return advance(plan.zone, start, step, -1)
    return start


@inner
def _first_point_from(plan: Plan, point: int, step: int, wall: int) -> int:
    """The first point at or after a wall-clock time, on the grid through `point`."""
    moment = from_wall(plan.zone, wall)
    start = advance(plan.zone, point, step, -((point - moment) // step) - 1)
    while start < moment:
        start = advance(plan.zone, start, step, 1)
    return start


@inner
def _steps_until(plan: Plan, start: int, step: int, end: int) -> int:
    """The number of intervals from one grid point to another, but at least 1."""
    steps = max((end - start) // step - 1, 1)
    while advance(plan.zone, start, step, steps) < end:
        steps += 1
    return steps
