"""An elliptical random field with known parameters."""

from collections.abc import Iterable
from typing import Self

import numpy as np
from numpy.typing import ArrayLike
from scipy import linalg

from metercast.models._checks import (
    check_array,
    check_count,
    check_finite,
    check_levels,
    check_non_negative,
    check_positive,
    is_missing,
)
from metercast.models.elliptical.abstract_family import Family, check_family
from metercast.models.elliptical.covariance import Correlation, correlations

Observed = Iterable[float | None] | np.ndarray

# A coordinate that the earlier ones explain up to this share of its variance is a copy of them.
_SINGULAR = 1e-13


class EllipticalField:
    """Quantiles at one site of an elliptical field, given the values at the others.

    The quantile is `location + scale · z`. Location and scale are those of kriging. Outside the
    Gaussian family z depends on how unusual the observed values are, so wild neighbours widen
    the band.

    Parameters
    ----------
    mean
        The centre at each site. The last site is the one predicted.
    scale
        The symmetric positive definite matrix Σ. It is proportional to the covariance, where that
        exists, and equal to it in the Gaussian family.
    family
        `Gaussian`, `Student`, `Laplace`, `GaussianMixture` or `UniformMixture`.

    Examples
    --------
    >>> from metercast.models import EllipticalField, Student

    >>> field = EllipticalField([0, 0], [[1, 0.6], [0.6, 1]], Student(3))
    >>> round(field.quantile([1.0], 0.5), 2), round(field.quantile([1.0], 0.95), 2)
    (0.6, 2.31)
    >>> round(field.survival([1.0], 2.31), 2)
    0.05

    >>> sites = [(0, 0), (0, 1), (1, 0), (0.4, 0.4)]
    >>> field = EllipticalField.from_sites(sites, Student(3), "exponential", length=2)
    >>> field.quantile([0.5, None, 1.0], 0.999) > field.quantile([0.5, 0.7, 1.0], 0.999)
    True

    References
    ----------
    Maume-Deschamps, V., Rullière, D. and Usseglio-Carleve, A. (2016). Spatial quantile
    predictions for elliptical random fields. hal-01339520v2.
    """

    def __init__(self, mean: ArrayLike, scale: ArrayLike, family: Family) -> None:
        self.mean: np.ndarray = check_array(mean, "mean")
        self.scale: np.ndarray = check_array(scale, "scale")
        self.family: Family = check_family(family)
        size = self.mean.size
        if self.mean.ndim != 1 or not size:
            raise ValueError("mean must be a sequence with a number for each site")
        if self.scale.shape != (size, size):
            raise ValueError(f"scale must have shape {(size, size)}, got {self.scale.shape}")
        self._root: np.ndarray = _cholesky(self.scale)
        self.mean.flags.writeable = self.scale.flags.writeable = False

    @classmethod
    def from_sites(
        cls,
        sites: ArrayLike,
        family: Family,
        covariance: str | Correlation = "exponential",
        *,
        length: float = 1.0,
        sill: float = 1.0,
        nugget: float = 0.0,
        mean: ArrayLike = 0.0,
        geographic: bool = False,
    ) -> Self:
        """A stationary field with Σ = sill · covariance(distance / length) + nugget · I.

        Parameters
        ----------
        sites
            The coordinates of each site, in any dimension. The last site is the one predicted.
        covariance
            "exponential", "gaussian", "matern32", "matern52", "spherical" (up to three
            dimensions), or a function of an array of scaled distances.
        nugget
            Each site's own noise. Sites may coincide only if it is above 0.
        mean
            One centre for all sites, or one for each.
        geographic
            Sites are (latitude, longitude) in degrees, and `length` is in kilometres.
        """
        scale = check_positive(sill, "sill") * correlations(sites, covariance, length, geographic)
        scale = scale + check_non_negative(nugget, "nugget") * np.eye(len(scale))
        centre = check_array(mean, "mean")
        return cls(centre if centre.ndim else np.full(len(scale), centre), scale, family)

    def quantile(self, observed: Observed, level: float, method: str = "exact") -> float:
        """A quantile of the last site. None in `observed` marks a site that was not seen.

        `method` is "exact", "affine" (the best linear quantile regression) or "extremal" (right
        only as the level tends to 0 or 1).
        """
        (value,) = self.quantiles(observed, [level], method).values()
        return value

    def quantiles(
        self, observed: Observed, levels: Iterable[float], method: str = "exact"
    ) -> dict[float, float]:
        """Several quantiles of the last site, by level."""
        location, scale, n, q = self._condition(observed)
        return {
            level: location + scale * self.family.quantile(level, n, q, method)
            for level in check_levels(levels).tolist()
        }

    def survival(self, observed: Observed, threshold: float) -> float:
        """The exact probability that the last site exceeds `threshold`."""
        location, scale, n, q = self._condition(observed)
        return self.family.survival((check_finite(threshold, "threshold") - location) / scale, n, q)

    def sample(self, size: int, seed: int | np.random.Generator | None = None) -> np.ndarray:
        """Independent draws of the whole field, one in each row."""
        rng = np.random.default_rng(seed)
        normal = rng.standard_normal((check_count(size, "size", least=0), len(self.mean)))
        return self.mean + normal @ self._root.T / self.family._draw_epsilon(rng, size)[:, None]

    def _condition(self, observed: Observed) -> tuple[float, float, int, float]:
        """The last site's location and scale, and the number and squared distance of those seen."""
        last = len(self.mean) - 1
        given = list(observed) if isinstance(observed, Iterable) else None
        if given is None or len(given) != last:
            raise ValueError(f"observed must hold {last} values, one for each site but the last")
        seen = [i for i, value in enumerate(given) if not _is_unseen(value)]
        values = np.array([check_finite(given[i], f"observed[{i}]") for i in seen])
        root = self._root
        if len(seen) < last:
            root = np.linalg.cholesky(self.scale[np.ix_([*seen, last], [*seen, last])])
        white = values - self.mean[seen]
        if seen:
            white = linalg.solve_triangular(root[:-1, :-1], white, lower=True)
        location = self.mean[last] + root[-1, :-1] @ white
        return float(location), float(root[-1, -1]), len(seen), float(white @ white)


def _is_unseen(value: object) -> bool:
    """None or pandas' NA. NaN is refused instead, since it is as often the result of a mistake."""
    return is_missing(value) and not isinstance(value, (float, np.floating))


def _cholesky(scale: np.ndarray) -> np.ndarray:
    spread = np.sqrt(np.abs(scale.diagonal()))
    if (np.abs(scale - scale.T) > 1e-8 * np.outer(spread, spread)).any():
        raise ValueError("scale must be symmetric")
    try:
        root = np.linalg.cholesky(scale)
        if (root.diagonal() ** 2 > _SINGULAR * scale.diagonal()).all():
            return root
    except np.linalg.LinAlgError:
        pass
    raise ValueError(
        "scale must be positive definite, but is singular or has a negative eigenvalue: "
        "remove sites that repeat others, or add a nugget to the diagonal"
    )
