"""Weigh the two experts by their recent pinball loss, and calibrate the result.

Calibration moves levels, not values: the τ quantile is read from the blend at the logit
exp(widening) · logit(τ) + shift(τ). So quantiles keep their order, and atoms stay exact.
"""

import math
from typing import Any

import numpy as np

from metercast.models.compiling.arrays import scratch
from metercast.models.compiling.jit import inner
from metercast.models.core.floats import F, clip
from metercast.models.core.level_grid import GRID, LEVELS, LOGITS, MIDDLE, quantile_at
from metercast.models.load.layout import (
    KNOTS,
    LANES,
    MIXES,
    NO_CALIBRATION,
    NO_KERNEL,
    NO_LINEAR,
    PEAK_LANE,
)

_SHARES = np.linspace(0, 1, MIXES).astype(F)
_LOSS_MEMORY = 0.995  # a sample
_PEAK_LOSS_MEMORY = 0.992
_WORST_LOSS = 10.0  # usual losses
_SHARPNESS = 1.0
_PRIOR = 6.0  # in favour of the kernel, which needs less history
_SHIFT_RATE = 0.008
_PEAK_SHIFT_RATE = 0.012
_WIDENING_RATE = 0.006
_PEAK_WIDENING_RATE = 0.03
_WIDENING_MEMORY = 0.999
_MOST_SHIFT = 2.5
_MOST_WIDENING = 0.7


@inner
def mix(kernel: np.ndarray, linear: np.ndarray, share: F, out: np.ndarray) -> None:
    known = linear[MIDDLE] == linear[MIDDLE]
    for level in range(LEVELS):
        out[level] = (
            (F(1) - share) * kernel[level] + share * linear[level] if known else kernel[level]
        )


@inner
def calibrated_logits(state: Any, lane: int, out: np.ndarray) -> None:
    """Where on the blend each level of GRID is read."""
    factor = F(math.exp(state.widening[lane]))
    for level in range(LEVELS):
        out[level] = factor * LOGITS[level] + state.level_shifts[lane, level]
        if level:
            out[level] = max(out[level], out[level - 1] + F(0.05))


@inner
def score(
    state: Any, lane: int, kernel: np.ndarray, linear: np.ndarray, value: F, censored: bool
) -> None:
    """Learn from one outcome of the two experts' forecasts."""
    state.samples[lane] += 1
    if linear[MIDDLE] == linear[MIDDLE]:
        _add_losses(state, lane, kernel, linear, value, censored)
    if state.without & NO_CALIBRATION:
        return
    blend, logits, below = scratch(LEVELS, F), scratch(LEVELS, F), scratch(LEVELS, F)
    mix(kernel, linear, state.linear_share[lane], blend)
    calibrated_logits(state, lane, logits)
    tie, passed = F(1e-5) * abs(value), 0  # how many levels lie at or below the value
    for level in range(LEVELS):
        quantile = quantile_at(blend, logits[level])
        if not state.ever_negative:
            quantile = max(quantile, F(0))
        if quantile < value - tie:
            below[level], passed = 0, level + 1
        elif quantile <= value + tie:  # on an atom the level is right
            below[level], passed = GRID[level], level + 1
        elif censored:  # the chance that the outcome, which is above `value`, is below the quantile
            reached = (GRID[passed] + (GRID[passed - 1] if passed else 0)) / 2
            below[level] = (GRID[level] - reached) / (1 - reached)
        else:
            below[level] = 1
    _calibrate(state, lane, below)


@inner
def _calibrate(state: Any, lane: int, below: np.ndarray) -> None:
    """Shifts learn slowly and for one lane. The widening learns fast, from all leads together."""
    peak = lane == PEAK_LANE
    early_boost = 1 + 4 / (1 + state.samples[lane] / 30)
    rate = early_boost * (_PEAK_SHIFT_RATE if peak else _SHIFT_RATE)
    for level in range(LEVELS):
        level_rate = rate / math.sqrt(GRID[level] * (1 - GRID[level]))
        shift = state.level_shifts[lane, level] + F(level_rate * (GRID[level] - below[level]))
        state.level_shifts[lane, level] = clip(shift, F(-_MOST_SHIFT), F(_MOST_SHIFT))
    missed = below[1] - GRID[1] + GRID[LEVELS - 2] - below[LEVELS - 2]
    change = F(missed * (_PEAK_WIDENING_RATE if peak else _WIDENING_RATE))
    for other in range(lane if peak else 0, lane + 1 if peak else KNOTS):
        widening = F(_WIDENING_MEMORY) * state.widening[other] + change
        state.widening[other] = clip(widening, F(-_MOST_WIDENING), F(_MOST_WIDENING))


@inner
def _add_losses(
    state: Any, lane: int, kernel: np.ndarray, linear: np.ndarray, value: F, censored: bool
) -> None:
    # Beyond every quantile an outcome adds the same to each loss, so an absurd one is cut short.
    value = clip(value, min(kernel[0], linear[0]), max(kernel[LEVELS - 1], linear[LEVELS - 1]))
    memory = _PEAK_LOSS_MEMORY if lane == PEAK_LANE else _LOSS_MEMORY
    losses, least, usual = scratch(MIXES, F), F(np.inf), np.inf
    for index in range(MIXES):
        loss = F(0)
        for level in range(1, LEVELS - 1):
            error = value - kernel[level] - _SHARES[index] * (linear[level] - kernel[level])
            over = F(0) if censored else (F(GRID[level]) - F(1)) * error
            loss += max(F(GRID[level]) * error, over)
        losses[index], least, usual = loss, min(least, loss), min(usual, state.losses[lane, index])
    # One wild forecast must not count against an expert for months.
    most = least + _WORST_LOSS * max(F(usual / min(state.samples[lane], 1 / (1 - memory))), least)
    for index in range(MIXES):
        state.losses[lane, index] = memory * state.losses[lane, index] + min(losses[index], most)


@inner
def reweigh(state: Any) -> None:
    """Each lane's share of the linear expert: the shares' mean under exp(-excess loss)."""
    excess = scratch((LANES, MIXES), np.float64)
    for lane in range(LANES):
        least = state.losses[lane, 0]
        for index in range(MIXES):
            least = min(least, state.losses[lane, index])
        memory = _PEAK_LOSS_MEMORY if lane == PEAK_LANE else _LOSS_MEMORY
        evidence = _SHARPNESS * min(state.samples[lane], 1 / (1 - memory))
        for index in range(MIXES):
            ratio = (state.losses[lane, index] + 1e-200) / (least + 1e-200)
            excess[lane, index] = evidence * min(ratio - 1, 10)
    for lane in range(LANES):
        before = lane if lane == PEAK_LANE else max(lane - 1, 0)
        after = lane if lane == PEAK_LANE else min(lane + 1, KNOTS - 1)
        least, total, share = math.inf, 0.0, 0.0
        costs = scratch(MIXES, np.float64)
        for index in range(MIXES):
            costs[index] = excess[lane, index] + (excess[before, index] + excess[after, index]) / 2
            costs[index] += _PRIOR * _SHARES[index] / (1 + state.samples[lane] / 5)
            least = min(least, costs[index])
        for index in range(MIXES):
            weight = math.exp(least - costs[index])
            total, share = total + weight, share + weight * _SHARES[index]
        share = (
            1 if state.without & NO_KERNEL else 0 if state.without & NO_LINEAR else share / total
        )
        state.linear_share[lane] = share if state.samples[lane] else 0
