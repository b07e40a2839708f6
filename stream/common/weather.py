"""Temperatures by region, time and issue, and what was known of them at a given moment.

For each time the latest usable issue counts, and an undated row ranks below every issue. A time
with no row of its own takes the first of these that applies:

1. the line between the rows around it, if they are at most 6 hours apart;
2. a daily row (its nearest neighbour is 23 to 25 hours away) less than 24 hours before it;
3. the nearest row within an hour;
4. all of the above among the rows that name no region.
"""

from collections.abc import Mapping
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from metercast.models.compiling.jit import compiled, inner

WEATHER_OK, WEATHER_STALE, WEATHER_MISSING = 0, 1, 2
WEATHER_WORDS = ("ok", "stale", "missing")  # by status
UNDATED = -(1 << 62)  # in place of `issued_at`
EVERYWHERE = 0  # the region of rows that name none

_HOUR = 3600
_STALE = 48 * _HOUR
_BRIDGE = 6 * _HOUR
_SHORT_DAY, _DAY, _LONG_DAY = 23 * _HOUR, 24 * _HOUR, 25 * _HOUR
_REGION = 1 << 40  # between the keys of two regions, so that no walk passes from one to the next
_LEAST_MERGE = 1 << 16

# Sorted by key, then issue. The first and last rows of a key hold its number of `issues`.
ROW = np.dtype(
    [("key", "i8"), ("issued", "i8"), ("temperature", "f4"), ("issues", "i4")], align=True
)


class WeatherRows(NamedTuple):
    """Columns of equal length, in arrival order."""

    names: list[str]  # of the regions; "" for rows that name none
    region: NDArray[np.int32]  # index into `names`
    time: NDArray[np.int64]
    issued: NDArray[np.int64]  # or UNDATED
    temperature: NDArray[np.float32]  # °C, or NaN
    irradiance: NDArray[np.float32] | None = None  # global horizontal, in W/m², or NaN


class Weather:
    """`regions` gives each meter's region. Past `limit` rows, the oldest quarter is forgotten."""

    def __init__(self, regions: Mapping[str, str] | None = None, limit: int | None = None) -> None:
        self.given = False
        self.forgotten = 0  # rows
        self._regions = regions or {}
        names = dict.fromkeys(["", *self._regions.values()])
        self._numbers = {name: number for number, name in enumerate(names)}
        self._limit = limit
        self._table = np.zeros(0, ROW)
        self._pending: list[NDArray[np.void]] = []
        self._waiting = 0

    def region_of(self, meter: str) -> int:
        """A number that never changes, whatever rows are added."""
        return self._numbers[self._regions.get(meter, "")]

    def serves(self, region: str) -> bool:
        """Whether a meter could use the rows of this region. Others are not kept."""
        return region in self._numbers

    def add(self, rows: WeatherRows) -> None:
        """A row replaces an earlier one of the same region, time and issue."""
        self.given = True
        region = np.array([self._numbers.get(n, -1) for n in rows.names], np.int64)[rows.region]
        new = np.zeros(len(region), ROW)
        new["key"] = region * _REGION + rows.time
        new["issued"], new["temperature"] = rows.issued, rows.temperature
        if len(new := new[(region >= 0) & ~np.isnan(rows.temperature)]):
            self._pending.append(new)
            self._waiting += len(new)
        if self._waiting > max(len(self._table), _LEAST_MERGE):
            self._settle()

    @property
    def table(self) -> NDArray[np.void]:
        """All rows so far, for `temperature_at` and `outlook`. Ask again after `add`."""
        if self._pending:
            self._settle()
        return self._table

    def _settle(self) -> None:
        new = np.concatenate(self._pending, dtype=ROW)
        self._pending, self._waiting = [], 0
        table = np.empty(len(self._table) + len(new), ROW)
        size = _merge(self._table, new[np.lexsort((new["issued"], new["key"]))], table)
        table = table[:size]
        if self._limit is not None and size > self._limit:
            times = table["key"] % _REGION
            excess = size - self._limit * 3 // 4
            table = table[times > np.partition(times, excess - 1)[excess - 1]]
            self.forgotten += size - len(table)
        self._table = table


@compiled
def _merge(old: np.ndarray, new: np.ndarray, out: np.ndarray) -> int:
    """Merge sorted rows into `out`, keeping the last of equals, and return their number."""
    i = j = size = first = 0
    while i < len(old) or j < len(new):
        if j == len(new) or (
            i < len(old) and (old[i]["key"], old[i]["issued"]) <= (new[j]["key"], new[j]["issued"])
        ):
            row = old[i]
            i += 1
        else:
            row = new[j]
            j += 1
        if size == 0 or out[size - 1]["key"] != row["key"]:
            first = size
        elif out[size - 1]["issued"] == row["issued"]:
            size -= 1
        out[size] = row
        size += 1
        out[first]["issues"] = out[size - 1]["issues"] = size - first
    return size


@inner
def temperature_at(table: np.ndarray, region: int, time: int, as_of: int) -> float:
    """The temperature at `time` by the rows usable at `as_of`, or NaN."""
    key = region * _REGION + time
    value, _ = _sample(table, _search(table, key), key, as_of)
    if np.isnan(value) and region != EVERYWHERE:
        value, _ = _sample(table, _search(table, time), time, as_of)
    return value


@inner
def outlook(table: np.ndarray, region: int, times: np.ndarray, as_of: int, out: np.ndarray) -> int:
    """Write `temperature_at` each of the ascending `times` to `out`, and return the status."""
    for step in range(len(times)):
        out[step] = np.nan
    missing, stale = _fill(table, region, times, as_of, out)
    if missing and region != EVERYWHERE:
        missing, also_stale = _fill(table, EVERYWHERE, times, as_of, out)
        stale = stale or also_stale
    return WEATHER_MISSING if missing else WEATHER_STALE if stale else WEATHER_OK


@inner
def _fill(
    table: np.ndarray, region: int, times: np.ndarray, as_of: int, out: np.ndarray
) -> tuple[bool, bool]:
    """Fill the NaNs of `out` from one region. Whether any are left, and any filled is stale."""
    missing = stale = False
    at = _search(table, region * _REGION + times[0]) if len(times) else 0
    for step in range(len(times)):
        if np.isnan(out[step]):
            key = region * _REGION + times[step]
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
    """The temperature at `key` and whether it is stale. `at` is the first row after `key`."""
    before, start = _usable_before(table, at, key - _DAY + 1, as_of)
    since = key - table[before]["key"] if before >= 0 else _REGION
    if since == 0:
        return _reading(table, before, as_of)
    after = _usable_after(table, at, key + _LONG_DAY, as_of)
    until = table[after]["key"] - key if after >= 0 else _REGION
    if since + until <= _BRIDGE:
        early, early_stale = _reading(table, before, as_of)
        late, late_stale = _reading(table, after, as_of)
        return early + (late - early) * since / (since + until), early_stale or late_stale
    if before >= 0 and since + until >= _SHORT_DAY:
        previous, _ = _usable_before(table, start, key - since - _LONG_DAY, as_of)
        back = key - since - table[previous]["key"] if previous >= 0 else _REGION
        if _SHORT_DAY <= min(back, since + until) <= _LONG_DAY:
            return _reading(table, before, as_of)
    if min(since, until) <= _HOUR:
        return _reading(table, before if since <= until else after, as_of)
    return np.nan, False


@inner
def _reading(table: np.ndarray, row: int, as_of: int) -> tuple[float, bool]:
    return float(np.float64(table[row]["temperature"])), (
        UNDATED < table[row]["issued"] < as_of - _STALE
    )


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
