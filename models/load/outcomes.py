"""Turn the analogs' weights into quantiles of what followed them, for a block of steps."""

from typing import NamedTuple

import numpy as np

from metercast.models.compiling.arrays import move, scratch, view
from metercast.models.compiling.jit import inner
from metercast.models.core.floats import MISSING, F, encode, fill, invert, mean
from metercast.models.core.histogram import BINS, CELLS, FOUND, add_up, find_levels, span, to_values
from metercast.models.core.level_grid import LEVELS
from metercast.models.core.survival import km_mean_above
from metercast.models.load.analogs import UNSHIFTED, knee_of, past_values
from metercast.models.load.layout import COLUMNS, Model, has_censoring, locate, value_at
from metercast.models.load.state_record import ANALOG_DAYS

MOST_STEPS = 9
_ROWS = MOST_STEPS + 3  # the steps, a neighbour on each side, and the latest readings
_QUANTILES = MOST_STEPS * LEVELS
_FEW = 16  # with fewer outcomes than this, the latest readings of any slot join in
_LATEST = 48
_TAIL = 10.0  # times the central band plus the meter's scale


class StepBlock(NamedTuple):
    """Steps of a forecast that share their analogs' weights."""

    anchor: int
    first: int  # position
    stride: int  # between its steps, and from a step to its neighbours
    steps: int
    side: F  # weight of a neighbour's outcomes
    by_shift: bool  # whether the neighbours have weights of their own


@inner
def read_out(
    model: Model,
    block: StepBlock,
    weights: np.ndarray,
    growth: np.ndarray,
    factors: np.ndarray,
    out: np.ndarray,
    paths: np.ndarray,
) -> None:
    """Fill every `stride`-th row of `out`, and of `paths` unless that is empty."""
    knee, censoring, rows = knee_of(model), has_censoring(model), block.steps + 2
    codes, used = scratch((_ROWS, ANALOG_DAYS), np.int32), scratch((_ROWS, ANALOG_DAYS), F)
    flags, values = scratch((_ROWS, ANALOG_DAYS), np.uint8), scratch(ANALOG_DAYS, F)
    found, inverse_knee = scratch(_ROWS, F), invert(knee)
    for row in range(rows):
        position = block.first + (row - 1) * block.stride
        shift = row if block.by_shift else UNSHIFTED
        past_values(model, position, block.anchor, values)
        if not block.side and not 0 < row <= block.steps:
            fill(values, np.nan)
        code, weight, share, grown = codes[row], used[row], weights[shift], growth[shift]
        count = F(0)
        for k in range(ANALOG_DAYS):
            values[k] = (values[k] + abs(values[k]) * grown[k]) * factors[k]
            code[k] = encode(values[k], inverse_knee)
            weight[k] = share[k] if values[k] == values[k] else F(0)
            count += F(1) if values[k] == values[k] else F(0)
        found[row] = count
        if censoring:
            _past_flags(model, position, flags[row], values)
        if len(paths) and 0 < row <= block.steps:
            move(paths[(row - 1) * block.stride], values)

    sparse = False
    for step in range(block.steps):
        found[step] += found[step + 1] + found[step + 2]
        sparse |= found[step] < _FEW
    if sparse:
        _latest(model, block.anchor, codes[rows], used[rows], flags[rows])
    bins = span(view(codes, 0, ((rows + sparse) * ANALOG_DAYS,), np.int32), knee)
    mass, pooled, cells = scratch((_ROWS, CELLS), F), scratch(CELLS, F), BINS * (1 + censoring)
    for row in range(rows + sparse):
        add_up(
            bins, codes[row], used[row], flags[row, : ANALOG_DAYS * censoring], mass[row, :cells]
        )

    places, quantiles = scratch((FOUND, _QUANTILES), np.int32), scratch(_QUANTILES, F)
    identified = scratch(MOST_STEPS, np.int64)
    for step in range(block.steps):
        before, own, after = mass[step], mass[step + 1], mass[step + 2]
        for cell in range(cells):
            pooled[cell] = own[cell] + block.side * (before[cell] + after[cell])
        if found[step] < _FEW:
            total = mean(pooled[:cells]) * F(cells)
            prior = total * F((_FEW - found[step]) / (_FEW * found[step])) if total > 0 else F(1)
            for cell in range(cells):
                pooled[cell] += prior * mass[rows, cell]
        identified[step] = find_levels(pooled[:cells], places, step * LEVELS)

    to_values(bins, places, quantiles[: block.steps * LEVELS])
    for step in range(block.steps):
        _finish(model, quantiles[step * LEVELS :], identified[step], out[step * block.stride])


@inner
def _finish(model: Model, quantiles: np.ndarray, identified: int, out: np.ndarray) -> None:
    for level in range(LEVELS):
        out[level] = quantiles[level]
    # The outermost quantiles can rest on one wild reading, and the blend interpolates to them.
    reach = F(_TAIL) * (out[LEVELS - 2] - out[1] + F(model.state.scale))
    out[0], out[LEVELS - 1] = (
        max(out[0], out[1] - reach),
        min(out[LEVELS - 1], out[LEVELS - 2] + reach),
    )
    for level in range(identified, LEVELS):
        out[level] = km_mean_above(model.state.survival, np.float64(out[level]))


@inner
def _past_flags(model: Model, position: int, flags: np.ndarray, values: np.ndarray) -> None:
    """Fill the flags of `past_values`, and blank the values that they mark."""
    slot, age = locate(model, position)
    for k in range(ANALOG_DAYS):
        flags[k] = model.censored[slot, age + 1 + k] if 0 <= age + 1 + k < COLUMNS else 0
        values[k] = F(np.nan) if flags[k] else values[k]


@inner
def _latest(
    model: Model, anchor: int, codes: np.ndarray, weights: np.ndarray, flags: np.ndarray
) -> None:
    """Fill in a sample of the latest readings, with a total weight of 1."""
    stride, inverse_knee, n = max(model.state.period // _LATEST, 1), invert(knee_of(model)), 0
    fill(codes, MISSING)
    fill(weights, 0)
    fill(flags, 0)
    for back in range(_LATEST):
        codes[n] = encode(value_at(model, anchor - back * stride), inverse_knee)
        if codes[n] != MISSING:
            slot, age = locate(model, anchor - back * stride)
            flags[n] = model.censored[slot, age]
            n += 1
    if n == 0:
        codes[0], n = encode(F(model.state.last_value), inverse_knee), 1
    fill(weights[:n], 1 / n)
