"""The long-memory expert: the load of this date in earlier years, brought up to the present.

    location = growth · remembered mean + calendar effect + what remains of the recent anomalies
    quantile = location + scale · the remembered quantile of the departures from the season

An anomaly is the difference between a reading and the remembered load. One part of it fades within
days, as the weather does, and another over weeks.
"""

import math

import numpy as np

from metercast.models.compiling.arrays import move, scratch
from metercast.models.compiling.jit import inner
from metercast.models.core.anchored import grid_quantiles
from metercast.models.core.floats import F, clip, fill, mean, or_zero
from metercast.models.load.baseline import error_today
from metercast.models.load.hours import HOURS, hour_of, hourly_means
from metercast.models.load.layout import (
    ANOMALY,
    LASTING_ANOMALY,
    NO_MEMORY,
    PROFILE,
    SHAPE_BINS,
    WITHIN_HOUR,
    Model,
)
from metercast.models.load.long_memory import (
    LOADS,
    MOST_SUMS,
    SHAPE,
    SHAPE_EDGES,
    SPREADS,
    sums_on,
)
from metercast.models.load.timeline import (
    BASELINE,
    CALENDAR,
    MEMORY_LOCATION,
    MEMORY_SCALE,
    REMEMBERED,
    VALUE,
    Timeline,
    day_row,
)

_LEAST_WEIGHT = 12.0  # days, in the sums for a date
_GROWTH_RATE = 0.004
_GROWTH_PRIOR = 200.0  # days of evidence that the load has not grown
_ANOMALY_RATE = 0.7
_ANOMALY_KEPT = 0.55  # a day
_LASTING_RATE = 0.04
_LASTING_SHARE = 0.75
_LASTING_KEPT = 0.95  # a day
_WIDTH = 1.15
_EXPLAINED = 0.9  # share of the variance that a fresh anomaly explains


@inner
def lay_out(model: Model, line: Timeline) -> None:
    """Fill the long memory's rows from today on. The baseline must be laid out."""
    state, period, slots = model.state, model.state.period, model.slots
    anomalies, values = line.day[0], day_row(line, VALUE, line.today)
    move(anomalies, slots[ANOMALY])
    fill(line.rows[MEMORY_LOCATION, line.today :], np.nan)
    fill(line.rows[REMEMBERED, line.today :], np.nan)
    for start in range(line.today, line.rows.shape[1], period):
        ahead = (start - line.today) // period
        if not _recall(model, line, start):
            continue
        location, scale = day_row(line, MEMORY_LOCATION, start), day_row(line, MEMORY_SCALE, start)
        means, calendar = day_row(line, REMEMBERED, start), day_row(line, CALENDAR, start)
        kept, lasting = fading(ahead)
        for slot in range(period):
            anomaly = kept * anomalies[slot] + lasting * slots[LASTING_ANOMALY, slot]
            usual = state.growth * means[slot] + slots[WITHIN_HOUR, slot] + calendar[slot]
            location[slot] = usual + anomaly
            scale[slot] *= state.growth * width(kept)
        for slot in range(period if ahead == 0 else 0):  # today's readings inform the days after
            error = or_zero(values[slot] - location[slot])
            error = clip(error, -F(10) * scale[slot], F(10) * scale[slot])
            anomalies[slot] += F(_ANOMALY_RATE) / kept * error


@inner
def fading(days_ahead: int) -> tuple[F, F]:
    """Return the shares of the two anomalies that remain so many days after today."""
    kept = _ANOMALY_KEPT ** min(days_ahead + 1, 100)
    return F(kept), F(_LASTING_SHARE * _LASTING_KEPT ** min(days_ahead, 1000))


@inner
def width(kept: F) -> F:
    """Return the scale over the remembered spread, given the share of the anomaly that remains."""
    return F(_WIDTH * math.sqrt(1 - _EXPLAINED * kept * kept))


@inner
def _recall(model: Model, line: Timeline, start: int) -> bool:
    """Fill a day with the remembered mean and spread, and return whether there are enough days."""
    period, hours, sums = model.state.period, model.hours.shape[1], scratch(MOST_SUMS, F)
    if model.state.arrivals < _LEAST_WEIGHT or model.state.without & NO_MEMORY:
        return False
    sums_on(model, (line.origin + start) // period, sums)
    if mean(sums[:hours]) < _LEAST_WEIGHT:
        return False
    for hour in range(hours):
        per_weight = F(1) / sums[hour] if sums[hour] > 1 else F(np.nan)
        sums[LOADS * hours + hour] *= per_weight
        sums[SPREADS * hours + hour] *= per_weight
    means, spreads = day_row(line, REMEMBERED, start), day_row(line, MEMORY_SCALE, start)
    loads, sizes = sums[LOADS * hours :], sums[SPREADS * hours :]
    for slot in range(period):
        means[slot], spreads[slot] = loads[hour_of(slot, period)], sizes[hour_of(slot, period)]
    return True


@inner
def shape_on(model: Model, day: int, out: np.ndarray) -> None:
    """Fill out[level of GRID] with the quantiles of the departures from the season at a date."""
    sums, first = scratch(MOST_SUMS, F), SHAPE * model.hours.shape[1]
    sums_on(model, day, sums)
    grid_quantiles(SHAPE_EDGES, sums[first : first + SHAPE_BINS], out)


@inner
def quantiles(location: F, scale: F, shape: np.ndarray, out: np.ndarray) -> None:
    for level in range(len(out)):
        out[level] = location + scale * shape[level]


@inner
def learn_day(model: Model, line: Timeline) -> None:
    """Update the growth and the anomalies. The baseline must not have learned today yet."""
    state, slots, loads = model.state, model.slots, line.day[0]
    means, product, square = day_row(line, REMEMBERED, line.today), 0.0, 0.0
    for slot in range(state.period):
        index = line.today + slot
        value = line.rows[BASELINE, index] + error_today(model, line, slot)
        loads[slot] = value - line.rows[CALENDAR, index] - slots[WITHIN_HOUR, slot]
        if not np.isnan(loads[slot] + means[slot]):
            product += np.float64(loads[slot]) * means[slot]
            square += np.float64(means[slot]) * means[slot]
    if square > 0:
        state.growth_days += 1
        rate = max(1 / (state.growth_days + _GROWTH_PRIOR), _GROWTH_RATE)
        today = clip(F(product / square), F(0), F(3) * max(state.growth, F(1)))
        state.growth = clip(F(state.growth + rate * (today - state.growth)), F(1e-6), F(1e3))
    for slot in range(state.period):
        anomaly = loads[slot] - state.growth * means[slot]
        lasting, kept = slots[LASTING_ANOMALY, slot], F(_ANOMALY_KEPT) * slots[ANOMALY, slot]
        lasting += F(_LASTING_RATE) * (or_zero(anomaly) - lasting)
        kept += F(_ANOMALY_RATE) * or_zero(anomaly - F(_LASTING_SHARE) * lasting - kept)
        slots[LASTING_ANOMALY, slot] = lasting if abs(lasting) > F(1e-30) else F(0)
        slots[ANOMALY, slot] = kept if abs(kept) > F(1e-30) else F(0)


@inner
def refresh_within_hour(model: Model) -> None:
    """The memory has a mean for each hour. The shape within the hour comes from the profile."""
    period, profile = model.state.period, model.slots[PROFILE]
    means = scratch(HOURS, F)[: model.hours.shape[1]]
    hourly_means(profile, profile, means)
    for slot in range(period):
        model.slots[WITHIN_HOUR, slot] = or_zero(profile[slot] - means[hour_of(slot, period)])


@inner
def restart(model: Model, factor: F) -> None:
    """After a change of regime by about this factor, learn the growth afresh."""
    model.state.growth = clip(model.state.growth * factor, F(1e-6), F(1e3))
    model.state.growth_days = 2 - _GROWTH_PRIOR
    fill(model.slots[ANOMALY], 0)
    fill(model.slots[LASTING_ANOMALY], 0)
