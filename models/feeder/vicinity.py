"""The sample from which the random-field kernel estimates a silent meter's present load.

The outcomes are the meter's own past readings at about this time of day. Their covariate is the
vicinity: the neighbours' readings of the same moment, and the meter's last ones before it.

`history` is a ring of bfloat readings [member, position % length] of whole days, and `now` is the
position of its newest interval. A position is day · period + slot.
"""

import math

import numpy as np

from metercast.models.compiling.arrays import scratch
from metercast.models.compiling.jit import inner, vectorised
from metercast.models.core.floats import F, decode, encode, fill, or_zero
from metercast.models.feeder.bfloat import lengthen
from metercast.models.spatial.vicinity_kernel import fit_direction, sum_products, vicinity_quantiles

NEIGHBOURS = 6

_OWN_TERMS = 3  # the meter's last reading, and its means over 3 and 24 hours
_MOST_TERMS = _OWN_TERMS + NEIGHBOURS
_VARIABLES = _MOST_TERMS + 1
_FEWEST_SAMPLES = 10
_KNEE = 0.2  # of the mean load: below it the scale is linear, and above it logarithmic
_EXPORT_KNEE = 10.0  # keeps the scale nearly linear for a meter that exports
_PER_CODE = math.log(2) / 2**23  # turns the result of `encode` into a natural logarithm
_FARTHEST = 30.0  # on that scale
_RIDGE = 0.1  # of a covariate's variance
_SCARCITY = 4.0  # more ridge, for each covariate per independent row
_BANDWIDTH = 0.5  # in standard deviations of the regression's residual
_REACH_HOURS = 1.5
# The log weight that a sample loses for each of these:
_PER_HOUR = 2.2  # an hour off the time of day
_OTHER_KIND = 0.8  # being a weekday where the present is a weekend, or the reverse
_PER_OWN_TERM = np.array([3.5, 1.8, 2.7])  # a unit of difference in one of the meter's own terms
_FADING_HOURS = np.array([1.5, 10, np.inf])  # of silence, after which that term matters little
_AGE_DAYS, _AGE_POWER = 13.0, 1.5


@vectorised
def most_correlated(history: np.ndarray, period: int, member: int, found: np.ndarray) -> None:
    """Fill `found` with the members whose departures from their usual day follow this one's best.

    The best comes first, and -1 pads the end.
    """
    rows, usual = np.empty((3, history.shape[1]), F), np.empty((2, period), F)
    own, theirs, scaled = rows[0], rows[1], rows[2]
    likenesses = np.zeros(len(found))
    fill(found, -1)
    _departures(history[member], -1, usual, scaled, own)
    for other in range(len(history)):
        _departures(history[other], -1, usual, scaled, theirs)
        product = square = F(0)
        for time in range(len(own)):
            product += own[time] * theirs[time]
            square += theirs[time] * theirs[time]
        likeness, candidate = abs(product) / (math.sqrt(square) + 1e-12) + 1e-30, other
        for rank in range(len(found) if other != member else 0):
            if likeness > likenesses[rank]:
                likeness, likenesses[rank] = likenesses[rank], likeness
                candidate, found[rank] = found[rank], candidate


@vectorised
def estimate_meter(
    history: np.ndarray,
    clock: tuple[int, int],
    member: int,
    neighbours: np.ndarray,
    levels: np.ndarray,
    out: np.ndarray,
) -> bool:
    """Fill `out` with the member's quantiles. False if it has too short a history for them.

    `clock` is (now, period). On entry `out` holds the meter's own last forecast, or NaN. That rests
    on a longer past, so it counts twice as much where the neighbours explain nothing, and less the
    more they do. With too few samples it is the answer.
    """
    (now, period), length, terms = clock, history.shape[1], _OWN_TERMS + len(neighbours)
    table, usual = np.empty((terms + 1, length), F), np.empty((2, period), F)
    scaled, times = np.empty(length, F), np.empty(length, np.int64)
    knee = _departures(history[member], now, usual, scaled, table[terms])
    times = times[: _same_time_of_day(scaled, period, times)]
    if len(times) < _FEWEST_SAMPLES:
        return out[0] == out[0]
    for k in range(len(neighbours)):
        row = table[_OWN_TERMS + k]
        _departures(history[neighbours[k]], now, usual, row, row)
    silence = _own_past(scaled, period, table)
    present, slopes = scratch(_MOST_TERMS, F), scratch(_MOST_TERMS, F)
    for term in range(terms):
        present[term] = table[term, length - 1]
    variance, unexplained = _regress(table, scaled, period, slopes)

    fading = scratch(_OWN_TERMS, np.float64)
    for term in range(_OWN_TERMS):
        fading[term] = _PER_OWN_TERM[term] * math.exp(-silence * 24 / period / _FADING_HOURS[term])
    sample = np.empty((3, len(times)))
    outcomes, distances, log_weights = sample[0], sample[1], sample[2]
    for k, time in enumerate(times):
        gap, log_weights[k] = 0.0, _log_weight(now, length - 1 - time, period)
        for term in range(terms):
            gap += slopes[term] * (present[term] - table[term, time])
        for term in range(_OWN_TERMS):
            log_weights[k] -= fading[term] * abs(present[term] - table[term, time])
        # The kernel cannot reach beyond its sample, so that moves as far as neighbours are trusted.
        moved = min(max(scaled[time] + math.sqrt(1 - unexplained) * gap, -_FARTHEST), _FARTHEST)
        outcomes[k], distances[k] = decode(np.int32(moved / _PER_CODE), knee), abs(gap)
    found = np.empty(len(out))
    bandwidth = _BANDWIDTH * math.sqrt(variance)
    vicinity_quantiles(outcomes, distances, log_weights, bandwidth, levels, found)
    trust, floor = unexplained**3 / (0.5 + unexplained**3), _floor(scaled)
    for level in range(len(out)):
        own = out[level] if out[level] == out[level] else found[level]
        out[level] = max((1 - trust) * found[level] + trust * own, floor)
    return True


@inner
def _departures(
    readings: np.ndarray, now: int, work: np.ndarray, scaled: np.ndarray, out: np.ndarray
) -> F:
    """Unroll one member's ring, oldest first, and return the knee of its scale.

    `scaled` gets about log(1 + reading / knee), or NaN. `out`, which may be the same array, gets
    that less its mean at the same time of day, or 0.
    """
    oldest, period = (now + 1) % len(readings), work.shape[1]
    _lengthen_all(readings[oldest:], scaled)
    _lengthen_all(readings[:oldest], scaled[len(readings) - oldest :])
    size = count = F(0)
    for time in range(len(scaled)):
        size += abs(or_zero(scaled[time]))
        count += F(scaled[time] == scaled[time])
    knee = F((_EXPORT_KNEE if _floor(scaled) else _KNEE) * size / max(count, F(1)) + 1e-30)
    for time in range(len(scaled)):
        logarithm = F(encode(scaled[time], F(1) / knee)) * F(_PER_CODE)
        scaled[time] = logarithm if scaled[time] == scaled[time] else F(np.nan)
    sums, counts = work[0], work[1]
    fill(sums, 0)
    fill(counts, 0)
    for start in range(0, len(scaled), period):
        day = scaled[start:]
        for slot in range(period):
            sums[slot] += or_zero(day[slot])
            counts[slot] += F(day[slot] == day[slot])
    for slot in range(period):
        sums[slot] /= counts[slot]
    for start in range(0, len(scaled), period):
        day, departures = scaled[start:], out[start:]
        for slot in range(period):
            departures[slot] = or_zero(day[slot] - sums[slot])
    return knee


@inner
def _lengthen_all(codes: np.ndarray, out: np.ndarray) -> None:
    for k in range(len(codes)):
        out[k] = lengthen(codes[k])


@inner
def _floor(values: np.ndarray) -> float:
    """The least that an estimate may be: 0, unless the meter has exported."""
    exports = np.int32(0)
    for k in range(len(values)):
        exports = np.int32(exports + (values[k] < 0))
    return -math.inf if exports else 0.0


@inner
def _same_time_of_day(scaled: np.ndarray, period: int, times: np.ndarray) -> int:
    """Fill `times` with those near the present time of day that have a reading, and count them."""
    reach, count = int(_REACH_HOURS * period / 24), 0
    for centre in range(-1, len(scaled), period):
        for time in range(max(centre - reach, 0), min(centre + reach + 1, len(scaled))):
            if scaled[time] == scaled[time]:
                times[count] = time
                count += 1
    return count


@inner
def _own_past(scaled: np.ndarray, period: int, table: np.ndarray) -> int:
    """Fill the table's first rows with the meter's own terms, and return its silence in intervals.

    Each time gets the terms as they stood that many intervals before it.
    """
    own, silence = table[len(table) - 1], 0
    while scaled[len(scaled) - 1 - silence] != scaled[len(scaled) - 1 - silence]:
        silence += 1
    for term, span in enumerate((1, max(period // 8, 1), period)):
        fill(table[term, :silence], 0)
        means, total, share = table[term, silence:], F(0), F(1 / span)
        for time in range(len(means)):
            total += own[time] - (own[time - span] if time >= span else F(0))
            means[time] = total * share
    return silence


@inner
def _regress(
    table: np.ndarray, scaled: np.ndarray, period: int, slopes: np.ndarray
) -> tuple[float, float]:
    """Fit the slopes on the times with a reading, and clear the table's other columns.

    Returns the variance left, and its share of what the meter's own terms would leave.
    """
    terms, rows = len(table) - 1, 0
    for term in range(terms):
        row = table[term]
        for time in range(len(row)):
            row[time] = row[time] if scaled[time] == scaled[time] else F(0)
    for time in range(len(scaled)):
        rows += scaled[time] == scaled[time]
    products = scratch((_VARIABLES, _VARIABLES), F)[: terms + 1]
    sum_products(table, products)
    # Intervals within a few hours of each other say much the same.
    scarcity = _SCARCITY * max(period / 8, 1.0) / rows
    alone = fit_direction(products, _RIDGE + scarcity * _OWN_TERMS, slopes[:_OWN_TERMS])
    left = fit_direction(products, _RIDGE + scarcity * terms, slopes[:terms])
    variance = left / rows + 1e-12
    return variance, min(variance / (alone / rows + 1e-12), 1.0)


@inner
def _log_weight(now: int, age: int, period: int) -> float:
    """Of a sample that is `age` intervals old, before its vicinity is compared."""
    hours = abs((age + period // 2) % period - period // 2) * 24 / period
    other_kind = _is_weekend(now // period) != _is_weekend((now - age) // period)
    fading = _AGE_POWER * math.log1p(age / period / _AGE_DAYS)
    return -_PER_HOUR * hours - fading - _OTHER_KIND * other_kind


@inner
def _is_weekend(day: int) -> bool:
    return (day + 3) % 7 >= 5
