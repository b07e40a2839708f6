"""The base of the elliptical families, with the exact, affine and extremal quantile."""

import abc
import math
from typing import Any

import numpy as np

from metercast.models._checks import check_count, check_finite, check_level, check_non_negative

METHODS = ("exact", "affine", "extremal")
LOG_2 = math.log(2)
LOG_2PI = math.log(2 * math.pi)
_LARGEST_DISTANCE = 1e200


class Family(abc.ABC):
    """A consistent elliptical family: the law of G / ε for a standard normal vector G.

    Its methods describe one standardised coordinate, given `n` others whose squared Mahalanobis
    distance from their mean is `q`. With `n = 0` that is the marginal law.
    """

    def quantile(self, level: float, n: int = 0, q: float = 0.0, method: str = "exact") -> float:
        """The factor z in `location + scale · z`, by one of the paper's three predictors."""
        level = check_level(level)
        n, q = _check_condition(n, q)
        if method not in METHODS:
            raise ValueError(f"method must be one of {', '.join(METHODS)}, got {method!r}")
        log_ell, gamma = self._tail_coefficients(n, q) if method == "extremal" else (0.0, 1.0)
        tail = min(level, 1 - level)
        log_tail = math.log(tail)
        if method == "extremal" and tail < 0.5:
            # (5.12): the marginal tail 1 / (2 + ℓ · (1 − 2 · tail) / tail)
            log_tail = -float(np.logaddexp(LOG_2, log_ell + math.log1p(-2 * tail) - log_tail))
        if log_tail > -LOG_2 - 1e-15:
            return 0.0
        if method != "exact":
            n, q = 0, 0.0
        with np.errstate(over="ignore"):
            size = np.exp(self._log_quantile(log_tail, n, q) / gamma)
        return math.copysign(size, level - 0.5)

    def survival(self, z: float, n: int = 0, q: float = 0.0) -> float:
        """The exact probability of exceeding `z`."""
        z = check_finite(z, "z")
        n, q = _check_condition(n, q)
        if z == 0:
            return 0.5
        tail = self._survival(abs(z), n, q)
        return tail if z > 0 else 1 - tail

    @abc.abstractmethod
    def _log_quantile(self, log_tail: float, n: int, q: float) -> float:
        """log z at which the conditional survival function is the tail, which is below 1/2."""

    @abc.abstractmethod
    def _survival(self, z: float, n: int, q: float) -> float:
        """The conditional survival function at z > 0."""

    @abc.abstractmethod
    def _tail_coefficients(self, n: int, q: float) -> tuple[float, float]:
        """log ℓ and γ of the paper's Assumption 1."""

    @abc.abstractmethod
    def _log_generator(self, n: int, q: np.ndarray) -> np.ndarray:
        """log E[ε^n · exp(−ε² q / 2)]: the log density in n dimensions, plus n/2 · log 2π."""

    @abc.abstractmethod
    def _draw_epsilon(self, rng: np.random.Generator, size: int) -> np.ndarray:
        """Independent draws of ε."""


def check_family(family: Any) -> Family:
    """An instance of one of the families."""
    if not isinstance(family, Family):
        raise ValueError(f"family must be a family such as Student(3), got {family!r}")
    return family


def _check_condition(n: int, q: float) -> tuple[int, float]:
    n, q = check_count(n, "n", least=0), check_non_negative(q, "q")
    if n == 0 and q > 0:
        raise ValueError(f"q must be 0 when nothing is observed (n = 0), got {q!r}")
    if q > _LARGEST_DISTANCE:
        raise ValueError(f"q must be at most {_LARGEST_DISTANCE:g}, got {q!r}")
    return n, q
