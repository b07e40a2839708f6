"""Checks what `LoadForecaster` is given, and turns it into numbers and arrays."""

import math
from collections.abc import Mapping
from datetime import datetime
from functools import lru_cache
from typing import Any, NamedTuple

import numpy as np

from metercast.models._checks import check_flag, number_or_nan, numbers_or_nan
from metercast.models._stamps import as_datetime, wall_seconds
from metercast.models.kernel import frames
from metercast.models.load.forecast import logits_of

_KEYS = ("timestamp", "temperature", "irradiance", "censored")
# The largest size of each quantity, and what to say of a larger one.
_LIMITS = {
    "y": (1e15, "y must lie within ±1e+15, or be NaN for a gap"),
    "temperature": (1000.0, "temperature must be in °C, or NaN if unknown"),
    "irradiance": (1e7, "irradiance must be in W/m², or NaN if unknown"),
}


class ReadingColumns(NamedTuple):
    """A stretch of readings. NaN marks a gap, or weather that is unknown."""

    values: np.ndarray
    censored: np.ndarray
    temperature: np.ndarray
    irradiance: np.ndarray

    def row(self, row: int) -> tuple[float, bool, float, float]:
        value, censored, temperature, irradiance = (column[row].item() for column in self)
        return value, censored, temperature, irradiance

    def between(self, start: int, stop: int) -> "ReadingColumns":
        return ReadingColumns(*(column[start:stop] for column in self))


def read_number(value: Any, name: str) -> float:
    """A reading or a weather value, or NaN if it is missing."""
    if value is None:
        return math.nan
    number = float(value) if isinstance(value, float) else number_or_nan(value, name)
    if abs(number) > _LIMITS[name][0]:
        raise ValueError(f"{_LIMITS[name][1]}: {value!r}")
    return number


def read_row(x: Any) -> Mapping[str, Any]:
    """A mapping as it is, or a row of a pandas frame, whose label may be its time stamp."""
    if x is None or isinstance(x, Mapping):
        return x or {}
    if not hasattr(x, "to_dict") or getattr(x, "ndim", 2) != 1:
        raise ValueError(f"features must be a dict or a pandas Series, got {type(x).__name__}")
    label = {"timestamp": x.name} if isinstance(x.name, datetime) else {}
    return label | x.to_dict()


def read_steps(xs: Any, use_index: bool) -> tuple[list[Any], np.ndarray]:
    """The stamp of each step or None, and a table with rows of temperature and irradiance."""
    rows = [x if type(x) is dict else read_row(x) for x in frames.records(xs, "xs")]
    stamps = [x.get("timestamp") for x in rows]
    if use_index and (index := _time_index(xs)) is not None and "timestamp" not in xs:
        stamps = list(index)
    weather = [[read_number(x.get(name), name) for x in rows] for name in _KEYS[1:3]]
    return stamps, np.array(weather, np.float32)


def read_batch(y: Any, X: Any, censored: Any) -> tuple[ReadingColumns, Any]:
    """The readings, and their stamps in a form that can be indexed by row, or None."""
    values = _numbers(y if hasattr(y, "__len__") else frames.records(y, "y"), "y")
    n, given = len(values), {} if X is None else _columns(X)
    stamps = next(
        (s for s in (given.get("timestamp"), _time_index(X), _time_index(y)) if s is not None), None
    )
    rows = [len(column) for column in given.values()]
    if hasattr(X, "shape"):
        rows.append(X.shape[0])
    if wrong := [count for count in rows if count != n]:
        raise ValueError(f"X has {wrong[0]} rows but y has {n}")
    temperature, irradiance = (
        _numbers(given[name], name) if name in given else np.full(n, np.nan) for name in _KEYS[1:3]
    )
    flags = _flags(censored, n) | _flags(given.get("censored", False), n)
    if stamps is not None and not isinstance(stamps, np.ndarray):
        stamps = stamps.array if hasattr(stamps, "array") else frames.records(stamps, "timestamp")
    return ReadingColumns(values, flags, temperature, irradiance), stamps


def all_wall_seconds(stamps: Any) -> np.ndarray:
    """The wall-clock second of each stamp. It is negative where there is none."""
    if hasattr(stamps, "tz_localize"):  # pandas
        stamps = stamps.tz_localize(None).to_numpy()
    if isinstance(stamps, np.ndarray) and stamps.dtype.kind == "M":
        return np.maximum(stamps.astype("M8[s]").astype(np.int64), -1)
    seconds = [-1 if stamp is None else wall_seconds(as_datetime(stamp)) for stamp in stamps]
    return np.array(seconds, np.int64)


@lru_cache(64)
def read_levels(levels: tuple[float, ...]) -> tuple[list[float], np.ndarray]:
    """The distinct levels in ascending order, and their logits."""
    for level in levels:
        if not 0 < level < 1:
            raise ValueError(f"levels must lie strictly between 0 and 1: {level!r}")
    ordered = sorted(set(levels))
    return ordered, logits_of(ordered)


def _columns(X: Any) -> dict[str, Any]:
    """The columns that the model knows, from a frame, a dict of columns or a list of rows."""
    if isinstance(X, Mapping) or hasattr(X, "columns"):
        names = getattr(X, "column_names", None) or getattr(X, "columns", X)
        return {key: X[key] for key in _KEYS if key in names}
    rows = [read_row(x) for x in frames.records(X, "X")]
    columns = {key: [x.get(key) for x in rows] for key in _KEYS}
    if all(stamp is None for stamp in columns["timestamp"]):
        del columns["timestamp"]
    return columns


def _time_index(table: Any) -> Any:
    index = getattr(table, "index", None)
    return index if hasattr(index, "tz_localize") else None


def _numbers(values: Any, name: str) -> np.ndarray:
    numbers = np.array(numbers_or_nan(values, name))  # a copy, which is writable and contiguous
    if numbers.ndim != 1:
        raise ValueError(f"{name} must hold one number for each reading")
    if len(wrong := np.flatnonzero(np.abs(numbers) > _LIMITS[name][0])):
        raise ValueError(f"{_LIMITS[name][1]}: {numbers[wrong[0]]} in row {wrong[0]}")
    return numbers


def _flags(flags: Any, n: int) -> np.ndarray:
    if isinstance(flags, bool):
        return np.full(n, flags)
    entries = frames.column(flags, n, "censored")
    return np.array([e if type(e) is bool else check_flag(e, "censored") for e in entries], bool)
