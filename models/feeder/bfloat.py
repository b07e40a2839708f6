"""Numbers in two bytes, as bfloat16: the upper half of a float32.

They have the range of a float32 and are exact to 0.4 %, which is enough for a member's past.
"""

import numpy as np

from metercast.models.compiling.jit import inner

NO_VALUE = 0x7FC0  # NaN
_HALF = 0x8000  # of the last bit that is kept


@inner
def shorten(value: float | np.floating) -> np.uint16:
    if value != value:
        return np.uint16(NO_VALUE)
    return np.uint16((np.float32(value).view(np.uint32) + _HALF) >> 16)


@inner
def lengthen(code: np.uint16) -> np.float32:
    return np.uint32(np.uint32(code) << 16).view(np.float32)


def shorten_all(values: np.ndarray) -> np.ndarray:
    codes = (np.ascontiguousarray(values, np.float32).view(np.uint32) + _HALF) >> 16
    return np.where(np.isnan(values), NO_VALUE, codes).astype(np.uint16)
