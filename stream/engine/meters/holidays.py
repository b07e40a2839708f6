"""The public holidays and weekends of `--country`, filled in as readings reach new years."""

import numpy as np
from numpy.typing import NDArray

from metercast.models.load.calendar import HOLIDAY_DAYS, mark_holidays
from metercast.stream.common.errors import InputError


class Holidays:
    """`table` is the calendar that the models read. It is empty without a country."""

    def __init__(self, country: str) -> None:
        self.table = np.zeros(HOLIDAY_DAYS if country else 0, np.uint8)
        self._country = country
        self._marked: set[int] = set()
        if country:
            try:
                mark_holidays(self.table, country, [])
            except ValueError as error:
                raise InputError(f"--country: {error}") from None

    def cover(self, times: NDArray[np.int64]) -> None:
        """Fill in the year of each time, the two before and the one after."""
        if not self._country or not len(times):
            return
        first, last = _years(np.array([times.min(), times.max()]))
        if self._marked.issuperset(range(first - 2, last + 2)):
            return
        wanted = {year + shift for year in set(_years(times)) for shift in (-2, -1, 0, 1)}
        if new := wanted - self._marked:
            mark_holidays(self.table, self._country, sorted(new))
            self._marked |= new


def _years(times: NDArray[np.int64]) -> list[int]:
    return (times.astype("datetime64[s]").astype("datetime64[Y]").astype(np.int64) + 1970).tolist()
