"""A whole distribution from the seven quantiles of a band, with the tails of a Student law.

A `band` is a table [level of BAND_LEVELS, step]. Between its levels, quantiles are linear in those
of the Student law, t(τ). Beyond the last they lie on the line from the median through it:

    Q(τ) = Q(0.5) + (Q(0.95) − Q(0.5)) · t(τ) / t(0.95)

The lower half is treated in the same way, and learns degrees of freedom of its own. A `side` is
UPPER or LOWER, and `degrees` is the pair (lower, upper).
"""

import math

import numpy as np

from metercast.models.compiling.jit import inner
from metercast.models.feeder import student_law
from metercast.models.feeder.band_levels import BAND_LEVELS

UPPER, LOWER = 1, -1
MEDIAN = BAND_LEVELS.index(0.5)
DEGREES = np.array([2, 3, 4, 5, 6, 8, 12, 20, 40])  # the candidates
TYPICAL_DEGREES = 5

_KNOTS = student_law.quantile_table(DEGREES.tolist(), BAND_LEVELS)
_EDGES = _KNOTS[DEGREES, -1]
_NORMAL = np.array([-1.644854, -1.281552, -0.674490, 0.0, 0.674490, 1.281552, 1.644854])
# Excesses come in runs, so the prior has to be firm.
_LOG_PRIOR = -4 * np.log(DEGREES / TYPICAL_DEGREES) ** 2
_LOG_CONSTANTS = np.log(_EDGES / np.sqrt(DEGREES)) + [
    math.lgamma((degrees + 1) / 2) - math.lgamma(degrees / 2) for degrees in DEGREES
]
_MEMORY = 0.998  # the weight that the past keeps at each excess
_FARTHEST = 8.0  # no outcome counts as further out than so many half-widths of the band


@inner
def learn_tail(likelihoods: np.ndarray, outcome: float, median: float, edge: float) -> None:
    """Update the log likelihood of each of DEGREES, if the outcome lies beyond the band's edge."""
    if outcome > edge > median or outcome < edge < median:
        excess, best = min((outcome - median) / (edge - median), _FARTHEST), -math.inf
        for k in range(len(DEGREES)):
            spread = math.log1p((excess * _EDGES[k]) ** 2 / DEGREES[k])
            fit = _LOG_CONSTANTS[k] - (DEGREES[k] + 1) / 2 * spread
            likelihoods[k] = _MEMORY * likelihoods[k] + fit
            best = max(best, likelihoods[k])
        for k in range(len(DEGREES)):
            likelihoods[k] -= best


@inner
def likeliest_degrees(likelihoods: np.ndarray) -> int:
    best = 0
    for k in range(len(DEGREES)):
        if likelihoods[k] + _LOG_PRIOR[k] > likelihoods[best] + _LOG_PRIOR[best]:
            best = k
    return DEGREES[best]


@inner
def widen(band: np.ndarray, variances: np.ndarray) -> None:
    """Add independent noise, with a variance for each step."""
    for level in range(len(_NORMAL)):
        for step in range(len(variances)):
            median = np.float64(band[MEDIAN, step])
            square = (band[level, step] - median) ** 2 + variances[step] * _NORMAL[level] ** 2
            band[level, step] = median + math.copysign(math.sqrt(square), _NORMAL[level])


@inner
def degrees_at(degrees: tuple[int, int], level: float) -> int:
    return degrees[0] if level < 0.5 else degrees[1]


@inner
def value_of(band: np.ndarray, step: int, degrees: int, t: float) -> float:
    """The quantile at the level where the Student law has the quantile `t`."""
    side, knots = UPPER if t > 0 else LOWER, _KNOTS[degrees, MEDIAN:]
    near, far = 0, len(knots) - 1
    for k in range(len(knots) - 1):
        if knots[k] <= abs(t) < knots[k + 1]:
            near, far = k, k + 1
    start = np.float64(band[MEDIAN + side * near, step])
    share = (abs(t) - knots[near]) / (knots[far] - knots[near])
    return start + share * (band[MEDIAN + side * far, step] - start)


@inner
def standardise(band: np.ndarray, step: int, degrees: int, side: int, value: float) -> float:
    """The inverse of `value_of`, positive towards `side`. A tie counts as further that way."""
    half = side if side * value >= side * band[MEDIAN, step] else -side
    knots, passed = _KNOTS[degrees, MEDIAN:], 0
    for k in range(1, len(knots)):
        beyond = half * (value - band[MEDIAN + half * k, step])
        passed += beyond > 0 or (beyond == 0 and half == side)
    near, far = (passed, passed + 1) if passed + 1 < len(knots) else (0, passed)
    start = np.float64(band[MEDIAN + half * near, step])
    width = abs(band[MEDIAN + half * far, step] - start)
    share = abs(value - start) / width if width else math.inf
    return half * side * (knots[near] + share * (knots[far] - knots[near]))


@inner
def chance_beyond(
    band: np.ndarray, step: int, degrees: tuple[int, int], side: int, value: float
) -> float:
    """The probability of an outcome above `value` on the UPPER side, or below it on the LOWER."""
    own = degrees[0] if value < band[MEDIAN, step] else degrees[1]
    return student_law.survival(own, standardise(band, step, own, side, value))
