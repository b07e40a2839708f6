"""The baseline's recent errors, which the linear expert uses to correct it and to size its band."""

import math

import numpy as np

from metercast.models.compiling.arrays import move
from metercast.models.compiling.jit import inner
from metercast.models.core.floats import F, clip, fill, mean, or_zero
from metercast.models.load.layout import ERRORS, JUMPS, Model, locate
from metercast.models.load.state_record import CORRECTION_TERMS
from metercast.models.load.timeline import (
    BASELINE,
    BY_WEATHER,
    DAILY,
    DAILY_VOLATILITY,
    DRIFT,
    JUMP,
    RECENT,
    RECENT_VOLATILITY,
    RESIDUAL,
    UNIT,
    VALUE,
    WEEK,
    Timeline,
)

# The correction's first terms depend on the origin alone, the next ones also on the target, and
# the last two are the moves of the baseline and of its weather part, from origin to target.
ORIGIN_TERMS, MOVE, WEATHER_MOVE = 8, CORRECTION_TERMS - 2, CORRECTION_TERMS - 1
LARGEST_RESIDUAL = 30.0
_RECENT_STEPS = 6
_RECENT_SHARE = 0.4
_DAILY_SHARE = 0.35


@inner
def lay_out(model: Model, line: Timeline, first: int, last: int) -> None:
    """Fill the residuals' rows for origins at positions `first` to `last`, given the baseline."""
    period, rows = model.state.period, line.rows
    first, last = first - line.origin, last - line.origin
    values, baselines, units = rows[VALUE], rows[BASELINE], rows[UNIT]
    residuals, bound = rows[RESIDUAL], F(LARGEST_RESIDUAL)
    for i in range(len(residuals)):
        residual = (values[i] - baselines[i]) / units[i]
        residuals[i] = clip(residual, -bound, bound) if residual == residual else F(0)

    week, drift = rows[WEEK, first - 1 : last + period + 1], rows[DRIFT, first:]
    fill(week, 0)
    for days in range(1, 8):
        earlier = residuals[first - 1 - days * period :]
        for i in range(len(week)):
            week[i] += earlier[i] * F(1 / 7)
    move(drift, baselines[first:])
    for days in range(1, 4):
        earlier = baselines[first - days * period :]
        for i in range(len(drift)):
            drift[i] -= earlier[i] * F(1 / 3)
    _running_mean(residuals, max(period // 8, 1), first, rows[RECENT, : last + 1])
    _running_mean(residuals, period, first, rows[DAILY, : last + 1])

    span = max(period, 7)
    jumps, usual, slot = rows[JUMP], model.slots[JUMPS], locate(model, first - span + 1)[0]
    for i in range(first - span + 1, last + 1):
        jump = jump_at(line, i) / usual[np.uint64(slot)]
        jumps[np.uint64(i)] = min(jump, F(6)) if jump == jump else F(1)
        slot = slot + 1 if slot + 1 < period else 0
    _running_mean(jumps, min(span, _RECENT_STEPS), first, rows[RECENT_VOLATILITY, : last + 1])
    _running_mean(jumps, span, first, rows[DAILY_VOLATILITY, : last + 1])


@inner
def _running_mean(values: np.ndarray, span: int, first: int, out: np.ndarray) -> None:
    """Make out[i] the mean of the `span` values up to i, from index `first` on."""
    out[first] = total = mean(values[first - span + 1 : first + 1])
    for i in range(first + 1, len(out)):
        total += (values[np.uint64(i)] - values[np.uint64(i - span)]) * F(1 / span)
        out[np.uint64(i)] = total


@inner
def jump_at(line: Timeline, i: int) -> F:
    """Return the size of the residual's change from the step before, or NaN at a gap."""
    known = F(0) * line.rows[VALUE, np.uint64(i)] * line.rows[VALUE, np.uint64(i - 1)]
    return abs(line.rows[RESIDUAL, np.uint64(i)] - line.rows[RESIDUAL, np.uint64(i - 1)]) + known


@inner
def find_origin_terms(line: Timeline, period: int, origin: int, out: np.ndarray) -> None:
    """Fill out[:ORIGIN_TERMS] with the places of those terms among the timeline's cells."""
    length = line.rows.shape[1]
    residual, week = RESIDUAL * length + origin, WEEK * length + origin
    out[0], out[1], out[2] = residual, residual - 1, residual - 2
    out[3], out[4] = RECENT * length + origin, DAILY * length + origin
    out[5], out[6], out[7] = residual - period, week, week - 1


@inner
def find_target_terms(
    line: Timeline, period: int, origin: int, target: int
) -> tuple[int, int, int]:
    """Return the places of the target slot's latest residual, its weekday's, and its week's mean.

    None of them lies after the origin.
    """
    length = line.rows.shape[1]
    soonest, last_week = target, target - 7 * period
    while soonest > origin + period:
        soonest -= period
    while last_week > origin:
        last_week -= 7 * period
    residual = RESIDUAL * length
    return residual + soonest - period, residual + last_week, WEEK * length + soonest


@inner
def baseline_move(line: Timeline, origin: int, target: int) -> F:
    """Return how much more the baseline moves than on the last days. Part of that is noise."""
    rise = line.rows[DRIFT, np.uint64(target)] - line.rows[DRIFT, np.uint64(origin)]
    rise = or_zero(rise / line.rows[UNIT, np.uint64(target)])
    return clip(rise, F(-LARGEST_RESIDUAL), F(LARGEST_RESIDUAL))


@inner
def weather_move(line: Timeline, origin: int, target: int) -> F:
    """Return how far the weather moves the baseline. The load may follow more slowly."""
    weather, yesterday = line.rows[BY_WEATHER], line.today - line.day.shape[1]
    rise = weather[np.uint64(max(target, yesterday))] - weather[np.uint64(max(origin, yesterday))]
    return clip(
        rise / line.rows[UNIT, np.uint64(target)], F(-LARGEST_RESIDUAL), F(LARGEST_RESIDUAL)
    )


@inner
def usual_error(model: Model, knot: int, slot: int) -> F:
    """Return the linear expert's mean error at a near knot, in units, pooled over three slots."""
    errors = model.slots[ERRORS + knot]
    around = errors[slot - 1] + errors[slot + 1 if slot + 1 < len(errors) else 0]
    return F(0.5) * errors[np.uint64(slot)] + F(0.25) * around


@inner
def volatility(line: Timeline, origin: int, lead: int) -> F:
    """Return the factor on the usual error for how unsteady the load has been up to the origin."""
    recent = line.rows[RECENT_VOLATILITY, np.uint64(origin)] - F(1)
    daily = line.rows[DAILY_VOLATILITY, np.uint64(origin)] - F(1)
    recent *= F(_RECENT_SHARE) / F(math.sqrt(F(lead)))
    return max(F(1) + recent + F(_DAILY_SHARE) * daily, F(0.2))
