"""Mix the experts' quantiles, and calibrate the result.

Calibration moves levels, not values: the τ quantile is read from the mix at the logit
exp(widening) · logit(τ) + shift(τ). So quantiles keep their order, and a value that has a
probability of its own, such as zero, stays exact.
"""

import math
from typing import Any

import numpy as np

from metercast.models.compiling.arrays import move, scratch
from metercast.models.compiling.jit import inner
from metercast.models.core.floats import F, clip
from metercast.models.core.level_grid import GRID, LEVELS, LOGITS, MIDDLE, quantile_at
from metercast.models.load.layout import NO_CALIBRATION
from metercast.models.load.leads import far_days, first_far_lane
from metercast.models.load.shares import add_losses
from metercast.models.load.state_record import (
    FAR_KNOTS,
    FAR_LANE,
    KNOTS,
    LANES,
    PEAK_LANE,
)

KERNEL, LINEAR, MEMORY, EXPERTS = range(4)

_SHIFT_RATE = 0.002
_PEAK_SHIFT_RATE = 0.012
_FAR_SHIFT_RATE = 0.002
_SHIFT_DAYS = 5.0
_WIDENING_RATE = 0.004
_PEAK_WIDENING_RATE = 0.03
_FAR_WIDENING_RATE = 0.004
_OWN_WIDENING_RATE = 0.004  # a far lane widens by this much more than the others of its kind
_WIDENING_MEMORY = 0.999
_FAR_WIDENING_MEMORY = 0.9999
_EARLY_BOOST = 3.0
_MOST_SHIFT = 2.5
_MOST_WIDENING = 0.7
_TILTS = (2 * GRID - 1).astype(F)
_LEVEL_RATES = (1 / np.sqrt(GRID * (1 - GRID))).astype(F)


@inner
def mix(mixed: np.ndarray, other: np.ndarray, share: F) -> None:
    """Move quantiles towards another expert's by its share, unless that expert has none.

    A small share counts for more at the upper levels and for less at the lower ones. On spiky loads
    the kernel knows the base load well, but it has few samples of the peaks.
    """
    for level in range(LEVELS if other[MIDDLE] == other[MIDDLE] else 0):
        own = share * (F(1) + (F(1) - share) * (F(1) - share) * _TILTS[level])
        mixed[level] = (F(1) - own) * mixed[level] + own * other[level]


@inner
def calibrated_logits(state: Any, lane: int, widening: F, out: np.ndarray) -> None:
    """Fill `out` with the logit at which each level of GRID is read from the mix."""
    factor = F(math.exp(widening))
    for level in range(LEVELS):
        out[level] = factor * LOGITS[level] + state.level_shifts[lane, level]
        if level:
            out[level] = max(out[level], out[level - 1] + F(0.05))


@inner
def score(state: Any, lane: int, experts: np.ndarray, value: F, censored: bool) -> None:
    """Learn from one outcome, given experts[expert, level]. An expert's row may be NaN."""
    mixed, linear, memory = scratch(LEVELS, F), experts[LINEAR], experts[MEMORY]
    move(mixed, experts[KERNEL])
    state.samples[lane] += 1
    if linear[MIDDLE] == linear[MIDDLE]:
        add_losses(state.losses[:], lane, state.samples[lane], (mixed, linear), value, censored)
        mix(mixed, linear, state.linear_share[lane])
    if memory[MIDDLE] == memory[MIDDLE]:
        state.memory_samples[lane] += 1
        samples = state.memory_samples[lane]
        add_losses(state.memory_losses[:], lane, samples, (mixed, memory), value, censored)
        mix(mixed, memory, state.memory_share[lane])
    if not state.without & NO_CALIBRATION:
        below = scratch(LEVELS, F)
        _compare(state, lane, mixed, value, censored, below)
        _shift(state, lane, below)
        _widen(state, lane, below[1] - F(GRID[1]) + F(GRID[LEVELS - 2]) - below[LEVELS - 2])


@inner
def _compare(
    state: Any, lane: int, mixed: np.ndarray, value: F, censored: bool, below: np.ndarray
) -> None:
    """Fill `below` with the chance that the outcome lies below each calibrated quantile."""
    logits = scratch(LEVELS, F)
    calibrated_logits(state, lane, _widening_at_origin(state, lane), logits)
    tie, passed = F(1e-5) * abs(value), 0  # `passed` counts the levels at or below the value
    for level in range(LEVELS):
        quantile = quantile_at(mixed, logits[level])
        if not state.ever_negative:
            quantile = max(quantile, F(0))
        if quantile < value - tie:
            below[level], passed = 0, level + 1
        elif quantile <= value + tie:  # a tie is no evidence against the level
            below[level], passed = GRID[level], level + 1
        elif censored:  # the outcome lies somewhere above `value`
            reached = (GRID[passed] + (GRID[passed - 1] if passed else 0)) / 2
            below[level] = (GRID[level] - reached) / (1 - reached)
        else:
            below[level] = 1


@inner
def _ring_place(lane: int, day: int) -> tuple[int, int]:
    """Return where `past_widening` holds a far lane's widening at the midnight before `day`."""
    start = 0
    for earlier in range(first_far_lane(lane), lane):
        start += far_days(earlier)
    return int(first_far_lane(lane) != FAR_LANE), start + day % far_days(lane)


@inner
def record_widening(state: Any) -> None:
    """Keep each far lane's widening as it was when today began."""
    for lane in range(FAR_LANE, LANES):
        state.past_widening[_ring_place(lane, state.today)] = state.widening[lane]


@inner
def _widening_at_origin(state: Any, lane: int) -> F:
    """A far forecast is scored with the band that it had, which knew nothing of later days."""
    if lane < FAR_LANE:
        return F(state.widening[lane])
    return F(state.past_widening[_ring_place(lane, state.today - far_days(lane) + 1)])


@inner
def _shift(state: Any, lane: int, below: np.ndarray) -> None:
    """Shifts learn slowly, and each lane has its own."""
    rate = _PEAK_SHIFT_RATE if lane == PEAK_LANE else _SHIFT_RATE
    if lane >= FAR_LANE:
        # A bias that shows today has passed by the time a long forecast comes true.
        rate = _FAR_SHIFT_RATE * min(_SHIFT_DAYS / far_days(lane), 1) ** 2
    rate *= 1 + _EARLY_BOOST / (1 + state.samples[lane] / 30)
    for level in range(LEVELS):
        step = F(rate) * _LEVEL_RATES[level] * (F(GRID[level]) - below[level])
        shift = state.level_shifts[lane, level] + step
        state.level_shifts[lane, level] = clip(shift, F(-_MOST_SHIFT), F(_MOST_SHIFT))


@inner
def _widen(state: Any, lane: int, excess_misses: F) -> None:
    """The widening learns fast, from the misses of the 90 % band in all lanes of one kind."""
    first, end, rate, own, memory = 0, KNOTS, _WIDENING_RATE, 0.0, _WIDENING_MEMORY
    if lane == PEAK_LANE:
        first, end, rate = lane, lane + 1, _PEAK_WIDENING_RATE
    elif lane >= FAR_LANE:
        first = first_far_lane(lane)
        end, rate, own = first + FAR_KNOTS, _FAR_WIDENING_RATE, _OWN_WIDENING_RATE
        memory = _FAR_WIDENING_MEMORY
    for other in range(first, end):
        change = excess_misses * (rate + own if other == lane else rate)
        widening = F(memory * state.widening[other] + change)
        state.widening[other] = clip(widening, F(-_MOST_WIDENING), F(_MOST_WIDENING))
