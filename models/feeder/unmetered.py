"""Where a feeder's members are, and the load at a site that has no history of its own.

The readings of one interval, on a nearly logarithmic scale, are taken as a Student field. Its mean
and variance are theirs. The share of that variance which nearby sites have in common is learned
from each meter and its nearest neighbour.
"""

from functools import lru_cache

import numpy as np
from scipy.spatial import KDTree

from metercast.models.elliptical.covariance import on_the_globe
from metercast.models.elliptical.families import Student
from metercast.models.elliptical.field import EllipticalField

_CANDIDATES = 32  # the nearest sites that are looked at, which keeps the cost linear
_GIVEN = 8  # readings that a site's estimate is conditioned on
_FAMILY = Student(12)
_KNEE = 0.2  # of the mean load
_RANGE = 8.0  # of the covariance, in usual distances between nearest sites
_LEAST_RANGE_KM = 0.01
_MEMORY = 0.999  # an interval
_FARTHEST = 5.0  # standard deviations; beyond, a Student tail on this scale means nothing


class Places:
    """`coordinates` has a row of latitude and longitude for each member; NaN if it has none."""

    def __init__(self, coordinates: np.ndarray) -> None:
        self.moments = np.zeros(2)  # of neighbours' deviations: their product, their mean square
        self._coordinates = coordinates
        placed = np.flatnonzero(~np.isnan(coordinates[:, 0]))
        self._nearest: dict[int, np.ndarray] = {}
        self._pairs = np.zeros((2, 0), int)
        if len(placed) > 1:
            points = on_the_globe(coordinates[placed])
            ranks = range(1, min(_CANDIDATES + 1, len(placed)) + 1)
            distances, found = KDTree(points).query(points, list(ranks))
            for member, near in zip(placed.tolist(), placed[found], strict=True):
                self._nearest[member] = near[near != member]
            self._pairs = np.array([placed, [self._nearest[each][0] for each in placed.tolist()]])
            self._range = max(_RANGE * float(np.median(distances[:, 1])), _LEAST_RANGE_KM)

    def nearest(self, member: int, usable: np.ndarray) -> np.ndarray:
        """The usable members around one, nearest first; none if it has no coordinates."""
        near = self._nearest.get(member, self._pairs[0, :0])
        return near[usable[near]]

    def learn(self, values: np.ndarray) -> None:
        """Take an interval's readings, NaN where there are none."""
        if self._pairs.size:
            squashed, _, read = _squash(values)
            pairs = squashed[self._pairs[:, read[self._pairs].all(axis=0)]]
            pairs -= squashed[read].sum() / np.count_nonzero(read)
            self.moments *= _MEMORY
            self.moments += pairs[0] @ pairs[1], (pairs**2).sum() / 2

    def estimate(
        self, members: list[int], values: np.ndarray, levels: tuple[float, ...]
    ) -> np.ndarray:
        """Quantiles [member, level] at these sites, given at least one reading elsewhere."""
        squashed, knee, read = _squash(values)
        sample = squashed[read]
        n, mean = len(sample), float(sample.mean())
        # A prior variance of 1, worth two readings, and the error of the mean
        sill = (float(((sample - mean) ** 2).sum()) + 2) / (n + 1) * (1 + 1 / n)
        scale = sill * (_FAMILY.nu - 2) / _FAMILY.nu
        shared = float(
            np.clip(self.moments[0] / (self.moments[1] + 1) * np.exp(1 / _RANGE), 0, 0.95)
        )
        found = np.tile(mean + scale**0.5 * _marginal(levels), (len(members), 1))
        for row, member in enumerate(members):
            if len(near := self.nearest(member, read)[:_GIVEN]):
                field = EllipticalField.from_sites(
                    self._coordinates[[*near, member]],
                    _FAMILY,
                    length=self._range,
                    sill=max(shared, 1e-6) * scale,
                    nugget=(1 - shared) * scale,
                    mean=mean,
                    geographic=True,
                )
                found[row] = list(field.quantiles(squashed[near], levels).values())
        reach = _FARTHEST * np.sqrt(sill)
        found = knee * np.sinh(found.clip(mean - reach, mean + reach))
        return found if sample.min() < 0 else np.maximum(found, 0)


@lru_cache(maxsize=8)
def _marginal(levels: tuple[float, ...]) -> np.ndarray:
    return np.array([_FAMILY.quantile(level) for level in levels])


def _squash(values: np.ndarray) -> tuple[np.ndarray, float, np.ndarray]:
    """asinh(value / knee), the knee, and which are not NaN. Exports keep all nearly linear."""
    values, read = values.astype(float), ~np.isnan(values)
    sample = values[read]
    knee = float(np.abs(sample).sum()) / len(sample) * (_KNEE if sample.min() >= 0 else 2) + 1e-30
    return np.arcsinh(values / knee), knee, read
