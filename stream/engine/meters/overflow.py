"""Rejects for the readings of meters that the fleet has no room for."""

import math

import msgspec
import numpy as np
from numpy.typing import NDArray

from metercast.stream.common.readings import Readings, Reason, Reject


def reject_overflow(readings: Readings, rows: NDArray[np.intp], limit: int) -> list[Reject]:
    """Each reject holds the whole reading as a message, which can be sent again."""
    why = f"is new, and the limit of {limit:,} is reached; raise --max-meters or add a worker"
    columns = (
        readings.meter[rows],
        np.datetime_as_string(readings.time[rows].astype("M8[s]"), "s", "UTC"),
        readings.value[rows],
        readings.censored[rows],
        readings.temperature[rows],
        readings.place[rows],
        rows,
    )
    rejects = []
    for code, stamp, value, censored, degrees, place, row in zip(
        *(column.tolist() for column in columns), strict=True
    ):
        name = readings.names[code]
        message = {"meter": name, "timestamp": stamp, "value": value}
        if censored:
            message["censored"] = True
        if not math.isnan(degrees):
            message["temperature"] = float(f"{degrees:.7g}")  # it was kept as float32
        raw = msgspec.json.encode(message)
        origin = readings.origin_of(row)
        rejects.append(Reject(origin, place, Reason.FLEET_FULL, f"meter {name!r} {why}", raw))
    return rejects
