"""Float32 arithmetic made of operations that SIMD units have, with stand-ins for log and exp."""

import numpy as np

from metercast.models.compiling.jit import inner

F = np.float32
SAMPLE_SIZE = 96  # the length of a sample in the SIMD estimators; a multiple of the SIMD width
MISSING = np.int32(2**31 - 1)  # the code of NaN
_ONE = np.int32(0x3F800000)  # the bits of 1.0
_OCTAVE = 2**23


@inner
def encode(value: F, inverse_knee: F) -> np.int32:
    """Return an integer code for a value, about 2^23 · sign(y) · log2(1 + |y| / knee).

    Codes keep the order of the values, and `decode` gives the value back.
    """
    size = np.int32(F(F(1) + min(abs(value) * inverse_knee, F(1e15))).view(np.int32) - _ONE)
    code = size if value >= 0 else np.int32(-size)
    return code if value == value else MISSING


@inner
def decode(code: np.int32, knee: F) -> F:
    size = (np.int32(abs(code) + _ONE).view(np.float32) - F(1)) * knee
    return size if code >= 0 else -size


@inner
def invert(power_of_two: F) -> F:
    """Return 1 / x from its bits. The compiler would turn a plain 1 / x into slow divisions."""
    return np.int32(2 * _ONE - F(power_of_two).view(np.int32)).view(F)


@inner
def decay(cost: F) -> F:
    """exp(-cost) within 0.4 %, for cost >= 0. It levels off at e^-60, so it never underflows."""
    power = F(127) - min(cost, F(60)) * F(1.442695)
    fraction = power - F(np.int32(power))
    return np.int32((power - F(0.3431) * fraction * (F(1) - fraction)) * F(_OCTAVE)).view(F)


@inner
def clip(value: F, low: F, high: F) -> F:
    return low if value < low else high if value > high else value


@inner
def fill(array: np.ndarray, value: float | np.number) -> None:
    for k in range(len(array)):
        array[k] = value


@inner
def or_zero(value: F) -> F:
    """Replace NaN by zero. A bit mask lets a sum of these use SIMD, which a branch would not."""
    bits = F(value).view(np.int32)
    return np.int32(bits & (np.int32((bits & 0x7FFFFFFF) - 0x7F800001) >> 31)).view(F)


@inner
def mean(array: np.ndarray) -> F:
    """Return the mean of the entries that are not NaN, or NaN if there are none."""
    total, count = F(0), np.int32(0)
    for k in range(len(array)):
        total += or_zero(array[k])
        count = np.int32(count + (array[k] == array[k]))
    return total / F(count)
