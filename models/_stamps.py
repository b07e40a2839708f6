"""Reads time stamps of Python, NumPy and pandas as they show on a wall clock."""

from datetime import date, datetime
from typing import Any

import numpy as np

DAY = 86_400
STAMP_TYPES = (date, np.datetime64)
_EPOCH = date(1970, 1, 1).toordinal()


def as_datetime(stamp: Any) -> datetime:
    """A datetime as it is, a `numpy.datetime64` without a zone, and a date as its midnight."""
    moment = stamp.astype("M8[s]").item() if isinstance(stamp, np.datetime64) else stamp
    if not isinstance(moment, date) or moment != moment:
        raise ValueError(f"timestamp must be a datetime, got {stamp!r}")
    if isinstance(moment, datetime):
        return moment
    return datetime(moment.year, moment.month, moment.day)


def wall_seconds(moment: datetime) -> int:
    """Seconds since the stamp's own clock showed midnight on 1 January 1970."""
    second = moment.hour * 3600 + moment.minute * 60 + moment.second
    return (moment.toordinal() - _EPOCH) * DAY + second
