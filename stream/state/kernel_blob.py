"""The buffer of a kernel model as plain data."""

from typing import Any

import numpy as np

from metercast.models.printed.day_window import new_window, window_tables
from metercast.stream.common.settings import DAY, SHORTEST_INTERVAL
from metercast.stream.common.zones import period_of
from metercast.stream.state.format import DamagedState, from_array, into_array


def save_model(buffer: np.ndarray) -> dict[str, Any]:
    return {name: from_array(table) for name, table in window_tables(buffer).items()}


def load_model(content: dict[str, Any], step: int) -> np.ndarray:
    if not SHORTEST_INTERVAL <= step <= DAY:
        raise DamagedState(f"it holds an interval of {step} s")
    buffer = new_window(period_of(step))
    tables = window_tables(buffer)
    for name, table in tables.items():
        into_array(content[name], table)
    if tables["state"]["period"][0] != period_of(step):
        raise DamagedState("a model does not match its interval")
    return buffer
