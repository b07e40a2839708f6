"""Arrays and data frames as rows, and predictions back in the form of the input."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np


def records(table: Any, name: str) -> list[Any]:
    """The rows of a frame, an array or a list."""
    if hasattr(table, "columns") and hasattr(table, "to_numpy"):
        return [dict(zip(table.columns, row, strict=True)) for row in table.to_numpy().tolist()]
    if isinstance(table, Mapping | str) or not hasattr(table, "__iter__"):
        raise ValueError(f"{name} must be an array, a frame or a list of rows")
    return table.tolist() if isinstance(table, np.ndarray) else list(table)


def column(values: Any, n: int, name: str) -> list[Any]:
    """One entry for each of n rows. A lone value stands for all of them."""
    entries = [values] * n if np.isscalar(values) and name != "y" else records(values, name)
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
