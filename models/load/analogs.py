"""The kernel expert's covariates, which say how like the present each past origin was.

An analog is the forecast's origin moved back by whole days, and by half an hour either way. It is
compared by its last two readings and by its curve over the last 24 hours, all on a log-like scale.
Each distance is divided by its average over the analogs, which sets the bandwidth.
"""

import math
from typing import NamedTuple

import numpy as np

from metercast.models.compiling.arrays import move, scratch
from metercast.models.compiling.jit import inner
from metercast.models.core.floats import F, encode, fill, mean
from metercast.models.load.layout import COLUMNS, Model, day_of, locate
from metercast.models.load.state_record import ANALOG_DAYS

SHIFTS, UNSHIFTED = 3, 1
SEGMENTS = 8  # of the last 24 hours, newest first
_KNEE = 0.1  # of the meter's scale: values are compared by difference below it, by ratio above
_PER_CODE = math.log(2) / 2**23

# Rows of the covariates. LAST and BEFORE_LAST have one for each shift.
LAST, BEFORE_LAST, SEGMENT, WHOLE_DAY = 0, SHIFTS, 2 * SHIFTS, 2 * SHIFTS + SEGMENTS
COVARIATES = WHOLE_DAY + 1


class Analogs(NamedTuple):
    """The comparison of the present with each analog. Tables are [covariate, days back - 1]."""

    anchor: int  # position of the last reading that may be used
    rises: np.ndarray  # log of now over then; 0 where either is missing
    distances: np.ndarray  # |rise| over its average; 1 where either is missing


@inner
def knee_of(model: Model) -> F:
    """Return the knee of the log-like scale: a power of two, so that round values code exactly."""
    return np.int32(F(max(_KNEE * model.state.scale, 1e-20)).view(np.int32) & 0x7F800000).view(F)


@inner
def shift_steps(period: int) -> int:
    """Return the steps in half an hour, at least 1; or 0 if steps are too long to be pooled."""
    return max(period // 48, 1) if period >= 24 else 0


@inner
def past_values(model: Model, position: int, anchor: int, out: np.ndarray) -> None:
    """Fill `out` with the values 1, 2, ... days before a position, or NaN after the anchor."""
    slot, age = locate(model, position)
    first = min(max(day_of(position - anchor - 1, model.state.period), -age - 1, 0), ANALOG_DAYS)
    end = max(min(COLUMNS - age - 1, ANALOG_DAYS), first)
    move(out[first:end], model.values[slot, max(age + 1 + first, 0) :])
    fill(out[:first], np.nan)
    fill(out[end:ANALOG_DAYS], np.nan)


@inner
def compare(model: Model, analogs: Analogs, factors: np.ndarray) -> None:
    """Fill the tables of `analogs`. Each earlier day's readings are multiplied by its factor."""
    period, anchor, rises = model.state.period, analogs.anchor, analogs.rises
    for shift in range(SHIFTS):
        moved = (shift - UNSHIFTED) * shift_steps(period)
        _rise(model, anchor, 1, moved, factors, rises[LAST + shift])
        _rise(model, anchor - 1, 1, moved, factors, rises[BEFORE_LAST + shift])

    whole, counts = rises[WHOLE_DAY], scratch(ANALOG_DAYS, F)
    fill(whole, 0)
    fill(counts, 0)
    for segment in range(SEGMENTS):
        back, rise = segment * period // SEGMENTS, rises[SEGMENT + segment]
        span = max((segment + 1) * period // SEGMENTS - back, 1)
        _rise(model, anchor - back, span, 0, factors, rise)
        for k in range(ANALOG_DAYS):
            whole[k] += rise[k] if rise[k] == rise[k] else F(0)
            counts[k] += F(1) if rise[k] == rise[k] else F(0)
    for k in range(ANALOG_DAYS):
        whole[k] /= counts[k]
    for row in range(COVARIATES):
        standardise(rises[row], analogs.distances[row])


@inner
def standardise(differences: np.ndarray, distances: np.ndarray) -> None:
    """Turn differences into distances of average 1. A missing one becomes 0, at a distance of 1."""
    for k in range(ANALOG_DAYS):
        distances[k] = abs(differences[k])
    average = mean(distances[:ANALOG_DAYS])
    inverse = F(1) / average if average > F(1e-30) else F(0)
    for k in range(ANALOG_DAYS):
        known = differences[k] == differences[k]
        distances[k] = distances[k] * inverse if known else F(1)
        differences[k] = differences[k] if known else F(0)


@inner
def _rise(
    model: Model, newest: int, span: int, moved: int, factors: np.ndarray, out: np.ndarray
) -> None:
    """Fill `out` with the log of the mean of `span` readings up to `newest`, now less then."""
    nows, thens, counts = scratch(ANALOG_DAYS, F), scratch(ANALOG_DAYS, F), scratch(ANALOG_DAYS, F)
    padded = scratch(ANALOG_DAYS, F)
    for k in range(ANALOG_DAYS):
        nows[k] = thens[k] = counts[k] = 0
    for position in range(newest - span + 1, newest + 1):
        slot, age = locate(model, position)
        now = model.values[slot, age] if 0 <= age < COLUMNS else F(np.nan)
        slot, age = locate(model, position + moved)
        if now == now and -1 <= age < COLUMNS - 1:
            row = model.values[slot, age + 1 :]
            if len(row) < ANALOG_DAYS:  # an origin that is replayed from weeks ago
                fill(padded, np.nan)
                move(padded, row)
                row = padded
            for k in range(ANALOG_DAYS):
                known = F(1) if row[k] == row[k] else F(0)
                thens[k] += row[k] if row[k] == row[k] else F(0)
                nows[k] += known * now
                counts[k] += known
    knee = knee_of(model)
    for k in range(ANALOG_DAYS):
        unit = F(1) / (knee * counts[k])
        rise = F(np.int32(encode(nows[k], unit) - encode(thens[k] * factors[k], unit))) * F(
            _PER_CODE
        )
        out[k] = rise if counts[k] > 0 else F(np.nan)
