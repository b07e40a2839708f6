"""The store of temperature and irradiance, by region, time and time of issue."""

from collections.abc import Mapping
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from metercast.models.compiling.jit import compiled

WEATHER_OK, WEATHER_STALE, WEATHER_MISSING = 0, 1, 2
WEATHER_WORDS = ("ok", "stale", "missing")  # by status
UNDATED = -(1 << 62)  # in place of `issued_at`
EVERYWHERE = 0  # the region of rows that name none
# A row's key is region · REGION_KEYS + time. The regions lie so far apart that a search for a
# neighbouring row never passes from one to the next.
REGION_KEYS = 1 << 40

_LEAST_MERGE = 1 << 16

# Rows are sorted by key, then by issue. The first and last rows of a key count its `issues`.
ROW = np.dtype([("key", "i8"), ("issued", "i8"), ("value", "f4"), ("issues", "i4")], align=True)


class WeatherRows(NamedTuple):
    """Columns of equal length, in arrival order. A field that a row lacks is NaN."""

    names: list[str]  # of the regions; "" for rows that name none
    region: NDArray[np.int32]  # index into `names`
    time: NDArray[np.int64]
    issued: NDArray[np.int64]  # or UNDATED
    temperature: NDArray[np.float32]  # °C
    irradiance: NDArray[np.float32] | None = None  # global horizontal, in W/m²


class WeatherField:
    """The rows of one field. Past `limit` rows, the oldest quarter is forgotten."""

    def __init__(self, limit: int | None) -> None:
        self.forgotten = 0  # rows
        self._limit = limit
        self._table = np.zeros(0, ROW)
        self._pending: list[NDArray[np.void]] = []
        self._waiting = 0

    def add(self, keys: np.ndarray, issued: np.ndarray, values: np.ndarray) -> None:
        """Take the rows that have a value. A row replaces one with the same key and issue."""
        new = np.zeros(len(keys), ROW)
        new["key"], new["issued"], new["value"] = keys, issued, values
        if len(new := new[~np.isnan(values)]):
            self._pending.append(new)
            self._waiting += len(new)
        if self._waiting > max(len(self._table), _LEAST_MERGE):
            self._merge_pending()

    @property
    def table(self) -> NDArray[np.void]:
        """All rows so far, for the functions of `weather_lookup`. Ask again after `add`."""
        if self._pending:
            self._merge_pending()
        return self._table

    def _merge_pending(self) -> None:
        new = np.concatenate(self._pending, dtype=ROW)
        self._pending, self._waiting = [], 0
        table = np.empty(len(self._table) + len(new), ROW)
        size = _merge(self._table, new[np.lexsort((new["issued"], new["key"]))], table)
        table = table[:size]
        if self._limit is not None and size > self._limit:
            times = table["key"] % REGION_KEYS
            excess = size - self._limit * 3 // 4
            table = table[times > np.partition(times, excess - 1)[excess - 1]]
            self.forgotten += size - len(table)
        self._table = table


class Weather:
    """`regions` gives each meter's region, and `limit` bounds the rows of each field."""

    def __init__(self, regions: Mapping[str, str] | None = None, limit: int | None = None) -> None:
        self.given = False
        self.temperature, self.irradiance = WeatherField(limit), WeatherField(limit)
        self._regions = regions or {}
        names = dict.fromkeys(["", *self._regions.values()])
        self._numbers = {name: number for number, name in enumerate(names)}

    @property
    def forgotten(self) -> int:
        """The number of values that were dropped to stay within the limit."""
        return self.temperature.forgotten + self.irradiance.forgotten

    def close(self) -> None:
        """Stop following the source, if this store follows one."""

    def catch_up(self) -> None:
        """Add the rows that have arrived, if this store follows a source."""

    def region_of(self, meter: str) -> int:
        """A number that never changes, whatever rows are added."""
        return self._numbers[self._regions.get(meter, "")]

    def serves(self, region: str) -> bool:
        """Whether a meter could use the rows of this region. Others are not kept."""
        return region in self._numbers

    def add(self, rows: WeatherRows) -> None:
        """A row replaces those fields of an earlier row that it has values for."""
        self.given = True
        region = np.array([self._numbers.get(n, -1) for n in rows.names], np.int64)[rows.region]
        served = region >= 0
        keys, issued = (region * REGION_KEYS + rows.time)[served], rows.issued[served]
        self.temperature.add(keys, issued, rows.temperature[served])
        if rows.irradiance is not None:
            self.irradiance.add(keys, issued, rows.irradiance[served])

    def extend(self, other: "Weather") -> None:
        """Add the rows of a store with the same regions, as if they had arrived later."""
        self.given |= other.given
        pairs = (self.temperature, other.temperature), (self.irradiance, other.irradiance)
        for own, added in pairs:
            own.add(added.table["key"], added.table["issued"], added.table["value"])

    @property
    def table(self) -> NDArray[np.void]:
        """The table of temperatures."""
        return self.temperature.table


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
