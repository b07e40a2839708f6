"""The clear-sky shape of a meter that exports, learned from its own history.

Clouds can only lessen a solar export, so the lowest readings of a slot in the last two weeks show
what a clear day gives. That shape is smoother than the mean of the same days, and it bounds the
forecast from below. It needs no weather data.
"""

import numpy as np

from metercast.models.compiling.jit import inner
from metercast.models.core.floats import F, fill
from metercast.models.load.layout import CLEAR_SKY, LEVEL, NO_SUN, Model

_DAYS = 14.0
_LEAST_DAYS = 5
_PASSING_SHARE = 0.4  # of a quantile's distance beyond the clear-sky export that is kept


@inner
def learn_day(model: Model) -> None:
    """Set each slot's clear-sky reading, or NaN where the meter has not exported lately."""
    state, shape = model.state, model.slots[CLEAR_SKY]
    fill(shape, np.nan)
    if state.ever_negative and state.days >= _LEAST_DAYS and not state.without & NO_SUN:
        for slot in range(state.period):
            lowest = F(0)
            for value in model.values[slot, : int(_DAYS)]:
                lowest = value if value < lowest else lowest
            shape[slot] = lowest if lowest < 0 else F(np.nan)


@inner
def smoothing_term(model: Model, out: np.ndarray) -> None:
    """Fill `out` with the step from each slot's level to the clear-sky shape under usual cloud."""
    shape, level = model.slots[CLEAR_SKY], model.slots[LEVEL]
    product, square = F(0), F(1e-30)
    for slot in range(len(out)):
        if not np.isnan(shape[slot] + level[slot]):
            product += level[slot] * shape[slot]
            square += shape[slot] * shape[slot]
    for slot in range(len(out)):
        step = product / square * shape[slot] - level[slot]
        out[slot] = step if step == step else F(0)


@inner
def bound(model: Model, slot: int, quantiles: np.ndarray) -> None:
    """Draw in the quantiles that would export more than a clear day has."""
    clear = model.slots[CLEAR_SKY, slot]
    for level in range(len(quantiles) if clear == clear else 0):
        if quantiles[level] < clear:
            quantiles[level] = clear + F(_PASSING_SHARE) * (quantiles[level] - clear)
