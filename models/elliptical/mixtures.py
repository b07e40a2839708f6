"""The three families whose exact quantile takes an integral over ε.

Observing n coordinates at squared distance q multiplies the density of ε by ε^n · exp(−ε² q / 2).

Maume-Deschamps, V., Rullière, D. and Usseglio-Carleve, A. (2016). Spatial quantile predictions
for elliptical random fields. hal-01339520v2, Sections 4.3, 4.4, 5.3 and 5.4.
"""

import abc
import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from scipy import special

from metercast.models._checks import check_array, check_positive
from metercast.models.elliptical.abstract_family import LOG_2, LOG_2PI, Family
from metercast.models.elliptical.mixing import Mixing, discretise, log_sum, normalised

# The Laplace density has a pole at the mean, so q / λ is kept above this.
_NEAREST = 1e-30


class _Integrated(Family):
    @abc.abstractmethod
    def _posterior(self, n: int, q: float, depth: float) -> Mixing:
        """The law of ε given the observations, neglecting a mass of about exp(−depth)."""

    def _log_quantile(self, log_tail: float, n: int, q: float) -> float:
        return self._posterior(n, q, 40 - log_tail).log_quantile(log_tail)

    def _survival(self, z: float, n: int, q: float) -> float:
        return math.exp(self._posterior(n, q, 100).log_survival(math.log(z)))


@dataclass(frozen=True)
class Laplace(_Integrated):
    """The multivariate Laplace family: 1 / ε² is exponential. It has no extremal predictor.

    Parameters
    ----------
    lam
        The mean of 1 / ε², and so the variance of a standardised coordinate.

    Examples
    --------
    >>> from metercast.models import Laplace

    >>> round(Laplace(2).quantile(0.95), 4)  # log 10
    2.3026
    """

    lam: float = 1.0

    def __post_init__(self) -> None:
        check_positive(self.lam, "lam")

    def _posterior(self, n: int, q: float, depth: float) -> Mixing:
        # In terms of u = log(ε √λ), which frees the density of λ.
        r = max(q / self.lam, _NEAREST)
        root = math.sqrt((n - 2) ** 2 + 8 * r)
        peak = (n - 2 + root) / (2 * r) if n >= 2 else 4 / (root + 2 - n)
        unit = discretise(
            lambda u: (n - 2) * u - r * np.exp(2 * u) / 2 - np.exp(-2 * u),
            math.log(peak) / 2,
            depth,
        )
        return Mixing(unit.log_epsilon - math.log(self.lam) / 2, unit.log_weights)

    def _tail_coefficients(self, n: int, q: float) -> tuple[float, float]:
        raise ValueError('the Laplace family has no extremal predictor; use method="exact"')

    def _log_generator(self, n: int, q: np.ndarray) -> np.ndarray:
        order, s = n / 2 - 1, np.sqrt(2 * np.maximum(q / self.lam, _NEAREST))
        bessel = np.log(special.kve(order, s)) - s
        radius = np.hypot(order, s)  # Debye's expansion, for where the Bessel function overflows
        debye = np.log(math.pi / 2 / radius) / 2 - radius + order * np.arcsinh(order / s)
        bessel = np.where(np.isfinite(bessel), bessel, debye)
        return LOG_2 - n / 2 * math.log(self.lam) + bessel - order * np.log(s / 2)

    def _draw_epsilon(self, rng: np.random.Generator, size: int) -> np.ndarray:
        return rng.exponential(self.lam, size) ** -0.5


@dataclass(frozen=True)
class GaussianMixture(_Integrated):
    """A mixture of normal laws with one centre. The defaults are the paper's example.

    Parameters
    ----------
    weights
        The components' probabilities, which are positive and sum to 1.
    thetas
        The values of ε: a component's standard deviation is 1 / θ.

    Examples
    --------
    >>> from metercast.models import GaussianMixture

    >>> round(GaussianMixture([0.5, 0.5], [1, 100]).quantile(0.9875), 2)
    1.96
    """

    weights: Sequence[float] = (0.9, 0.1)
    thetas: Sequence[float] = (1.0, 3.0)

    def __post_init__(self) -> None:
        for name in ("weights", "thetas"):
            values = check_array(getattr(self, name), name)
            if values.ndim != 1 or not (values > 0).all():
                raise ValueError(f"{name} must be a sequence of numbers above 0")
            object.__setattr__(self, name, tuple(values.tolist()))
        if len(self.weights) != len(self.thetas):
            raise ValueError("weights and thetas must have the same length")
        if not math.isclose(sum(self.weights), 1, abs_tol=1e-6):
            raise ValueError(f"weights must sum to 1, got {sum(self.weights)!r}")

    def _log_terms(self, n: int, q: float | np.ndarray) -> np.ndarray:
        decay = np.multiply.outer(q, np.square(self.thetas)) / 2
        return np.log(self.weights) + n * np.log(self.thetas) - decay

    def _posterior(self, n: int, q: float, depth: float) -> Mixing:
        return normalised(np.log(self.thetas), self._log_terms(n, q))

    def _tail_coefficients(self, n: int, q: float) -> tuple[float, float]:
        # ℓ is the posterior probability of the widest component over its prior probability.
        widest = int(np.argmin(self.thetas))
        terms = self._log_terms(n, q)
        return -log_sum(terms - terms[widest]) - math.log(self.weights[widest]), 1.0

    def _log_generator(self, n: int, q: np.ndarray) -> np.ndarray:
        return np.logaddexp.reduce(self._log_terms(n, q), axis=-1)

    def _draw_epsilon(self, rng: np.random.Generator, size: int) -> np.ndarray:
        return rng.choice(self.thetas, size, p=np.divide(self.weights, sum(self.weights)))


@dataclass(frozen=True)
class UniformMixture(_Integrated):
    """The family with ε uniform on (0, 1). Its tails are as heavy as Cauchy's.

    Examples
    --------
    >>> from metercast.models import UniformMixture

    >>> for method in ("exact", "affine", "extremal"):
    ...     print(method, round(UniformMixture().quantile(0.9995, n=5, q=4, method=method), 4))
    exact 6.0056
    affine 797.8846
    extremal 6.2877
    """

    def _posterior(self, n: int, q: float, depth: float) -> Mixing:
        mode = math.log((n + 1) / max(q, n + 1)) / 2
        return discretise(lambda u: (n + 1) * u - q * np.exp(2 * u) / 2, mode, depth, upper=0)

    def _log_quantile(self, log_tail: float, n: int, q: float) -> float:
        if n == 0 and log_tail < -4:  # the tail is 1 / (z √(2π)), to within exp(−z² / 2)
            return -LOG_2PI / 2 - log_tail
        return super()._log_quantile(log_tail, n, q)

    def _tail_coefficients(self, n: int, q: float) -> tuple[float, float]:
        moment = n / 2 * LOG_2 + math.lgamma(n / 2 + 1) - math.log(n + 1)
        return moment - float(self._log_generator(n, np.array(q))), n + 1.0

    def _log_generator(self, n: int, q: np.ndarray) -> np.ndarray:
        # γ(a, x) / (2 x^a). The incomplete gamma function underflows for small x; Kummer's doesn't.
        a, x = (n + 1) / 2, q / 2
        near, far = np.minimum(x, a), np.maximum(x, a)
        return np.where(
            x < a,
            np.log(special.hyp1f1(1, a + 1, near) / (2 * a)) - near,
            np.log(special.gammainc(a, far) / 2) + math.lgamma(a) - a * np.log(far),
        )

    def _draw_epsilon(self, rng: np.random.Generator, size: int) -> np.ndarray:
        return 1 - rng.random(size)
