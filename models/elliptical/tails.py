"""Learns how heavy the tails are, and the size of Σ, by recursive maximum likelihood."""

import math
from typing import NamedTuple

import numpy as np
from scipy import special

from metercast.models._pickling import OwnsArrays
from metercast.models.elliptical.abstract_family import Family
from metercast.models.elliptical.families import Gaussian, Student

_STEP = 0.25
_LOG_SIZES = np.arange(-10, 6 + _STEP, _STEP)
_DEGREES = np.array([1, 1.5, 2, 2.5, 3, 4, 5, 6.5, 8, 12, 20, 40])
_STUDENTS = tuple(Student(nu) for nu in _DEGREES.tolist())
# Weak priors, worth about one row, decide while there is little evidence.
_SIZE_PRIOR = -(_LOG_SIZES**2) / 4
_DEGREES_PRIOR = -(np.log(_DEGREES / 6) ** 2) / 4
_WORST_LOSS = 30.0  # no one row counts against a candidate by more than this log likelihood
_FARTHEST = 1e8


class Fit(NamedTuple):
    """Σ is `size` times the scatter matrix. If `coupled`, the spread follows the features'."""

    family: Family
    size: float
    coupled: bool


class Tails(OwnsArrays):
    """The discounted predictive log likelihood of each candidate law, on a grid of sizes.

    Without a fixed family, the candidates are the Gaussian and Student laws. Each Student law
    enters twice: as the joint law of features and target, and as the law of the residual alone,
    which suits features that are not elliptical, such as flags and trends.
    """

    def __init__(self, family: Family | None) -> None:
        self.family = family
        self.log_unit = 0.0
        self.prior: np.ndarray = _SIZE_PRIOR[None, :]
        if family is None:
            self.prior = np.r_[_DEGREES_PRIOR, _DEGREES_PRIOR, -1.0][:, None] + self.prior
        else:  # centre the grid where the family's quartiles are those of a normal law
            self.log_unit = 2 * math.log(Gaussian().quantile(0.75) / family.quantile(0.75))
        self.scores: np.ndarray = np.zeros_like(self.prior)

    def update(self, n: int, q: float, error: float, share: float) -> None:
        """Score a squared standardised error, made with n features at squared distance q."""
        log_sizes = self.log_unit + _LOG_SIZES
        shrink = np.exp(-log_sizes) * _FARTHEST / max(q + error, _FARTHEST)
        distance, residual = q * shrink, error * shrink
        if self.family is None:
            rows = [_student(n, distance, residual), _student(0, 0.0, residual), -residual / 2]
            fits = np.vstack(rows)
        else:
            fits = self.family._log_generator(n + 1, distance + residual)
            if n:
                fits = fits - self.family._log_generator(n, distance)
        fits = fits - log_sizes / 2
        self.scores += share * (np.maximum(fits - fits.max(), -_WORST_LOSS) - self.scores)

    def best(self, count: float) -> Fit:
        """The most probable candidate, given the effective number of rows."""
        posterior = count * self.scores + self.prior
        # A parabola through each candidate's best size and its neighbours refines the grid.
        rows = np.arange(len(posterior))
        columns = 1 + posterior[:, 1:-1].argmax(axis=1)
        left, middle, right = (posterior[rows, columns + side] for side in (-1, 0, 1))
        slope, bend = (right - left) / 2, np.maximum(2 * middle - left - right, 1e-12)
        offsets = np.clip(slope / bend, -1, 1)
        row = int((middle + offsets * (slope - bend * offsets / 2)).argmax())
        size = math.exp(self.log_unit + _LOG_SIZES[columns[row]] + _STEP * offsets[row])
        if self.family is not None:
            return Fit(self.family, size, True)
        return Fit((*_STUDENTS, *_STUDENTS, Gaussian())[row], size, row < len(_STUDENTS))


def _student(n: int, distance: np.ndarray | float, residual: np.ndarray) -> np.ndarray:
    """The conditional log density (3.5) plus log √(2π), one row for each of the degrees."""
    half = (_DEGREES[:, None] + n) / 2
    width = _DEGREES[:, None] + distance
    constant = special.gammaln(half + 0.5) - special.gammaln(half)
    return constant - np.log(width / 2) / 2 - (half + 0.5) * np.log1p(residual / width)
