"""A load model's buffer as plain data."""

from collections.abc import Callable
from typing import Any

import numpy as np

from metercast.models.load.layout import header
from metercast.models.load.stored import from_arrays, to_arrays
from metercast.stream.common.settings import DAY, SHORTEST_INTERVAL
from metercast.stream.common.zones import period_of
from metercast.stream.state.format import DamagedState, from_array, to_array


def save_model(buffer: np.ndarray) -> dict[str, Any]:
    return _convert(to_arrays(buffer), from_array)


def load_model(content: dict[str, Any], step: int) -> np.ndarray:
    """Return the buffer of a stored model, migrated if an earlier release stored it."""
    if not SHORTEST_INTERVAL <= step <= DAY:
        raise DamagedState(f"it holds an interval of {step} s")
    try:
        buffer = from_arrays(_convert(content, to_array))
    except ValueError as error:
        raise DamagedState(str(error)) from None
    if header(buffer)["period"] != period_of(step):
        raise DamagedState("a model does not match its interval")
    return buffer


def _convert(tree: dict[str, Any], convert: Callable[[Any], Any]) -> dict[str, Any]:
    return {
        name: _convert(item, convert) if isinstance(item, dict) else convert(item)
        for name, item in tree.items()
    }
