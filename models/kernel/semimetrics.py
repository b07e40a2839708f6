"""Distances between features. Each is the Euclidean distance after a linear map."""

from collections.abc import Hashable, Sequence
from dataclasses import dataclass, field
from numbers import Real

import numpy as np
from scipy.interpolate import BSpline
from scipy.linalg import block_diag

from metercast.models.kernel.rows import Names, Point, Row, all_names

METRICS = ("euclidean", "l2", "slope", "derivative", "pca")

_ORDERS = {"slope": 1, "derivative": 2}
_PRINCIPAL_COMPONENTS = 3
_SPLINES = 8
# Coordinates are held within this, so that their squares stay finite.
_FAR = 1e150

Curve = tuple[np.ndarray, np.ndarray]  # its columns, and their positions


@dataclass(frozen=True)
class Embedding:
    """Maps rows to coordinates: (x − centre) · scale, or for curves (x − centre) @ projection."""

    names: Names
    centre: np.ndarray
    scale: np.ndarray
    projection: np.ndarray | None = None
    curves: list[Curve] = field(default_factory=list)

    def __call__(self, row: Row) -> np.ndarray:
        values = _held(row.aligned(self.names))
        if self.projection is None:
            return _held((values - self.centre) * self.scale)
        return np.asarray((_bridged(values, self.curves, self.centre)) @ self.projection)

    def many(self, rows: Sequence[Row]) -> np.ndarray:
        """Coordinates with one column for each row."""
        if self.projection is not None:
            return np.array([self(row) for row in rows]).T.copy()
        coordinates = (_table(rows, self.names) - self.centre) * self.scale
        return _held(coordinates).T.copy()


def fit_embedding(
    rows: Sequence[Row], metric: str, components: int | None, standardise: bool
) -> Embedding:
    """The embedding of a metric for these rows. Only the Euclidean one is ever standardised."""
    names = all_names(rows)
    centre, scale = np.zeros(len(names)), np.ones(len(names))
    if not names or (metric == "euclidean" and not standardise):
        return Embedding(names, centre, scale)
    table = _table(rows, names)
    for j, values in enumerate(table.T):
        centre[j], scale[j] = _location_and_scale(values[~np.isnan(values)])
    if metric == "euclidean":
        return Embedding(names, centre, scale)

    curves = _curves(names)
    blocks = [_curve_map(grid, _ORDERS.get(metric, 0), components) for _, grid in curves]
    stacked = block_diag(*blocks)
    projection = np.empty_like(stacked)
    projection[np.concatenate([columns for columns, _ in curves])] = stacked
    if metric == "pca":
        scores = np.array([_bridged(values, curves, centre) for values in table]) @ projection
        scores -= scores.mean(axis=0)
        directions = np.linalg.svd(scores, full_matrices=False)[2]
        projection = projection @ directions[: components or _PRINCIPAL_COMPONENTS].T
    return Embedding(names, centre, scale, projection, curves)


def distances(coordinates: np.ndarray, query: np.ndarray) -> np.ndarray:
    """The distance from a query to each column. An unknown gap counts as a typical one."""
    gaps = coordinates - query[:, None]
    squares = np.einsum("ij,ij->j", gaps, gaps)
    if np.isnan(squares).any():
        unknown = np.isnan(gaps)
        gaps = np.where(unknown, 0.0, gaps * gaps)
        typical = gaps.sum(axis=1) / np.maximum((~unknown).sum(axis=1), 1)
        squares = gaps.sum(axis=0) + typical @ unknown
    return np.asarray(np.sqrt(squares))


def _table(rows: Sequence[Row], names: Names) -> np.ndarray:
    return _held(np.array([row.aligned(names) for row in rows]))


def _held(values: np.ndarray) -> np.ndarray:
    return np.asarray(np.minimum(np.maximum(values, -_FAR), _FAR))


def _location_and_scale(values: np.ndarray) -> tuple[float, float]:
    """The median, and 1 / a spread that outliers do not inflate (or 0 for a constant)."""
    values = np.sort(values)
    tenth = len(values) // 10
    spread = (values[-1 - tenth] - values[tenth]) / 2.56 or (values - values[0]).std()
    return values[len(values) // 2], 1 / spread if spread > 1 / _FAR else 0.0


def _curves(names: Names) -> list[Curve]:
    """Each sequence is a curve, and the scalar features together form one more."""
    groups: dict[Hashable, list[int]] = {}
    for j, name in enumerate(names):
        groups.setdefault((name.curve,) if isinstance(name, Point) else None, []).append(j)
    curves = []
    for columns in groups.values():
        labels = [getattr(names[j], "position", names[j]) for j in columns]
        numeric = all(isinstance(label, Real) for label in labels)
        grid = np.array(labels if numeric else range(len(columns)), dtype=float)
        curves.append((np.array(columns), grid))
    return curves


def _bridged(values: np.ndarray, curves: list[Curve], centre: np.ndarray) -> np.ndarray:
    """Centred values, with straight lines across gaps. An absent curve lies at the centre."""
    if np.isnan(values).any():
        values = values.copy()
        for columns, grid in curves:
            known = ~np.isnan(values[columns])
            values[columns] = (
                np.interp(grid, grid[known], values[columns][known])
                if known.any()
                else centre[columns]
            )
    return np.asarray(values - centre)


def _curve_map(grid: np.ndarray, order: int, splines: int | None) -> np.ndarray:
    """M such that ||x @ M||² is the integral of the squared derivative of this order."""
    if len(grid) <= max(order, 1):
        return np.eye(len(grid))
    if order == 0:  # the trapezoid rule
        steps = np.diff(grid, prepend=grid[0], append=grid[-1])
        return np.diag(np.sqrt((steps[:-1] + steps[1:]) / 2))
    size = min(max(splines or _SPLINES, order + 1), len(grid))
    degree = min(3, size - 1)
    breaks = np.quantile(grid, np.linspace(0, 1, size - degree + 1))
    basis = BSpline(np.pad(breaks, degree, mode="edge"), np.eye(size), degree)
    # Three Gauss points between breaks integrate the squared derivative of a cubic exactly.
    nodes, weights = np.polynomial.legendre.leggauss(3)
    halves = np.diff(breaks)[:, None] / 2
    at_nodes = basis((breaks[:-1, None] + halves * (1 + nodes)).ravel(), nu=order)
    root = np.linalg.qr(at_nodes * np.sqrt(halves * weights).reshape(-1, 1), mode="r")
    return np.asarray((root @ np.linalg.pinv(basis(grid))).T)
