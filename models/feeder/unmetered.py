"""The load at a site that has no history of its own, from its feeder's readings of that interval.

Those readings, on a nearly logarithmic scale, are taken as a Student field with their mean and
variance. The share of that variance which nearby sites have in common is learned from each meter
and its nearest neighbour. This is the exact predictor of `EllipticalField`, compiled.

`points` has each member's place in space, in kilometres, or NaN. `values` has NaN for a member
without a reading.
"""

import math
from typing import NamedTuple

import numpy as np

from metercast.models.compiling.arrays import scratch, view
from metercast.models.compiling.jit import compiled, inner
from metercast.models.core import ridge
from metercast.models.core.floats import F, fill

GIVEN = 8  # the nearest readings that an estimate is conditioned on
FIELD_DEGREES = 8

_CELLS = (GIVEN + 1) * (GIVEN + 2) // 2
_KNEE = 0.2  # of the mean load: below it the scale is linear, and above it logarithmic
_EXPORT_KNEE = 2.0  # keeps the scale nearly linear where a site exports
# A few metered sites seldom show how much sites can differ, so their variance has a firm prior.
_PRIOR_VARIANCE, _PRIOR_READINGS = 1.0, 16
# The prior gives way where the sites are much alike: it is at most so many times their variance.
_PRIOR_FACTOR, _LEAST_SQUARES = 4.0, 0.5
_RANGE = 8.0  # of the covariance, in usual distances between nearest sites
_LEAST_RANGE_KM = 0.01
_MOST_SHARED = 0.95
_MEMORY = 0.999  # the weight that the past keeps at each interval
_FARTHEST = 5.0  # standard deviations; beyond, a Student tail on this scale means nothing


class Field(NamedTuple):
    """One interval's readings on the scale asinh(value / knee)."""

    knee: float
    mean: float
    scale: float  # the square of the Student law's scale, at a new site
    floor: float  # 0 unless a site exports


@compiled
def find_nearest(points: np.ndarray, nearest: np.ndarray, distances: np.ndarray) -> None:
    """Fill in each member's nearest other member, or -1, and the distance to it."""
    for member in range(len(points)):
        nearest[member], distances[member] = -1, math.inf
        for other in range(len(points)):
            apart = _distance(points, member, other)
            if other != member and apart < distances[member]:
                nearest[member], distances[member] = other, apart


def covariance_range(distances: np.ndarray) -> float:
    """In kilometres, given each member's distance to its nearest neighbour."""
    placed = distances[np.isfinite(distances)]
    return max(_RANGE * float(np.median(placed)), _LEAST_RANGE_KM) if len(placed) else 0.0


@inner
def nearest_reporting(points: np.ndarray, values: np.ndarray, site: int, found: np.ndarray) -> int:
    """Fill `found` with up to GIVEN members that have a reading, nearest first, and count them."""
    distances, count = scratch(GIVEN, np.float64), 0
    fill(distances, math.inf)
    for other in range(len(points) if points[site, 0] == points[site, 0] else 0):
        apart = _distance(points, site, other)
        if values[other] == values[other] and apart < distances[GIVEN - 1]:
            count = min(count + 1, GIVEN)
            rank = count - 1
            while rank and apart < distances[rank - 1]:
                distances[rank], found[rank] = distances[rank - 1], found[rank - 1]
                rank -= 1
            distances[rank], found[rank] = apart, other
    return count


@inner
def fit_field(values: np.ndarray) -> Field:
    """There must be at least one reading."""
    count, size, exports = 0, 0.0, False
    for value in values:
        if value == value:
            count, size, exports = count + 1, size + abs(value), exports or value < 0
    knee = size / count * (_EXPORT_KNEE if exports else _KNEE) + 1e-30
    total = squares = 0.0
    for value in values:
        if value == value:
            scaled = math.asinh(value / knee)
            total, squares = total + scaled, squares + scaled * scaled
    deviations = max(squares - total * total / count, 0.0)
    prior = min(_PRIOR_VARIANCE, _PRIOR_FACTOR * (deviations + _LEAST_SQUARES) / count)
    variance = (deviations + _PRIOR_READINGS * prior) / (count - 1 + _PRIOR_READINGS)
    scale = variance * (1 + 1 / count)
    return Field(knee, total / count, scale, -math.inf if exports else 0.0)


@inner
def learn_likeness(moments: np.ndarray, values: np.ndarray, nearest: np.ndarray) -> None:
    """Update the product, and the mean square, of nearest neighbours' deviations from the mean."""
    field = fit_field(values)
    moments[0] *= _MEMORY
    moments[1] *= _MEMORY
    for member in range(len(values)):
        if nearest[member] >= 0:
            own, other = _deviation(field, values[member]), values[nearest[member]]
            theirs = _deviation(field, other)
            if own == own and theirs == theirs:
                moments[0] += own * theirs
                moments[1] += (own * own + theirs * theirs) / 2


@inner
def shared_variance(moments: np.ndarray) -> float:
    """The share of the variance that two sites at the same place have in common."""
    return min(max(moments[0] / (moments[1] + 1) * math.exp(1 / _RANGE), 0.0), _MOST_SHARED)


@inner
def estimate_site(
    field: Field,
    values: np.ndarray,
    points: np.ndarray,
    site: int,
    covariance: tuple[float, float],
    student: np.ndarray,
    out: np.ndarray,
) -> None:
    """Fill `out` with a site's quantiles.

    `covariance` is the shared variance and the range, and `student` a `quantile_table`. Given k
    readings y with correlations R among them and r with the site, the law is Student's with ν + k
    degrees, the centre r'R⁻¹y and the squared scale (1 − r'R⁻¹r) · (ν · s + y'R⁻¹y) / (ν + k).
    """
    near = scratch(GIVEN, np.int64)
    given = nearest_reporting(points, values, site, near)
    # Two systems with the matrix R: the first has r on its right, and the second y.
    systems = view(scratch((_CELLS, 2), F), 0, (ridge.cell(given + 1, 0), 2), F)
    penalties, solved = scratch((GIVEN, 2), F), view(scratch((GIVEN, 2), F), 0, (given, 2), F)
    right = systems[ridge.cell(given, 0) :]
    fill(right[given], 0)
    for i in range(given):
        fill(penalties[i], 0)
        for j in range(i + 1):
            between = _correlation(points, near[i], near[j], covariance)
            fill(systems[ridge.cell(i, j)], between if i != j else 1.0)
        right[i, 0] = _correlation(points, near[i], site, covariance)
        right[i, 1] = _deviation(field, values[near[i]])
    if given:
        ridge.solve(systems, penalties, solved)
    centre, unexplained, spread = 0.0, 1.0, FIELD_DEGREES * field.scale
    for i in range(given):
        centre += solved[i, 0] * right[i, 1]
        unexplained -= solved[i, 0] * right[i, 0]
        spread += solved[i, 1] * right[i, 1]
    degrees, reach = FIELD_DEGREES + given, _FARTHEST * math.sqrt(field.scale)
    scale = math.sqrt(unexplained * spread / degrees)
    for level in range(len(out)):
        deviation = min(max(centre + scale * student[degrees, level], -reach), reach)
        out[level] = max(field.knee * math.sinh(field.mean + deviation), field.floor)


@inner
def _deviation(field: Field, value: float) -> float:
    return math.asinh(value / field.knee) - field.mean


@inner
def _correlation(points: np.ndarray, a: int, b: int, covariance: tuple[float, float]) -> float:
    shared, range_km = covariance
    return shared * math.exp(-_distance(points, a, b) / range_km)


@inner
def _distance(points: np.ndarray, a: int, b: int) -> float:
    square = 0.0
    for axis in range(3):
        square += (points[a, axis] - points[b, axis]) ** 2
    return math.sqrt(square)
