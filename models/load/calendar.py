"""A country's public holidays and weekends, as a table that compiled code can read.

The table has a byte for each day since 1970. Bit 0 marks a public holiday. Bits 1 to 7 mark the
weekdays, from Monday on, that make up the weekend at that date; they are all 0 where the weekend
is Saturday and Sunday.
"""

import re
import warnings
from collections.abc import Iterable
from datetime import date, timedelta
from typing import Any

import numpy as np
from numpy.typing import NDArray

HOLIDAY = 1
USUAL_WEEKEND = 0b1100000  # Saturday and Sunday; Monday is bit 0
_EPOCH = date(1970, 1, 1).toordinal()
HOLIDAY_DAYS = date(2202, 1, 1).toordinal() - _EPOCH  # the length of a table for all valid stamps


def mark_holidays(table: NDArray[np.uint8], country: str, years: Iterable[int]) -> None:
    """Enter the public holidays and the weekends of `years` in the table.

    `country` is an ISO 3166 code such as `GB` or `AU-VIC`. Days beyond the table are left out.
    """
    import holidays

    code, dash, part = country.strip().upper().partition("-")
    try:
        if not re.fullmatch("[A-Z]{2,3}", code):
            raise NotImplementedError
        calendar = holidays.country_holidays(code)
        if not getattr(calendar, "country", None):  # the library also knows stock exchanges
            raise NotImplementedError
    except (NotImplementedError, TypeError):
        raise ValueError(
            f"no holidays are known for {country!r}; give an ISO 3166 code such as GB or AU-VIC"
        ) from None
    parts = {name.upper(): name for name in calendar.subdivisions}
    if dash and part not in parts:
        choice = f"use {code} alone" + (f" or with {', '.join(parts.values())}" if parts else "")
        raise ValueError(f"no holidays are known for {country!r}; {choice}")
    years = list(years)
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")  # some lunar calendars warn about distant years
        days = holidays.country_holidays(code, subdiv=parts.get(part), years=years)
        for year in years:
            _mark_weekends(table, days, year)
    for day in days:
        if 0 <= (number := day.toordinal() - _EPOCH) < len(table):
            table[number] |= HOLIDAY


def _mark_weekends(table: NDArray[np.uint8], calendar: Any, year: int) -> None:
    """A country can change its weekend, so look at each month's second week."""
    for month in range(1, 13):
        first, end = date(year, month, 1), date(year + month // 12, month % 12 + 1, 1)
        week = [first + timedelta(days) for days in range(7, 14)]
        weekend = sum(1 << day.weekday() for day in week if calendar.is_weekend(day))
        if weekend != USUAL_WEEKEND:
            start, stop = (max(day.toordinal() - _EPOCH, 0) for day in (first, end))
            table[start:stop] |= weekend << 1
