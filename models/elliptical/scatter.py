"""The running mean and scatter matrix of a target and of features that come and go."""

import math
from collections.abc import Hashable
from typing import NamedTuple

import numpy as np

from metercast.models._pickling import OwnsArrays

_RIDGE = 1e-10  # on the correlation matrix; directions with less variance than this are collinear
_FARTHEST = 1e50  # standard deviations, which keeps squares finite
_GROSS = 100  # beyond this many times the outlier limit, a row's influence falls towards 0
_ALWAYS_FOLLOWED = 10.0  # standard deviations
_LARGEST_SURPRISE = 30.0  # standard deviations that a feature which is not followed can count for
_TARGET = np.array([0])


class Conditional(NamedTuple):
    """The target's location and scale, given n independent features at the squared distance q.

    The paper calls these μ₂|₁, σ₂|₁, N and q₁.
    """

    location: float
    scale: float
    n: int
    q: float


class Scatter(OwnsArrays):
    """An exponentially weighted Huber estimate of the centre and shape of an elliptical law.

    A row's weight depends on its Mahalanobis distance alone, so the matrix tends to a multiple of
    Σ even where no variance exists. Coordinate 0 is the target.
    """

    def __init__(self, forgetting: float, max_features: int) -> None:
        self.forgetting = forgetting
        self.max_features = max_features
        self.columns: dict[Hashable, int] = {}
        self.mean: np.ndarray = np.zeros(1)
        self.matrix: np.ndarray = np.zeros((1, 1))
        self.weights: np.ndarray = np.zeros(1)  # gathered since each coordinate first appeared
        self.idle: np.ndarray = np.zeros(1)  # rows since each was last present
        self.concentration = 1.0  # Σw² / (Σw)²
        self.patience = 1.0  # a factor on the outlier limit, which doubles with each outlier

    @property
    def count(self) -> float:
        """The effective number of rows."""
        return 1 / self.concentration if self.weights[0] else 0.0

    def condition(self, x: dict[Hashable, float]) -> Conditional:
        """The law of the target, given those features in `x` that the model knows."""
        given, deviations = self._deviations(x)
        shift, residual, n, q = self._regress(given, deviations, _TARGET)
        variance = max(residual[0, 0], _RIDGE * self.matrix[0, 0])
        if self.count:  # allow for the coefficients having been fitted
            variance *= (self.count + n + 1) / max(self.count - n - 1, 0.5)
        return Conditional(float(self.mean[0] + shift[0]), math.sqrt(variance), n, q)

    def condition_safely(self, x: dict[Hashable, float], plain: Conditional) -> Conditional:
        """`plain`, which is `condition(x)`, without the features that lie beyond the evidence.

        A slope that was fitted to tiny movements of a feature is mostly noise, and says nothing of
        a large movement. A feature is therefore followed only as far as t² standard deviations
        from where the other features put it, for the t statistic of its slope. Further out it
        counts as unobserved, though its surprise may still widen the band.
        """
        safe = plain
        while self._may_stray(x, safe) and (stray := self._stray_column(x, safe.scale)):
            x = {name: value for name, value in x.items() if self.columns.get(name) != stray}
            safe = self.condition(x)
        return safe._replace(n=plain.n, q=min(plain.q, safe.q + _LARGEST_SURPRISE**2))

    def _may_stray(self, x: dict[Hashable, float], given: Conditional) -> bool:
        """A quick test. The distance q cannot see a feature leave one that it used to copy."""
        return given.q > _ALWAYS_FOLLOWED**2 or given.n < len(x) < self.count / 2

    def _stray_column(self, x: dict[Hashable, float], scale: float) -> int | None:
        """The column of the most unusual feature that lies beyond its evidence, if any does."""
        given, deviations = self._deviations(x)
        spread, varies = self._spread(given)
        given, spread = given[varies], spread[varies]
        standard = np.clip(deviations[varies] / spread, -_FARTHEST, _FARTHEST)
        standard *= self._maturity(given)
        correlation = self.matrix[given[:, None], given] / spread / spread[:, None]
        precision = np.linalg.inv(correlation + _RIDGE * np.eye(len(given)))
        # Given the others, a feature has the standard deviation 1 / sqrt(precision[j, j]).
        own = 1 / np.sqrt(np.abs(precision.diagonal()))
        departures = np.abs(precision @ standard) * own
        effects = precision @ (self.matrix[0, given] / spread) * own
        reach = self.count * (effects / scale) ** 2 if scale else 0.0
        is_stray = departures > np.maximum(reach, _ALWAYS_FOLLOWED)
        if not is_stray.any():
            return None
        return int(given[is_stray][np.abs(standard[is_stray]).argmax()])

    def update(self, x: dict[Hashable, float], y: float, w: float, distance: float | None) -> float:
        """Add a row, and return its share of the total weight.

        `distance` is the row's Mahalanobis distance, or None while that cannot be judged.
        """
        self._admit(x)
        given, known = self._deviations(x)
        given, known = np.append(0, given), np.append(y - self.mean[0], known)
        deviations = np.zeros(len(self.mean))
        deviations[given] = known
        self.idle += 1
        self.idle[given] = 0
        absent = np.flatnonzero(self.idle)
        if absent.size:  # one step of EM: their conditional mean, and its uncertainty below
            deviations[absent], uncertainty, _, _ = self._regress(given, known, absent)

        # A lone outlier is pulled in to the limit. A run of them is a change, so the limit recedes.
        limit = math.sqrt(20 + 5 * len(given)) * self.patience
        pull = 1.0
        if distance is not None:
            # The distance is capped and ignores collinear directions, so look at each value too.
            spread, varies = self._spread(given)
            alone = np.abs(known * self._maturity(given))[varies] / spread[varies]
            pull = limit / max(distance, limit, alone.max(initial=0))
            pull *= min(1, _GROSS * pull)
        self.patience = min(2 * self.patience, 1e200) if pull < 1 else 1.0

        self.weights = (1 - self.forgetting) * self.weights + w
        steps = w / self.weights
        share = float(steps[0])
        self.mean += np.where(steps < 1, pull**2, 1) * steps * deviations
        pulled = pull * deviations * np.sqrt(share * (1 - steps))
        self.matrix = (1 - share) * self.matrix + np.outer(pulled, pulled)
        if absent.size:
            self.matrix[np.ix_(absent, absent)] += share * uncertainty
        self.concentration = (1 - share) ** 2 * self.concentration + share**2
        return share

    def _deviations(self, x: dict[Hashable, float]) -> tuple[np.ndarray, np.ndarray]:
        # In the order of the columns, so that the order of x cannot affect rounding.
        pairs = [(column, x[name]) for name, column in self.columns.items() if name in x]
        given = np.array([column for column, _ in pairs], dtype=int)
        return given, np.array([value for _, value in pairs]) - self.mean[given]

    def _spread(self, given: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Each coordinate's spread, and whether that is more than rounding."""
        spread = np.sqrt(np.maximum(self.matrix.diagonal()[given], 0))
        return spread, spread > 1e-12 * np.abs(self.mean[given]) + 1e-100

    def _maturity(self, given: np.ndarray) -> np.ndarray:
        """The factor by which a late feature's spread is understated: its past counts as flat."""
        return np.sqrt(self.weights[given] / self.weights[0])

    def _regress(
        self, given: np.ndarray, deviations: np.ndarray, wanted: np.ndarray
    ) -> tuple[np.ndarray, np.ndarray, int, float]:
        """The expected deviations and the scatter of `wanted`, and the rank and distance given."""
        spread, varies = self._spread(given)
        given, deviations, spread = given[varies], deviations[varies], spread[varies]
        own = self.matrix[wanted[:, None], wanted]
        if not given.size:
            return np.zeros(len(wanted)), own, 0, 0.0
        values, vectors = np.linalg.eigh(
            self.matrix[given[:, None], given] / spread / spread[:, None]
        )
        independent = values > _RIDGE
        # The ridge holds the first fits together, and fades once rows outnumber features.
        ridge = _RIDGE + math.exp(-2 * self.count / len(given))
        whiten = vectors[:, independent] / np.sqrt(values[independent] + ridge)
        loadings = (self.matrix[wanted[:, None], given] / spread) @ whiten
        standard = np.clip(deviations / spread, -_FARTHEST, _FARTHEST)
        white = (standard * self._maturity(given)) @ whiten
        shift = loadings @ (standard @ whiten)
        return shift, own - loadings @ loadings.T, len(white), float(white @ white)

    def _admit(self, x: dict[Hashable, float]) -> None:
        """Add columns for new features, in place of those absent longest if there is no room."""
        new = sorted((name for name in x if name not in self.columns), key=repr)
        if not new:
            return
        absent = [name for name in self.columns if name not in x]
        absent.sort(key=lambda name: -self.idle[self.columns[name]])
        dropped = set(absent[: max(0, len(self.columns) + len(new) - self.max_features)])
        names = [name for name in self.columns if name not in dropped]
        kept = [0, *(self.columns[name] for name in names)]
        self.columns = {name: column for column, name in enumerate(names + new, start=1)}
        self.mean = np.append(self.mean[kept], [x[name] for name in new])
        self.matrix = np.pad(self.matrix[np.ix_(kept, kept)], (0, len(new)))
        self.weights = np.pad(self.weights[kept], (0, len(new)))
        self.idle = np.pad(self.idle[kept], (0, len(new)))
