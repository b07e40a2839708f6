"""What depends on the lead is learned at a few leads, the knots, and interpolated between them."""

import math

import numpy as np

from metercast.models.compiling.jit import inner
from metercast.models.core.floats import F
from metercast.models.load.layout import KNOTS, MAX_PERIOD

_LOGS = np.log(np.maximum(np.arange(MAX_PERIOD + 1), 1))


@inner
def knot_lead(period: int, knot: int) -> int:
    """In steps, evenly spaced in ratio from one step to one day."""
    return int(math.pow(period, knot / (KNOTS - 1)) + 0.5)


@inner
def between_knots(period: int, lead: int) -> tuple[int, F]:
    """The knot at or below a lead, and the share of the next one."""
    if lead >= period:
        return KNOTS - 2, F(1)
    place = (KNOTS - 1) * _LOGS[lead] / _LOGS[period]
    return int(place), F(place - int(place))
