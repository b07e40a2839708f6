"""The weather's effect and the long memory are learned for each hour of the day, not each slot.

That keeps their memory the same for all short intervals. Where an interval is longer than an hour,
each slot counts as one hour.
"""

from typing import Any

import numpy as np

from metercast.models.compiling.arrays import scratch
from metercast.models.compiling.jit import inner
from metercast.models.core.floats import F, fill

HOURS = 24


@inner
def hour_of(slot: int, period: int) -> np.uint32:
    """Return the hour in which the middle of a slot lies."""
    return np.uint32((F(slot) + F(0.5)) * (F(min(period, HOURS)) / F(period)))


@inner
def hours_around(slot: int, period: int) -> tuple[np.uint32, np.uint32, F]:
    """Return the hours whose middles enclose a slot's middle, and the share of the later one."""
    hours = min(period, HOURS)
    place = max((F(slot) + F(0.5)) * (F(hours) / F(period)) - F(0.5), F(0))
    earlier = np.int32(place)
    later: Any = min(earlier + 1, hours - 1)
    return np.uint32(earlier), np.uint32(later), place - F(earlier)


@inner
def hourly_means(values: np.ndarray, readings: np.ndarray, out: np.ndarray) -> None:
    """Average a day's values by hour, over the slots where they and the readings are known."""
    counts = scratch(HOURS, F)
    fill(counts, 0)
    fill(out, 0)
    for slot in range(len(values)):
        if not np.isnan(values[slot] + readings[slot]):
            hour = hour_of(slot, len(values))
            out[hour] += values[slot]
            counts[hour] += 1
    for index in range(len(out)):
        out[index] /= counts[index]
