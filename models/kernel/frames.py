"""Reads arrays and data frames as rows, and gives predictions back in the form of the input."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from metercast.models._checks import is_missing


def records(table: Any, name: str) -> list[Any]:
    """The rows of a pandas, Polars or Arrow frame as dicts, or the entries of an array or list."""
    if hasattr(table, "iloc") and hasattr(table, "columns"):
        return table.to_dict("records") or [{} for _ in table.index]
    for method in ("to_dicts", "to_pylist"):
        if hasattr(table, method):
            return list(getattr(table, method)())
    if isinstance(table, Mapping | str) or not hasattr(table, "__iter__"):
        raise ValueError(f"{name} must be an array, a frame or a list of rows")
    if isinstance(table, np.ndarray) and table.dtype.kind != "M":  # `tolist` spoils time stamps
        return list(table.tolist())
    return list(table)


def column(values: Any, n: int, name: str) -> list[Any]:
    """One entry for each of n rows. Except for `y`, a single value stands for all of them."""
    is_single = np.isscalar(values) or (not hasattr(values, "__len__") and is_missing(values))
    entries = [values] * n if is_single and name != "y" else records(values, name)
    if len(entries) != n:
        raise ValueError(f"X has {n} rows but {name} has {len(entries)}")
    return entries


def like(table: Any, values: np.ndarray, columns: Sequence[Any] | None = None) -> Any:
    """`values` with the index of `table` if that is a pandas object, or else as they are."""
    if not hasattr(table, "iloc"):
        return values
    import pandas as pd

    if columns is None:
        return pd.Series(values, index=table.index)
    return pd.DataFrame(values, index=table.index, columns=list(columns))
