"""A model's buffer as named arrays, which is how state and pickles store it.

Arrays are stored by name, so the buffer's layout can change while stored models still open. Each
set of arrays carries the version of the model that wrote it. The first release wrote no version,
and its pickles hold the raw buffer.
"""

from collections.abc import Mapping
from typing import Any

import numpy as np

from metercast.models.load.layout import MAX_PERIOD, new_buffer, tables

VERSION = 1


def to_arrays(buffer: np.ndarray) -> dict[str, Any]:
    """Return views of a model's tables. The entry "state" is itself a mapping of arrays."""
    arrays: dict[str, Any] = tables(buffer)
    state = arrays["state"]
    return arrays | {"state": {name: state[name] for name in state.dtype.names}}


def from_arrays(arrays: Mapping[str, Any]) -> np.ndarray:
    """Return a new, writable buffer from the arrays of this or an earlier version.

    Raises ValueError if the arrays are not those of a model.
    """
    if (version := int(arrays.get("version", 1))) > VERSION:
        raise ValueError(
            f"the model has version {version} and this release reads up to {VERSION}; "
            "upgrade metercast"
        )
    period = int(arrays["state"]["period"][0])
    if not 1 <= period <= MAX_PERIOD:
        raise ValueError(f"the model has {period} readings a day")
    buffer = new_buffer(period)
    for name, table in tables(buffer).items():
        if name == "state":
            for field, column in arrays[name].items():
                _copy(column, table[field])
        else:
            _copy(arrays[name], table)
    return buffer


def from_first_release(raw: np.ndarray) -> np.ndarray:
    """Return a new buffer from the raw one in a pickle of the first release."""
    return np.array(raw)


def _copy(source: np.ndarray, target: np.ndarray) -> None:
    if source.shape != target.shape:
        raise ValueError(f"the model has an array of shape {source.shape}, not {target.shape}")
    target[...] = source
