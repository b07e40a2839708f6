"""Makes a model that was loaded from a file independent of that file."""

from typing import Any

import numpy as np


class OwnsArrays:
    """A base for classes that change their arrays in place.

    joblib can hand over the arrays of a pickle as maps of the file, as it does in its parallel
    workers. Writing to one would fail, or would change the file, so such arrays are copied.
    """

    def __setstate__(self, state: dict[str, Any]) -> None:
        for name, value in state.items():
            is_array = isinstance(value, np.ndarray)
            if is_array and (isinstance(value, np.memmap) or not value.flags.writeable):
                state[name] = np.array(value)  # which also lets the map's file be closed
        vars(self).update(state)
