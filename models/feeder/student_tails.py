"""A whole distribution from seven quantiles, with the tails of a Student law.

Quantiles are linear in the law's own between the seven. Beyond the last they lie on the line from
the median through it: Q(τ) = Q(0.5) + (Q(0.95) − Q(0.5)) · t(τ) / t(0.95), and likewise below.
A `body` is a table [level of BODY, step].
"""

from functools import lru_cache

import numpy as np
from scipy import special

from metercast.models.elliptical.families import Student
from metercast.models.feeder.band_levels import BAND_LEVELS

BODY = BAND_LEVELS
MEDIAN = BODY.index(0.5)

_DEGREES = np.array([2, 2.5, 3, 3.5, 4, 5, 6, 8, 12, 20, 40])
_PRIOR = -4 * np.log(_DEGREES / 5) ** 2  # excesses come in runs, so it has to be firm
_EDGES = special.stdtrit(_DEGREES, BODY[-1])
_CONSTANTS = (
    special.gammaln((_DEGREES + 1) / 2) - special.gammaln(_DEGREES / 2) - np.log(_DEGREES) / 2
) + np.log(_EDGES)
_MEMORY = 0.998  # an excess
_FARTHEST = 8.0  # no outcome counts as further out than so many half-widths of the body
_NORMAL = special.ndtri(BODY)[:, None]
# The two levels of BODY whose line serves a point, by the number of levels that it has passed.
_LINES = np.array([[0, *range(len(BODY) - 1), MEDIAN], [MEDIAN, *range(1, len(BODY)), -1]])


class Tail:
    """Learns the degrees of freedom from the outcomes above the 0.95 quantile, by likelihood."""

    def __init__(self) -> None:
        self.scores = np.zeros(len(_DEGREES))

    @property
    def degrees(self) -> float:
        return float(_DEGREES[(self.scores + _PRIOR).argmax()])

    def update(self, outcome: float, median: float, edge: float) -> None:
        if outcome > edge > median:
            z = min((outcome - median) / (edge - median), _FARTHEST) * _EDGES
            fits = _CONSTANTS - (_DEGREES + 1) / 2 * np.log1p(z * z / _DEGREES)
            self.scores = _MEMORY * self.scores + fits - fits.max()


def widen(body: np.ndarray, variance: np.ndarray) -> np.ndarray:
    """Add independent noise of this variance at each step."""
    reach = np.sqrt((body - body[MEDIAN]) ** 2 + variance * _NORMAL**2)
    return body[MEDIAN] + np.sign(_NORMAL) * reach


def quantiles(body: np.ndarray, degrees: float, levels: tuple[float, ...]) -> np.ndarray:
    """A table [level, step] for ascending levels."""
    low, high, share = _places(degrees, levels)
    return np.maximum.accumulate(body[low] + share[:, None] * (body[high] - body[low]))


def survival(body: np.ndarray, degrees: float, threshold: float) -> np.ndarray:
    """At each step, the probability of exceeding `threshold`: the inverse of `quantiles`."""
    return np.asarray(special.stdtr(degrees, -standardised(body, degrees, threshold)))


def standardised(body: np.ndarray, degrees: float, threshold: float) -> np.ndarray:
    """At each step, the value of the standard Student law that `threshold` stands for."""
    knots, steps = _knots(degrees), np.arange(body.shape[1])
    low, high = _LINES[:, (body <= threshold).sum(axis=0)]
    start = body[low, steps]
    share = (threshold - start + 1e-100) / np.maximum(body[high, steps] - start, 1e-200)
    return np.asarray(knots[low] + share * (knots[high] - knots[low]))


@lru_cache(maxsize=len(_DEGREES))
def _knots(degrees: float) -> np.ndarray:
    return np.array([Student(degrees).quantile(level) for level in BODY])


@lru_cache(maxsize=256)
def _places(degrees: float, levels: tuple[float, ...]) -> tuple[np.ndarray, ...]:
    knots, z = _knots(degrees), np.array([Student(degrees).quantile(level) for level in levels])
    low, high = _LINES[:, np.searchsorted(knots, z, "right")]
    return low, high, (z - knots[low]) / (knots[high] - knots[low])
