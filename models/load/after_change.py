"""How forecasts allow for a change of regime that `regime.py` has accepted.

The kernel expert rescales the days before the change, and the other two experts lose their shares
while they learn the new level. The history itself is never altered, so a return to the old level
is followed at once.
"""

import math
from typing import Any

import numpy as np

from metercast.models.compiling.jit import inner
from metercast.models.core.floats import F, clip, fill, or_zero
from metercast.models.load.layout import (
    NO_KERNEL,
    Model,
    day_of,
    locate,
    value_at,
)
from metercast.models.load.leads import far_days
from metercast.models.load.state_record import (
    ANALOG_DAYS,
    COLUMNS,
    FAR_LANE,
    LANES,
)

LASTING_DAYS = 6  # a change that is younger may be an outage or a holiday
LARGEST_FACTOR = 5.0  # a day is not scaled up by more; it loses its weight instead
_OTHER_REGIME_COST = 8.0
_SETTLING_DAYS = 12.0


@inner
def regime_days(state: Any) -> int:
    """Return the days of the present regime, today included; very many if there was no change."""
    return state.today - state.change_day + 1 if state.change_day else 10**6


@inner
def _persistence(duration: int, days_ahead: int) -> F:
    """Return how far to trust that a change lasts. A young one is trusted for about its own age."""
    return F(1 if duration >= LASTING_DAYS else min((duration / max(days_ahead, 1)) ** 2, 1))


@inner
def hold_back_shares(state: Any) -> None:
    """Lower the shares of the linear expert and the long memory while they learn a new level."""
    duration = regime_days(state)
    regained = F(min(duration / _SETTLING_DAYS, 1) ** 3)
    for lane in range(LANES if regained < 1 else 0):
        days = far_days(lane) if lane >= FAR_LANE else 1
        state.linear_share[lane] *= F(1) if state.without & NO_KERNEL else regained
        state.memory_share[lane] *= F(1) - _persistence(duration, days) * (F(1) - regained)


@inner
def rescale_analogs(
    model: Model, anchor: int, day: int, factors: np.ndarray, costs: np.ndarray
) -> None:
    """Fill the factors for the days before `day`, and add a cost for those that cannot be scaled.

    A day is rescaled only if the 24 hours up to the anchor still differ from its regime.
    """
    state = model.state
    fill(factors, 1)
    if regime_days(state) > COLUMNS:
        return
    recent, seen = F(0), 0
    for position in range(anchor - state.period + 1, anchor + 1):
        value = value_at(model, position)
        recent, seen = recent + abs(or_zero(value)), seen + (value == value)
    recent, origin_age = recent / F(seen), locate(model, anchor - state.period // 2)[1]
    persistence = _persistence(regime_days(state) - 1, day - day_of(anchor + 1, state.period) + 1)
    for k in range(ANALOG_DAYS):
        factor = state.regime_factors[min(max(state.today - day + 1 + k, 0), COLUMNS - 1)]
        weeks = min(k // 7 + 1, ANALOG_DAYS // 7)  # the origin is compared with its own weekday
        then = state.day_levels[min(max(origin_age + 7 * weeks, 0), COLUMNS - 1)]
        halfway = then * F(math.sqrt(clip(factor, F(0.1), F(10))))
        if not (recent > halfway if factor < 1 else recent < halfway):
            factors[k] = F(1) + persistence * (min(factor, F(LARGEST_FACTOR)) - F(1))
            costs[k] += persistence * F(_OTHER_REGIME_COST) if factor > LARGEST_FACTOR else F(0)
