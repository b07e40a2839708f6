"""What depends on the lead is learned at a few leads, the knots, and interpolated between them."""

import math

import numpy as np

from metercast.models.compiling.jit import inner
from metercast.models.core.floats import F
from metercast.models.load.layout import MAX_PERIOD
from metercast.models.load.state_record import (
    FAR_DAYS,
    FAR_KNOTS,
    FAR_LANE,
    FAR_WEATHER_LANE,
    KNOTS,
)

DAY_LANE = KNOTS - 1  # of a lead of one day
_LOGS = np.log(np.maximum(np.arange(MAX_PERIOD + 1), 1)).astype(F)


@inner
def knot_lead(period: int, knot: int) -> int:
    """Return a near knot's lead in steps. They are evenly spaced in ratio up to one day."""
    return int(math.pow(period, knot / (KNOTS - 1)) + 0.5)


@inner
def between_knots(period: int, lead: int) -> tuple[int, F]:
    """Return the near knot at or below a lead, and the share of the next one."""
    if lead >= period:
        return KNOTS - 2, F(1)
    place = F(KNOTS - 1) * _LOGS[np.uint64(lead)] / _LOGS[np.uint64(period)]
    return int(place), place - F(int(place))


@inner
def between_lanes(period: int, lead: int, has_weather: bool) -> tuple[int, int, F]:
    """Return the lanes of the knots on either side of a lead, and the share of the later one."""
    if lead <= period:
        knot, share = between_knots(period, lead)
        return knot, knot + 1, share
    first = FAR_WEATHER_LANE if has_weather else FAR_LANE
    lane, earlier = DAY_LANE, F(period)
    for knot in range(FAR_KNOTS):
        later = F(FAR_DAYS[knot] * period - (period - 1) / 2)  # the middle of that day
        if lead <= later:
            return lane, first + knot, (F(lead) - earlier) / (later - earlier)
        lane, earlier = first + knot, later
    return lane, lane, F(0)


@inner
def first_far_lane(lane: int) -> int:
    """Return the first of the far lanes that are like this one in having weather or not."""
    return FAR_WEATHER_LANE if lane >= FAR_WEATHER_LANE else FAR_LANE


@inner
def far_days(lane: int) -> int:
    """Return the day of a forecast that a far lane stands for."""
    return int(FAR_DAYS[lane - first_far_lane(lane)])
