"""Reads the forecasts of the feeders' totals: their tails, the risk of an overload, and its alert.

This stage runs after the intake has moved on, so it takes all that changes from the events.
"""

import math
from typing import Any, NamedTuple

import numpy as np

from metercast.models.compiling.arrays import move, view
from metercast.models.compiling.jit import inner, lean
from metercast.models.core.floats import F
from metercast.models.feeder import any_overload, student_law, student_tails
from metercast.models.feeder.band_levels import BAND_LEVELS
from metercast.models.feeder.student_tails import LOWER, MEDIAN, UPPER
from metercast.stream.engine.feeders import feeder_plan
from metercast.stream.engine.feeders.feeder_grid import position_at, start_of
from metercast.stream.engine.feeders.feeder_plan import FeederPlan
from metercast.stream.engine.feeders.feeder_tables import FeederTables, open_feeder
from metercast.stream.engine.feeders.rounding import round_chances, round_energies

CLEAR_SHARE = 0.5  # of the threshold: the alert clears below that
_BAND_ROWS = len(BAND_LEVELS)
_MEAN = _BAND_ROWS + 1  # the row of a PREDICT that has the mean
_NEGLIGIBLE = 1e-7


class StepRisks(NamedTuple):
    """Work space with a number for each step of the longest forecast."""

    either: np.ndarray  # the probability of passing a limit in either direction
    export: np.ndarray  # the part of it that is reverse flow
    above: np.ndarray  # the margins to the two limits
    below: np.ndarray


@lean
def assess(
    plan: FeederPlan, numbers: np.ndarray, risks: StepRisks, addresses: np.ndarray, zone: np.ndarray
) -> None:
    """Complete a plan's events, once the models have written their forecasts to `numbers`."""
    for index in range(plan.progress.events):
        event = plan.events[index]
        feeder = open_feeder(addresses[event.feeder], zone)
        if event.kind == feeder_plan.OUTCOME:
            _learn_outcome(feeder, event.interval, event.value)
        elif event.kind == feeder_plan.FORECAST:
            _assess_forecast(plan, feeder, index, numbers, risks)


@inner
def _learn_outcome(feeder: FeederTables, interval: int, total: float) -> None:
    """Compare a total with the forecast from the midnight before it."""
    header, band = feeder.header, feeder.day_band
    step = interval - header.day_band_start
    if 0 <= step < header.period:
        median = band[MEDIAN, step]
        student_tails.learn_tail(header.lower_tail[:], total, median, band[0, step])
        student_tails.learn_tail(header.upper_tail[:], total, median, band[_BAND_ROWS - 1, step])
        day, slot = divmod(position_at(feeder, interval), header.period)
        if band[0, step] == band[0, step]:
            error = any_overload.error_of(band, step, total)
            feeder.errors[slot, day % any_overload.ERROR_DAYS] = error


@inner
def _assess_forecast(
    plan: FeederPlan, feeder: FeederTables, index: int, numbers: np.ndarray, risks: StepRisks
) -> None:
    header, event = feeder.header, plan.events[index]
    action = plan.actions[event.action]
    band = view(numbers, 4 * action.where, (_MEAN + 1, action.steps), F)
    event.warming_up = action.warming_up
    if event.purposes & feeder_plan.FOR_ERRORS and not action.warming_up:
        header.day_band_start = event.interval
        for level in range(_BAND_ROWS):
            move(feeder.day_band[level], band[level])
    if event.variances != feeder_plan.NOWHERE:
        student_tails.widen(band, plan.values[event.variances : event.variances + action.steps])
    degrees = (
        student_tails.likeliest_degrees(header.lower_tail[:]),
        student_tails.likeliest_degrees(header.upper_tail[:]),
    )
    _step_risks(header, band, degrees, event.may_export, risks)
    if event.steps:
        event.probability = _chance_of_any(feeder, event.interval, event.steps, risks)
        _write_values(plan, event, band, degrees, risks)
    if event.purposes & feeder_plan.FOR_ALERT and not action.warming_up:
        alert = plan.events[index + 1]
        alert.interval, alert.probability = event.interval, event.probability
        if event.steps != header.period:
            alert.probability = _chance_of_any(feeder, event.interval, header.period, risks)
        if _judge_alert(header, alert, plan.rules.threshold, risks):
            _describe_overload(feeder, alert, band, degrees, risks)


@inner
def _step_risks(
    header: Any, band: np.ndarray, degrees: tuple[int, int], may_export: bool, risks: StepRisks
) -> None:
    for step in range(band.shape[1]):
        over = under = 0.0
        risks.above[step] = risks.below[step] = math.inf
        if header.limit < math.inf:
            over = student_tails.chance_beyond(band, step, degrees, UPPER, header.limit)
            risks.above[step] = any_overload.margin_of(band, step, UPPER, header.limit)
        if header.export_limit < math.inf and may_export:
            under = student_tails.chance_beyond(band, step, degrees, LOWER, -header.export_limit)
            risks.below[step] = any_overload.margin_of(band, step, LOWER, -header.export_limit)
        risks.either[step], risks.export[step] = min(over + under, 1.0), under


@inner
def _chance_of_any(feeder: FeederTables, start: int, steps: int, risks: StepRisks) -> float:
    independence, total = 0.0, 0.0
    for step in range(steps):
        total += risks.either[step]
    if total > _NEGLIGIBLE:
        slot = position_at(feeder, start) % feeder.header.period
        above, below = risks.above[:steps], risks.below[:steps]
        independence = any_overload.independence_of(feeder.errors, slot, above, below)
    return any_overload.chance_of_any(risks.either[:steps], independence)


@inner
def _write_values(
    plan: FeederPlan, event: Any, band: np.ndarray, degrees: tuple[int, int], risks: StepRisks
) -> None:
    """Write the numbers of a feeder record."""
    levels, steps = len(plan.levels), event.steps
    out = view(plan.values, 8 * event.where, (levels + feeder_plan.EXTRA_ROWS, steps), np.float64)
    for level in range(levels):
        own = student_tails.degrees_at(degrees, plan.levels[level])
        for step in range(steps):
            least = out[level - 1, step] if level else -math.inf if event.may_export else 0.0
            value = student_tails.value_of(band, step, own, plan.student[own, level])
            out[level, step] = max(value, least)
    for step in range(steps):
        out[levels + feeder_plan.MEAN_ROW, step] = band[_MEAN, step]
        out[levels + feeder_plan.CHANCE_ROW, step] = risks.either[step]
        out[levels + feeder_plan.EXPORT_CHANCE_ROW, step] = risks.export[step]
    flat, chances = view(out, 0, (out.size,), np.float64), (levels + feeder_plan.CHANCE_ROW) * steps
    round_energies(flat[:chances])
    round_chances(flat[chances:])


@inner
def _judge_alert(header: Any, alert: Any, threshold: float, risks: StepRisks) -> bool:
    """Raise or clear the overload alert by the next day's probability. True if it is raised.

    An alert that stands is raised anew once most of the risk has moved to the other direction.
    """
    either = export = 0.0
    for step in range(header.period):
        either, export = either + risks.either[step], export + risks.export[step]
    side = LOWER if 2 * export > either else UPPER
    other_share = (export if side == UPPER else either - export) / either
    has_turned = header.overload == -side and other_share < CLEAR_SHARE / 2
    if alert.probability >= threshold and (not header.overload or has_turned):
        alert.kind = feeder_plan.RAISED
        alert.count = header.overload = side
    elif header.overload and alert.probability < CLEAR_SHARE * threshold:
        alert.kind, header.overload = feeder_plan.CLEARED, 0
    return alert.kind == feeder_plan.RAISED


@inner
def _describe_overload(
    feeder: FeederTables, alert: Any, band: np.ndarray, degrees: tuple[int, int], risks: StepRisks
) -> None:
    """Note the likeliest step, and the median excess over the limit if that step is overloaded."""
    header, side = feeder.header, alert.count
    margins, worst = (risks.above if side == UPPER else risks.below), 0
    for step in range(header.period):
        if margins[step] < margins[worst]:
            worst = step
    chance = risks.either[worst] - risks.export[worst] if side == UPPER else risks.export[worst]
    level = 1 - chance / 2 if side == UPPER else chance / 2
    own = student_tails.degrees_at(degrees, level)
    load = student_tails.value_of(band, worst, own, student_law.quantile(own, level))
    alert.since = start_of(feeder, alert.interval + worst)
    alert.value = max(side * load - (header.limit if side == UPPER else header.export_limit), 0.0)
