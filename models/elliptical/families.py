"""The two families whose conditional law has a closed form.

Maume-Deschamps, V., Rullière, D. and Usseglio-Carleve, A. (2016). Spatial quantile predictions
for elliptical random fields. hal-01339520v2, Sections 3.2, 3.3, 5.1 and 5.2.
"""

import math
from dataclasses import dataclass

import numpy as np
from scipy import special

from metercast.models._checks import check_positive
from metercast.models.elliptical.abstract_family import LOG_2, Family


@dataclass(frozen=True)
class Gaussian(Family):
    """The normal family, ε = 1. Its three predictors coincide.

    Examples
    --------
    >>> from metercast.models import Gaussian

    >>> round(Gaussian().quantile(0.975, n=5, q=4), 2)
    1.96
    """

    def _log_quantile(self, log_tail: float, n: int, q: float) -> float:
        return math.log(-special.ndtri_exp(log_tail))

    def _survival(self, z: float, n: int, q: float) -> float:
        return float(special.ndtr(-z))

    def _tail_coefficients(self, n: int, q: float) -> tuple[float, float]:
        return 0.0, 1.0

    def _log_generator(self, n: int, q: np.ndarray) -> np.ndarray:
        return -q / 2

    def _draw_epsilon(self, rng: np.random.Generator, size: int) -> np.ndarray:
        return np.ones(size)


@dataclass(frozen=True)
class Student(Family):
    """Student's family, ε² = χ²(ν) / ν.

    Given n coordinates it is Student with ν + n degrees of freedom, times √((ν + q) / (ν + n)).

    Parameters
    ----------
    nu
        Degrees of freedom, above 0. The fewer, the heavier the tails; 1 is the Cauchy law.

    Examples
    --------
    >>> from metercast.models import Student

    >>> for method in ("exact", "affine", "extremal"):
    ...     print(method, round(Student(3).quantile(0.9995, n=5, q=4, method=method), 4))
    exact 4.7157
    affine 12.924
    extremal 5.3343
    """

    nu: float = 3.0

    def __post_init__(self) -> None:
        check_positive(self.nu, "nu")

    def _log_quantile(self, log_tail: float, n: int, q: float) -> float:
        dof = self.nu + n
        return math.log((self.nu + q) / dof) / 2 + _log_t_quantile(log_tail, dof)

    def _survival(self, z: float, n: int, q: float) -> float:
        dof = self.nu + n
        return float(special.stdtr(dof, -z * math.sqrt(dof / (self.nu + q))))

    def _tail_coefficients(self, n: int, q: float) -> tuple[float, float]:
        nu, dof = self.nu, self.nu + n
        log_ell = (
            special.betaln(nu / 2, 0.5)
            - special.betaln(dof / 2, 0.5)
            + dof / 2 * math.log1p(q / nu)
            + (n / 2 + 1) * math.log(nu)
            - math.log(dof)
        )
        return float(log_ell), dof / nu

    def _log_generator(self, n: int, q: np.ndarray) -> np.ndarray:
        half, joint = self.nu / 2, (self.nu + n) / 2
        constant = math.lgamma(joint) - math.lgamma(half) - n / 2 * math.log(half)
        return constant - joint * np.log1p(q / self.nu)

    def _draw_epsilon(self, rng: np.random.Generator, size: int) -> np.ndarray:
        return np.sqrt(rng.chisquare(self.nu, size) / self.nu)


def _log_t_quantile(log_tail: float, dof: float) -> float:
    if log_tail > -min(200, 1 + 20 * dof):
        return math.log(-special.stdtrit(dof, math.exp(log_tail)))
    # Far out, tail ≈ x^a / (2a · B(a, 1/2) · √(1 − x)) with x = dof / (dof + z²) and a = dof / 2.
    a = dof / 2
    target = log_tail + LOG_2 + math.log(a) + float(special.betaln(a, 0.5))
    log_rest = 0.0  # log(1 − x)
    for _ in range(6):
        log_x = (target + log_rest / 2) / a
        log_rest = math.log(-math.expm1(log_x))
    return (math.log(dof) + log_rest - log_x) / 2
