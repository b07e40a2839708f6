"""Reads the vicinity of each site from an N-dimensional array whose holes are NaN."""

from collections.abc import Sequence
from itertools import product
from numbers import Integral

import numpy as np
from numpy.typing import ArrayLike

from metercast.models._checks import check_count, numbers_or_nan

Vicinity = int | Sequence[Sequence[int]]


def check_vicinity(vicinity: Vicinity) -> None:
    """Accept a radius of at least 1, or distinct whole offsets without the origin."""
    if isinstance(vicinity, Integral):
        check_count(vicinity, "vicinity")
        return
    steps = _whole_rows(vicinity)
    if steps is None or steps.size == 0:
        raise ValueError(
            f"vicinity must be a radius or offsets such as [(0, 1), (-1, 0)], got {vicinity!r}"
        )
    if not steps.any(axis=1).all():
        raise ValueError("vicinity must not contain the site itself, the offset 0")
    if len(np.unique(steps, axis=0)) < len(steps):
        raise ValueError("vicinity must not repeat an offset")


def offsets(vicinity: Vicinity, ndim: int) -> np.ndarray:
    """One row for each neighbour. A radius r stands for the cube {−r, …, r}^N less its centre."""
    if isinstance(vicinity, Integral):
        side = range(-int(vicinity), int(vicinity) + 1)
        return np.array([step for step in product(side, repeat=ndim) if any(step)])
    steps = np.asarray(vicinity, dtype=np.int64)
    if steps.shape[1] != ndim:
        raise ValueError(f"the vicinity has {steps.shape[1]} dimensions but the field has {ndim}")
    return steps


def as_field(field: ArrayLike) -> np.ndarray:
    """`field` as floats, with NaN wherever it is missing or masked. It is not copied needlessly."""
    try:
        values = numbers_or_nan(field, "field")
    except ValueError as error:
        raise ValueError(f"field must be an array of numbers: {error}") from None
    if values.ndim == 0:
        raise ValueError("field must have at least one dimension")
    return values


def as_site(site: Sequence[int], shape: tuple[int, ...]) -> np.ndarray:
    """A checked index into a field of this shape, as an array of one row."""
    index = _whole_rows([site])
    if index is None or index.shape[1] != len(shape):
        raise ValueError(f"site must be {len(shape)} whole numbers, got {site!r}")
    if not _inside(index, shape).all():
        raise ValueError(f"site {site!r} is outside a field of shape {shape}")
    return index


def neighbours(field: np.ndarray, sites: np.ndarray, steps: np.ndarray) -> np.ndarray:
    """The value at each site (row) plus each offset (column). Beyond the edge it is NaN."""
    places = sites[:, None, :] + steps
    inside = _inside(places, field.shape)
    values = np.full(inside.shape, np.nan)
    values[inside] = field[tuple(places[inside].T)]
    return values


def _inside(places: np.ndarray, shape: tuple[int, ...]) -> np.ndarray:
    return np.asarray(((places >= 0) & (places < shape)).all(axis=-1))


def _whole_rows(rows: object) -> np.ndarray | None:
    try:
        table = np.asarray(rows)
    except ValueError:  # rows of unequal length
        return None
    return table.astype(np.int64) if table.ndim == 2 and table.dtype.kind in "iu" else None
