"""Write numbers, stamps and bytes into a buffer. Each function returns where it stopped."""

import numpy as np

from metercast.models.compiling.jit import inner
from metercast.stream.common.settings import DAY

DIGITS = 6  # significant; float32 holds a little over 7
LONGEST_NUMBER = 19  # bytes: a sign, 16 digits and ".0"

_ZERO, _POINT, _MINUS, _EXPONENT = b"0.-e"
_POWERS = 10.0 ** np.arange(-50, 51)  # float32 spans 1e-45 to 1e38
_STAMP = np.frombuffer(b"0000-00-00T00:00:00Z", np.uint8)


@inner
def put(out: np.ndarray, at: int, text: np.ndarray) -> int:
    for k in range(len(text)):
        out[np.uint64(at + k)] = text[k]
    return at + len(text)


@inner
def _put_digits(out: np.ndarray, at: int, number: int, width: int) -> int:
    rest, ten = np.uint64(number), np.uint64(10)
    for k in range(width):
        out[np.uint64(at + width - 1 - k)] = np.uint64(_ZERO) + rest % ten
        rest //= ten
    return at + width


@inner
def put_integer(out: np.ndarray, at: int, number: int) -> int:
    width, bound = 1, 10
    while number >= bound:
        width, bound = width + 1, bound * 10
    return _put_digits(out, at, number, width)


@inner
def put_number(out: np.ndarray, at: int, value: float) -> int:
    """A finite float32 as a JSON float of DIGITS significant digits. Order is preserved."""
    size = np.float64(abs(value))
    if size == 0:
        out[at], out[at + 1], out[at + 2] = _ZERO, _POINT, _ZERO
        return at + 3
    if value < 0:
        out[at] = _MINUS
        at += 1
    # 10^power <= size < 10^(power + 1), from the binary exponent times log10(2)
    power = (((int(np.float64(size).view(np.int64)) >> 52) - 1023) * 78913) >> 18
    power += size >= _POWERS[power + 51]
    digits = int(size * _POWERS[DIGITS - 1 - power + 50] + 0.5)
    if digits == 10**DIGITS:
        digits, power = digits // 10, power + 1

    if not -6 <= power < 16:
        at = put_integer(out, at, digits)
        out[at] = _EXPONENT
        out[at + 1] = _MINUS
        return put_integer(out, at + 1 + (power < 0), abs(power - DIGITS + 1))
    if power >= DIGITS - 1:
        at = put_integer(out, at, digits * int(_POWERS[power - DIGITS + 51]))
        out[at], out[at + 1] = _POINT, _ZERO
        return at + 2
    # All the digits, one place to the right; then those before the point move back.
    whole = max(power, 0) + 1
    end = _put_digits(out, at + 1, digits, DIGITS - min(power, 0))
    for k in range(whole):
        out[at + k] = out[at + k + 1]
    out[at + whole] = _POINT
    while out[end - 1] == _ZERO and end > at + whole + 2:
        end -= 1
    return end


@inner
def put_stamp(out: np.ndarray, at: int, time: int) -> int:
    """ISO 8601 in UTC. The date is counted in 400-year eras that start on 1 March."""
    era, day = divmod(time // DAY + 719_468, 146_097)
    year = (day - day // 1460 + day // 36_524 - day // 146_096) // 365
    day -= 365 * year + year // 4 - year // 100
    month = (5 * day + 2) // 153
    day -= (153 * month + 2) // 5
    second = time % DAY
    for k in range(len(_STAMP)):
        out[at + k] = _STAMP[k]
    _put_digits(out, at, era * 400 + year + (month >= 10), 4)
    _put_digits(out, at + 5, (month + 2) % 12 + 1, 2)
    _put_digits(out, at + 8, day + 1, 2)
    _put_digits(out, at + 11, second // 3600, 2)
    _put_digits(out, at + 14, second // 60 % 60, 2)
    _put_digits(out, at + 17, second % 60, 2)
    return at + len(_STAMP)
