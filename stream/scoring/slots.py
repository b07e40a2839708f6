"""Arrays with a row for each of an engine's meters."""

from typing import Any

import numpy as np
from numpy.typing import NDArray


def with_room(array: NDArray[Any], meters: int, fill: float = 0) -> NDArray[Any]:
    """The array itself if it has a row for each meter, or else a longer copy."""
    if meters <= len(array):
        return array
    grown = np.zeros((max(meters, len(array) * 3 // 2), *array.shape[1:]), array.dtype)
    grown[: len(array)] = array
    if fill:
        grown[len(array) :] = fill
    return grown
