"""Which days choose the peers' settings, and which days judge them."""

from dataclasses import dataclass

import numpy as np

from benchmarks.accuracy.data import Dataset

# Each test month costs a refit of LightGBM, which is most of the time taken.
DEFAULT_MONTHS = {"london_homes": 2, "victoria": 4, "sydney_solar": 2, "wpd_substation": 2}
TUNING_DAYS = 56


@dataclass(frozen=True)
class Split:
    """Indices of local days. Forecasts start at their midnights."""

    tuning: np.ndarray
    months: list[np.ndarray]
    error_stride: int = 2  # MSTL, which is slow, learns its errors from every so many days

    @property
    def test(self) -> np.ndarray:
        return np.concatenate(self.months)


def seasonal_split(data: Dataset, count: int) -> Split:
    """`count` months spread over the last year, with an origin on every whole day."""
    whole = np.flatnonzero(data.whole_days)
    month = data.dates[whole].astype("M8[M]")
    last = (data.dates[whole[-1]] + 1).astype("M8[M]") - 1
    months_back = range(12 - 12 // count, -1, -(12 // count))
    months = [whole[month == last - back] for back in months_back]
    return Split(whole[whole < months[0][0]][-TUNING_DAYS:], months)
