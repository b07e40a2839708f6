"""Simulated feeders, for the rows and runs of `support.engine`."""

import numpy as np

from metercast.stream.common.sites import Site
from support.engine import MONDAY, load


def homes(count: int, days: float, step: int = 1800, seed: int = 0) -> np.ndarray:
    """Readings [interval, home]."""
    period = 86400 // step
    return np.column_stack([load(int(days * period), period, seed + k) for k in range(count)])


def rows_of(values: np.ndarray, step: int = 1800, start: int = MONDAY, prefix: str = "m") -> list:
    """In time order, without the NaNs."""
    return [
        (f"{prefix}{home:02}", start + index * step, value)
        for index, row in enumerate(values.tolist())
        for home, value in enumerate(row)
        if value == value
    ]


def sites_of(count: int, limit=None, feeder: str = "f", prefix: str = "m") -> dict[str, Site]:
    return {f"{prefix}{home:02}": Site(feeder, feeder_limit_kw=limit) for home in range(count)}
