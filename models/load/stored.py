"""How a model's buffer is stored: as named arrays in state, and as its own bytes in a pickle.

Either form carries the version of the model that wrote it, except that the first release wrote
none. Any change of the layout needs a new version and a migration, as in `first_release.py`.
"""

from collections.abc import Mapping
from typing import Any

import numpy as np

from metercast.models.load import first_release
from metercast.models.load.layout import MAX_PERIOD, buffer_size, header, new_buffer, tables

VERSION = 2


def to_arrays(buffer: np.ndarray) -> dict[str, Any]:
    """Return views of a model's tables. The entry "state" is itself a mapping of arrays."""
    arrays: dict[str, Any] = tables(buffer)
    state = arrays["state"]
    fields = {name: state[name] for name in state.dtype.names}
    return arrays | {"state": fields, "version": np.array(VERSION)}


def from_arrays(arrays: Mapping[str, Any]) -> np.ndarray:
    """Return a new, writable buffer from the arrays of this or an earlier version.

    Raises ValueError if the arrays are not those of a model.
    """
    version = _readable(int(arrays.get("version", 1)))
    period = int(arrays["state"]["period"][0])
    if not 1 <= period <= MAX_PERIOD:
        raise ValueError(f"the model has {period} readings a day")
    buffer = new_buffer(period)
    if version == 1:
        first_release.migrate(arrays, buffer)
        return buffer
    for name, table in tables(buffer).items():
        if name == "state":
            for field, column in arrays[name].items():
                _copy(column, table[field])
        else:
            _copy(arrays[name], table)
    return buffer


def to_pickled(buffer: np.ndarray) -> tuple[int, np.ndarray]:
    """Return what a pickle keeps of a model. Names for all its arrays would add 4 KB."""
    return VERSION, buffer


def from_pickled(version: int, raw: np.ndarray) -> np.ndarray:
    """Return a new, writable buffer from what a pickle has kept."""
    if _readable(version) == 1:
        return from_first_release(raw)
    buffer = np.array(raw)
    if len(buffer) != buffer_size(int(header(buffer)["period"])):
        raise ValueError("the pickled model does not have the size of its version")
    return buffer


def _readable(version: int) -> int:
    if version > VERSION:
        raise ValueError(
            f"the model has version {version} and this release reads up to {VERSION}; "
            "upgrade metercast"
        )
    return version


def from_first_release(raw: np.ndarray) -> np.ndarray:
    """Return a new buffer from the raw one in a pickle of the first release."""
    return from_arrays(first_release.arrays_of(np.array(raw)))


def _copy(source: np.ndarray, target: np.ndarray) -> None:
    if source.shape != target.shape:
        raise ValueError(f"the model has an array of shape {source.shape}, not {target.shape}")
    target[...] = source
