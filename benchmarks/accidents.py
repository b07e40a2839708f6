"""The everyday accidents of a live feed, applied to one meter's readings in time order.

Each takes the readings as a table of ROW, with `day` numbering the uploads, and returns them as
they would arrive.
"""

from collections.abc import Callable

import numpy as np

DAY = 86_400
ROW = np.dtype([("time", "i8"), ("value", "f8"), ("day", "i8")])
Accident = Callable[[np.ndarray, np.random.Generator], np.ndarray]


def rows_of(times: np.ndarray, values: np.ndarray, days: np.ndarray | None = None) -> np.ndarray:
    rows = np.empty(len(times), ROW)
    rows["time"], rows["value"] = times, values
    rows["day"] = rows["time"] // DAY if days is None else days
    return rows


def newest_first(rows: np.ndarray, chance: np.random.Generator) -> np.ndarray:
    return rows[np.lexsort((-rows["time"], rows["day"]))]


def shuffled(rows: np.ndarray, chance: np.random.Generator) -> np.ndarray:
    return rows[np.lexsort((chance.random(len(rows)), rows["day"]))]


def some_days_shuffled(rows: np.ndarray, chance: np.random.Generator) -> np.ndarray:
    """One day in ten."""
    days = rows["day"] - rows["day"].min()
    is_shuffled = (chance.random(days.max() + 1) < 0.1)[days]
    return rows[np.lexsort((np.where(is_shuffled, chance.random(len(rows)), 0), days))]


def lost(rows: np.ndarray, chance: np.random.Generator) -> np.ndarray:
    """One reading in fifty."""
    return rows[chance.random(len(rows)) >= 0.02]


def repeated(rows: np.ndarray, chance: np.random.Generator) -> np.ndarray:
    """One reading in fifty comes again, up to a hundred readings later."""
    again = np.flatnonzero(chance.random(len(rows)) < 0.02)
    places = np.minimum(again + chance.integers(1, 100, len(again)), len(rows))
    return np.insert(rows, places, rows[again])


def every_other_lost(rows: np.ndarray, chance: np.random.Generator) -> np.ndarray:
    """12 to 30 times in a row, about once a month."""
    starts = _monthly(rows, chance)
    gone = [start + 2 * k for start in starts for k in range(chance.integers(12, 31))]
    return np.delete(rows, [at for at in gone if at < len(rows)])


def stamped_ahead(days: int) -> Accident:
    """One to three stamps in a row are so many days ahead, about once a month."""

    def accident(rows: np.ndarray, chance: np.random.Generator) -> np.ndarray:
        rows = rows.copy()
        for start in _monthly(rows, chance):
            rows["time"][start : start + chance.integers(1, 4)] += days * DAY
        return rows

    return accident


def together(*accidents: Accident) -> Accident:
    def accident(rows: np.ndarray, chance: np.random.Generator) -> np.ndarray:
        for each in accidents:
            rows = each(rows, chance)
        return rows

    return accident


def _monthly(rows: np.ndarray, chance: np.random.Generator) -> list[int]:
    """Places among the rows, none of them in the first or the last tenth."""
    count = max(int(np.ptp(rows["day"])) // 30, 1)
    return sorted(chance.integers(len(rows) // 10, 9 * len(rows) // 10, count).tolist())
