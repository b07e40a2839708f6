"""Looks up one weather field, as it was known at a given moment, in its table of rows.

For each time the latest usable issue counts, and an undated row ranks below every issue. A time
with no row of its own takes the first of these that applies:

1. the line between the rows around it, if they are at most 6 hours apart;
2. a daily row (its nearest neighbour is 23 to 25 hours away) less than 24 hours before it;
3. the nearest row within an hour;
4. all of the above among the rows that name no region.
"""

import numpy as np

from metercast.models.compiling.jit import inner
from metercast.stream.common.weather import (
    EVERYWHERE,
    REGION_KEYS,
    UNDATED,
    WEATHER_MISSING,
    WEATHER_OK,
    WEATHER_STALE,
)

_HOUR = 3600
_STALE = 48 * _HOUR
_BRIDGE = 6 * _HOUR
_SHORT_DAY, _DAY, _LONG_DAY = 23 * _HOUR, 24 * _HOUR, 25 * _HOUR


@inner
def look_up(table: np.ndarray, region: int, time: int, as_of: int) -> float:
    """The value at `time` by the rows usable at `as_of`, or NaN."""
    key = region * REGION_KEYS + time
    value, _ = _sample(table, _search(table, key), key, as_of)
    if np.isnan(value) and region != EVERYWHERE:
        value, _ = _sample(table, _search(table, time), time, as_of)
    return value


@inner
def look_up_steps(
    table: np.ndarray, region: int, times: np.ndarray, as_of: int, out: np.ndarray
) -> int:
    """Write the value at each of the ascending `times` to `out`, and return a weather status."""
    for step in range(len(times)):
        out[step] = np.nan
    missing, stale = _fill(table, region, times, as_of, out)
    if missing and region != EVERYWHERE:
        missing, also_stale = _fill(table, EVERYWHERE, times, as_of, out)
        stale = stale or also_stale
    return WEATHER_MISSING if missing else WEATHER_STALE if stale else WEATHER_OK


@inner
def mean_over(table: np.ndarray, region: int, start: int, step: int, as_of: int) -> float:
    """The mean value over the interval of `step` seconds from `start`, or NaN.

    This is for irradiance, which changes too quickly for the value at the start to stand for the
    interval. Rows that are stamped like the readings, one for each interval, are taken as they are.
    """
    own = _row_of_interval(table, region * REGION_KEYS + start, step, as_of)
    if own >= 0:
        return _value_of(table, own, as_of)[0]
    parts = -(-step // _HOUR)
    total = 0.0
    for part in range(parts):
        total += look_up(table, region, start + (2 * part + 1) * step // (2 * parts), as_of)
    return total / parts


@inner
def _row_of_interval(table: np.ndarray, key: int, step: int, as_of: int) -> int:
    """The usable row at `key` if its nearest neighbours are one interval away, or else -1."""
    at = _search(table, key)
    own, first = _usable_before(table, at, key, as_of)
    if own < 0:
        return -1
    neighbour = _usable_after(table, at, key + step, as_of)
    if neighbour < 0:
        neighbour, _ = _usable_before(table, first, key - step, as_of)
    return own if neighbour >= 0 and abs(table[neighbour]["key"] - key) == step else -1


@inner
def _fill(
    table: np.ndarray, region: int, times: np.ndarray, as_of: int, out: np.ndarray
) -> tuple[bool, bool]:
    """Fill the NaNs of `out` from one region. Return whether any remain, and any is stale."""
    missing = stale = False
    at = _search(table, region * REGION_KEYS + times[0]) if len(times) else 0
    for step in range(len(times)):
        if np.isnan(out[step]):
            key = region * REGION_KEYS + times[step]
            while at < len(table) and table[at]["key"] <= key:
                at += table[at]["issues"]
            value, old = _sample(table, at, key, as_of)
            out[step] = value
            missing, stale = missing or np.isnan(value), stale or old
    return missing, stale


@inner
def _search(table: np.ndarray, key: int) -> int:
    """The first row whose key is greater."""
    low, high = 0, len(table)
    while low < high:
        middle = (low + high) // 2
        if table[middle]["key"] <= key:
            low = middle + 1
        else:
            high = middle
    return low


@inner
def _sample(table: np.ndarray, at: int, key: int, as_of: int) -> tuple[float, bool]:
    """The value at `key` and whether it is stale. `at` is the first row after `key`."""
    before, start = _usable_before(table, at, key - _DAY + 1, as_of)
    since = key - table[before]["key"] if before >= 0 else REGION_KEYS
    if since == 0:
        return _value_of(table, before, as_of)
    after = _usable_after(table, at, key + _LONG_DAY, as_of)
    until = table[after]["key"] - key if after >= 0 else REGION_KEYS
    if since + until <= _BRIDGE:
        early, early_stale = _value_of(table, before, as_of)
        late, late_stale = _value_of(table, after, as_of)
        return early + (late - early) * since / (since + until), early_stale or late_stale
    if before >= 0 and since + until >= _SHORT_DAY:
        previous, _ = _usable_before(table, start, key - since - _LONG_DAY, as_of)
        back = key - since - table[previous]["key"] if previous >= 0 else REGION_KEYS
        if _SHORT_DAY <= min(back, since + until) <= _LONG_DAY:
            return _value_of(table, before, as_of)
    if min(since, until) <= _HOUR:
        return _value_of(table, before if since <= until else after, as_of)
    return np.nan, False


@inner
def _value_of(table: np.ndarray, row: int, as_of: int) -> tuple[float, bool]:
    return float(np.float64(table[row]["value"])), (UNDATED < table[row]["issued"] < as_of - _STALE)


@inner
def _usable_before(table: np.ndarray, end: int, least: int, as_of: int) -> tuple[int, int]:
    """The row that counts for the last usable key before row `end`, and that key's first row."""
    while end > 0 and table[end - 1]["key"] >= least:
        start = end - table[end - 1]["issues"]
        if table[start]["issued"] <= as_of:
            return _latest(table, start, end, as_of), start
        end = start
    return -1, -1


@inner
def _usable_after(table: np.ndarray, start: int, most: int, as_of: int) -> int:
    """The row that counts for the first usable key from row `start` on, or -1."""
    while start < len(table) and table[start]["key"] <= most:
        end = start + table[start]["issues"]
        if table[start]["issued"] <= as_of:
            return _latest(table, start, end, as_of)
        start = end
    return -1


@inner
def _latest(table: np.ndarray, low: int, high: int, as_of: int) -> int:
    """The last usable row of one key, whose first row is usable."""
    while high - low > 1:
        middle = (low + high) // 2
        if table[middle]["issued"] <= as_of:
            low = middle
        else:
            high = middle
    return low
