"""A load model's buffer as plain data."""

from typing import Any

import numpy as np

from metercast.models.load.layout import header, new_buffer, tables
from metercast.stream.common.settings import DAY, SHORTEST_INTERVAL
from metercast.stream.common.zones import period_of
from metercast.stream.state.format import DamagedState, from_array, into_array


def save_model(buffer: np.ndarray) -> dict[str, Any]:
    return {name: from_array(table) for name, table in tables(buffer).items()}


def load_model(content: dict[str, Any], step: int) -> np.ndarray:
    if not SHORTEST_INTERVAL <= step <= DAY:
        raise DamagedState(f"it holds an interval of {step} s")
    buffer = new_buffer(period_of(step))
    for name, table in tables(buffer).items():
        into_array(content[name], table)
    if header(buffer)["period"] != period_of(step):
        raise DamagedState("a model does not match its interval")
    return buffer
