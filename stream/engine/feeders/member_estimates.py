"""Estimates of the members that have no reading in a feeder's last closed interval."""

import numpy as np

from metercast.models.compiling.arrays import scratch
from metercast.models.compiling.jit import inner
from metercast.models.core.floats import F, fill
from metercast.models.feeder import student_tails, unmetered, vicinity
from metercast.models.feeder.band_levels import BAND_LEVELS
from metercast.models.feeder.bfloat import lengthen
from metercast.models.feeder.unmetered import GIVEN
from metercast.stream.engine.feeders.feeder_grid import position_at, start_of
from metercast.stream.engine.feeders.feeder_plan import (
    FIELD_ESTIMATE,
    KERNEL_ESTIMATE,
    FeederPlan,
    add_event,
    reserve_values,
)
from metercast.stream.engine.feeders.feeder_tables import FeederTables
from metercast.stream.engine.feeders.member_checks import band_column
from metercast.stream.engine.feeders.rounding import round_energies

_BAND_ROWS = len(BAND_LEVELS)


@inner
def learn_neighbours(feeder: FeederTables, values: np.ndarray) -> None:
    """Take the interval just closed. Correlations are worked out only when they are needed."""
    if feeder.header.range_km:
        unmetered.learn_likeness(feeder.header.likeness[:], values, feeder.nearest)
    near = scratch(GIVEN, np.int64)
    for member in range(len(values)):
        own = feeder.members[member]
        is_needed = values[member] != values[member] and own.step and not own.has_neighbours
        if is_needed and not unmetered.nearest_reporting(feeder.points, values, member, near):
            period = feeder.header.period
            vicinity.most_correlated(feeder.history, period, member, own.neighbours[:])
            own.has_neighbours = True


@inner
def outdate_neighbours(feeder: FeederTables) -> None:
    for member in range(len(feeder.members)):
        feeder.members[member].has_neighbours = False


@inner
def add_estimates(plan: FeederPlan, feeder: FeederTables, values: np.ndarray) -> None:
    """`values` are those of the last closed interval, and at least one is known."""
    header, field = feeder.header, unmetered.fit_field(values)
    covariance = unmetered.shared_variance(header.likeness[:]), header.range_km
    start = start_of(feeder, header.due - 1)
    for member in range(len(values)):
        if values[member] == values[member]:
            continue
        event = add_event(plan, feeder, KERNEL_ESTIMATE, member, start)
        event.where = reserve_values(plan, len(plan.levels))
        out = plan.values[event.where : event.where + len(plan.levels)]
        if feeder.members[member].step and _from_history(plan, feeder, member, values, out):
            event.warming_up = feeder.members[member].warming_up
        else:
            event.kind = FIELD_ESTIMATE
            unmetered.estimate_site(
                field, values, feeder.points, member, covariance, plan.student, out
            )
        round_energies(out)


@inner
def _from_history(
    plan: FeederPlan, feeder: FeederTables, member: int, values: np.ndarray, out: np.ndarray
) -> bool:
    own, near = feeder.members[member], scratch(GIVEN, np.int64)
    count = unmetered.nearest_reporting(feeder.points, values, member, near)
    if not count and own.has_neighbours:
        for other in own.neighbours:
            if other >= 0 and values[other] == values[other] and count < len(near):
                near[count] = other
                count += 1
    _own_forecast(plan, feeder, member, out)
    clock = position_at(feeder, feeder.header.due - 1), feeder.header.period
    neighbours = near[: min(count, vicinity.NEIGHBOURS)]
    return vicinity.estimate_meter(feeder.history, clock, member, neighbours, plan.levels, out)


@inner
def _own_forecast(plan: FeederPlan, feeder: FeederTables, member: int, out: np.ndarray) -> None:
    """Fill `out` with the quantiles of the member's last band, or with NaN if that has run out."""
    header, degrees = feeder.header, student_tails.TYPICAL_DEGREES
    column = band_column(feeder, member, start_of(feeder, header.due - 1), header.step)
    if column < 0:
        fill(out, np.nan)
        return
    band = scratch((_BAND_ROWS, 1), F)
    for level in range(_BAND_ROWS):
        band[level, 0] = lengthen(feeder.bands[member, level, column])
    for level in range(len(out)):
        value = student_tails.value_of(band, 0, degrees, plan.student[degrees, level])
        out[level] = value if band[0, 0] < 0 else max(value, 0.0)
