"""Checks of arguments that the estimators share. Each returns its argument in a plain form."""

import math
from collections.abc import Iterable
from numbers import Integral
from typing import Any

import numpy as np


def check_finite(value: Any, name: str) -> float:
    """A finite number. Text is refused even if it spells one."""
    try:
        if math.isfinite(value):
            return float(value)
    except (TypeError, OverflowError):
        pass
    raise ValueError(f"{name} must be a finite number, got {value!r}")


def check_positive(value: Any, name: str) -> float:
    """A finite number above 0."""
    if check_finite(value, name) <= 0:
        raise ValueError(f"{name} must be above 0, got {value!r}")
    return float(value)


def check_non_negative(value: Any, name: str) -> float:
    """A finite number of at least 0."""
    if check_finite(value, name) < 0:
        raise ValueError(f"{name} must be at least 0, got {value!r}")
    return float(value)


def check_count(value: Any, name: str, least: int = 1) -> int:
    """A whole number of at least `least`."""
    if isinstance(value, bool) or not isinstance(value, Integral) or int(value) < least:
        raise ValueError(f"{name} must be a whole number of at least {least}, got {value!r}")
    return int(value)


def check_level(level: Any, name: str = "level") -> float:
    """A probability strictly between 0 and 1."""
    if not 0 < check_finite(level, name) < 1:
        raise ValueError(f"{name} must lie strictly between 0 and 1, got {level!r}")
    return float(level)


def check_levels(levels: Iterable[float]) -> np.ndarray:
    """Probabilities strictly between 0 and 1, in the order given."""
    if not isinstance(levels, Iterable):
        raise ValueError(f"levels must be a sequence of numbers, got {levels!r}")
    return np.array([check_level(level) for level in levels], dtype=float)


def check_array(values: Any, name: str) -> np.ndarray:
    """A float64 copy of an array of finite numbers."""
    try:
        array = np.array(values, dtype=float, order="C")
    except (TypeError, ValueError, OverflowError) as error:
        raise ValueError(f"{name} must be an array of numbers: {error}") from None
    if not np.isfinite(array).all():
        raise ValueError(f"{name} must not hold NaN or infinite values")
    return array


def is_missing(value: Any) -> bool:
    """Whether a single value is None, NaN, NaT or pandas' NA."""
    try:
        return value is None or bool(value != value)
    except TypeError:  # pandas' NA is neither true nor false
        return True
    except ValueError:  # nor is an array, which is no single value
        return False


def check_flag(value: Any, name: str) -> bool:
    """True or false, or a number that equals one of them. A missing flag is false."""
    if isinstance(value, (bool, np.bool_)):
        return bool(value)
    if is_missing(value):
        return False
    if np.ndim(value) or value not in (False, True):
        raise ValueError(f"{name} must be true or false, got {value!r}")
    return bool(value)


def number_or_nan(value: Any, name: str) -> float:
    """A number, or NaN if the value is missing."""
    try:
        return float(value)
    except (TypeError, ValueError, OverflowError):
        if is_missing(value):
            return math.nan
    raise ValueError(f"{name} must be a number, got {value!r}")


def numbers_or_nan(values: Any, name: str) -> np.ndarray:
    """A float64 array of any shape, with NaN wherever an entry is missing or masked."""
    try:
        return np.asarray(np.ma.filled(np.ma.asarray(values, dtype=float), np.nan))
    except (TypeError, ValueError, OverflowError):
        entries = np.asarray(values, dtype=object)
    numbers = [number_or_nan(entry, f"each entry of {name}") for entry in entries.flat]
    return np.reshape(numbers, entries.shape)
