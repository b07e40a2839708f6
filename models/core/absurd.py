"""Refuses a reading that is far too large to be real."""

from typing import Any

from metercast.models.compiling.jit import inner

_SUSPECT = 5000.0  # times the largest reading so far; real meters go from 1 Wh to 3 kWh


@inner
def is_absurd(state: Any, position: int, value: float) -> bool:
    """Whether a reading is far beyond all earlier ones, and no other reading like it confirms it.

    `state` is a model's record. This reads its `readings` and `period`, and keeps its `largest`,
    `suspect` and `suspect_at` up to date.
    """
    size = abs(value)
    if state.readings > max(state.period, 7) and size > _SUSPECT * state.largest > 0:
        again = size < 10 * state.suspect and position != state.suspect_at
        in_a_row = position == state.suspect_at + 1
        if not (again and (in_a_row or size < 20 * _SUSPECT * state.largest)):
            state.suspect, state.suspect_at = size, position
            return True
    state.largest = max(state.largest, size)
    return False
