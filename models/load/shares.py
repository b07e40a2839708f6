"""Each expert's share of the blend, learned for each lane from its recent pinball loss.

The kernel and the linear expert are mixed first, and the long memory is then mixed into the result.
At each of these two stages the losses of a few candidate shares are tracked. The share in use is
their mean, weighted by exp(−evidence · excess loss − prior cost).
"""

import math
from typing import Any

import numpy as np

from metercast.models.compiling.arrays import scratch
from metercast.models.compiling.jit import inner
from metercast.models.core.floats import F, clip, decay
from metercast.models.core.level_grid import GRID, LEVELS
from metercast.models.load.layout import NO_KERNEL, NO_LINEAR
from metercast.models.load.leads import DAY_LANE, far_days, first_far_lane
from metercast.models.load.state_record import (
    FAR_KNOTS,
    FAR_LANE,
    FAR_WEATHER_LANE,
    LANES,
    MIXES,
    PEAK_LANE,
)

_CANDIDATES = np.linspace(0, 1, MIXES).astype(F)
_LOSS_MEMORY = 0.995  # a sample
_PEAK_LOSS_MEMORY = 0.992
_FAR_LOSS_MEMORY = 0.998
_WORST_LOSS = 10.0  # usual losses
_SHARPNESS = 1.0  # the evidence of one sample
_FAR_SHARPNESS = 0.08  # errors at far leads repeat from day to day
_KERNEL_PRIOR = 6.0  # the kernel needs less history than the linear expert
_FAR_KERNEL_PRIOR = 1.0
# The long memory's prior share rises with the lead, unless the weather is forecast.
_MEMORY_PRIOR = 35.0
_NEAR_MEMORY_SHARE = 0.05
_FAR_MEMORY_SHARE = 1.0
_WEATHER_MEMORY_SHARE = 0.1
_MEMORY_DAYS = 2.0


@inner
def _loss_memory(lane: int) -> float:
    if lane == PEAK_LANE:
        return _PEAK_LOSS_MEMORY
    return _FAR_LOSS_MEMORY if lane >= FAR_LANE else _LOSS_MEMORY


@inner
def add_losses(
    totals: np.ndarray,
    lane: int,
    samples: F,
    pair: tuple[np.ndarray, np.ndarray],
    value: F,
    censored: bool,
) -> None:
    """Add to totals[lane] the loss of each candidate share of the second of a pair of forecasts."""
    first, second = pair
    # Beyond every quantile an outcome adds the same to each loss, so an absurd one is cut short.
    value = clip(value, min(first[0], second[0]), max(first[LEVELS - 1], second[LEVELS - 1]))
    memory, losses, least, usual = _loss_memory(lane), scratch(MIXES, F), F(np.inf), np.inf
    for index in range(MIXES):
        loss = F(0)
        for level in range(1, LEVELS - 1):
            error = value - first[level] - _CANDIDATES[index] * (second[level] - first[level])
            over = F(0) if censored else (F(GRID[level]) - F(1)) * error
            loss += max(F(GRID[level]) * error, over)
        losses[index], least, usual = loss, min(least, loss), min(usual, totals[lane, index])
    # One wild forecast must not count against an expert for months.
    remembered: Any = min(samples, 1 / (1 - memory))
    most = least + _WORST_LOSS * max(F(usual / remembered), least)
    for index in range(MIXES):
        totals[lane, index] = memory * totals[lane, index] + min(losses[index], most)


@inner
def update(state: Any) -> None:
    """Set every lane's shares."""
    linear, memory = scratch((LANES, MIXES), F), scratch((LANES, MIXES), F)
    _excess(state.losses[:], state.samples[:], linear)
    _excess(state.memory_losses[:], state.memory_samples[:], memory)
    costs = scratch(MIXES, F)
    for lane in range(LANES):
        _pool(linear, lane, costs)
        prior = _FAR_KERNEL_PRIOR if lane >= FAR_LANE else _KERNEL_PRIOR
        for index in range(MIXES):
            costs[index] += prior * _CANDIDATES[index] / (1 + state.samples[lane] / 5)
        share = _mean_share(costs) if state.days >= 2 else F(0)
        share = F(1) if state.without & NO_KERNEL else share
        state.linear_share[lane] = F(0) if state.without & NO_LINEAR else share

        _pool(memory, lane, costs)
        expected = _prior_memory_share(lane)
        for index in range(MIXES):
            costs[index] += _MEMORY_PRIOR * (_CANDIDATES[index] - expected) ** 2
        state.memory_share[lane] = _mean_share(costs)


@inner
def _prior_memory_share(lane: int) -> float:
    if lane < FAR_LANE:
        return _NEAR_MEMORY_SHARE * lane / DAY_LANE
    most = _WEATHER_MEMORY_SHARE if lane >= FAR_WEATHER_LANE else _FAR_MEMORY_SHARE
    return most * (1 - math.exp(-far_days(lane) / _MEMORY_DAYS))


@inner
def _excess(losses: np.ndarray, samples: np.ndarray, out: np.ndarray) -> None:
    """Fill out[lane, candidate] with the evidence times the loss above the best one's."""
    for lane in range(LANES):
        least = losses[lane, 0]
        for index in range(MIXES):
            least = min(least, losses[lane, index])
        sharpness = _FAR_SHARPNESS if lane >= FAR_LANE else _SHARPNESS
        evidence = sharpness * min(samples[lane], 1 / (1 - _loss_memory(lane)))
        for index in range(MIXES):
            ratio = (losses[lane, index] + 1e-200) / (least + 1e-200)
            out[lane, index] = evidence * min(ratio - 1, 10)


@inner
def _pool(excess: np.ndarray, lane: int, out: np.ndarray) -> None:
    """A lane borrows evidence from the knots on either side of it."""
    first, last = (0, DAY_LANE) if lane <= DAY_LANE else (lane, lane)
    if lane >= FAR_LANE:
        first = first_far_lane(lane)
        last = first + FAR_KNOTS - 1
    before, after = excess[max(lane - 1, first)], excess[min(lane + 1, last)]
    for index in range(MIXES):
        out[index] = excess[lane, index] + F(0.5) * (before[index] + after[index])


@inner
def _mean_share(costs: np.ndarray) -> F:
    least, total, share = F(np.inf), F(0), F(0)
    for index in range(MIXES):
        least = min(least, costs[index])
    for index in range(MIXES):
        weight = decay(costs[index] - least)
        total, share = total + weight, share + weight * _CANDIDATES[index]
    return share / total
