"""Puts features and targets in one form: names in a fixed order, and an array of values."""

import math
import re
from collections.abc import Hashable, Mapping, Sequence
from functools import lru_cache
from numbers import Real
from typing import Any, NamedTuple

import numpy as np

from metercast.models._checks import check_finite, is_missing
from metercast.models._stamps import DAY, STAMP_TYPES, as_datetime, wall_seconds
from metercast.models.kernel import frames

Names = tuple[Hashable, ...]


class Point(NamedTuple):
    """The name of one value of a feature that holds a whole curve."""

    curve: Hashable
    position: int


class Row(NamedTuple):
    names: Names
    values: np.ndarray

    def aligned(self, names: Names) -> np.ndarray:
        """The values of these names, with NaN for those that the row lacks."""
        if names == self.names:
            return self.values
        own = dict(zip(self.names, self.values.tolist(), strict=True))
        return np.array([own.get(name, math.nan) for name in names])

    def __reduce__(self) -> tuple[Any, ...]:
        """Pickle a list, since joblib would keep a file open for each of thousands of arrays."""
        return _row_of, (self.names, self.values.tolist())

    def key(self) -> Hashable:
        """A key that is equal for equal rows. Adding 0 turns −0.0 into 0.0."""
        return self.names, (self.values + 0.0).tobytes()


def as_mapping(x: Any) -> Mapping[Any, Any]:
    """Return a mapping as it is. Name the values of a sequence, or a lone number, 0, 1, ..."""
    if isinstance(x, (dict, Mapping)):
        return x
    if hasattr(x, "to_dict"):
        return dict(x.to_dict())
    if x is None:
        raise ValueError("expected a dict or a sequence of numbers, got None")
    if _is_array(x):
        x = frames.records(x, "x")
    elif isinstance(x, np.ndarray):
        x = x.item()
    return dict(enumerate(x)) if isinstance(x, (list, tuple)) else {0: x}


def read_features(x: Any) -> Row:
    """Check and copy features.

    A missing value counts as absent, a sequence is a curve, and a time stamp is a number of days.
    """
    flat: dict[Hashable, float] = {}
    for name, value in as_mapping(x).items():
        if isinstance(value, (float, int)) and -1e308 < value < 1e308:
            flat[name] = value
        elif isinstance(value, (list, tuple)) or _is_array(value):
            for position, entry in enumerate(value):
                _add(flat, Point(name, position), entry)
        else:
            _add(flat, name, value)
    names = ordered(tuple(flat))
    return Row(names, np.array([flat[name] for name in names], dtype=float))


def read_targets(y: Any) -> Row:
    """Check and copy targets, all of which must be finite."""
    targets = as_mapping(y)
    if not targets:
        raise ValueError("y must hold at least one target")
    names = ordered(tuple(targets))
    return Row(names, np.array([check_finite(targets[name], f"y[{name!r}]") for name in names]))


def all_names(rows: Sequence[Row]) -> Names:
    return ordered(tuple({name for names in {row.names for row in rows} for name in names}))


@lru_cache(maxsize=64)
def ordered(names: Names) -> Names:
    """Names in natural order, t2 before t10. The cache lets rows share one tuple."""
    return tuple(sorted(names, key=_rank))


def _rank(name: Any) -> tuple[int, Any, str]:
    if isinstance(name, Real):
        return 0, name, ""
    parts = re.split(r"(\d+)", str(name))
    return 1, [int(part) if j % 2 else part for j, part in enumerate(parts)], repr(name)


def _is_array(value: Any) -> bool:
    return len(getattr(value, "shape", ())) > 0


def _row_of(names: Names, values: list[float]) -> Row:
    return Row(names, np.array(values, dtype=float))


def _add(flat: dict[Hashable, float], name: Hashable, value: Any) -> None:
    if is_missing(value):
        return
    if isinstance(value, STAMP_TYPES):
        value = wall_seconds(as_datetime(value)) / DAY
    flat[name] = check_finite(value, f"feature {name!r}")
