"""Quantiles of weighted samples without sorting: one pass into bins, and one over the bins.

This is the SIMD form of `quantiles.py`, with the Kaplan-Meier weights of `survival.py`. Values come
as the codes of `floats.encode`. Several samples can share their bins, so that they are pooled by
adding their rows of mass.
"""

from typing import NamedTuple

import numpy as np

from metercast.models.compiling.arrays import scratch
from metercast.models.compiling.jit import inner
from metercast.models.core.floats import MISSING, F, decode, fill
from metercast.models.core.level_grid import GRID, LEVELS

BINS = 64
CELLS = 2 * BINS  # of a row: observed mass, then censored mass
_BIN, _OWN, _EXCESS, FOUND = range(4)  # rows of `found`, and their number
_WHOLE = F(2**23)
_TARGETS = (GRID * _WHOLE).astype(np.int32)


class Bins(NamedTuple):
    """The first bin is centred on the lowest code and the last on the highest."""

    low: np.int32
    high: np.int32
    knee: F


@inner
def span(codes: np.ndarray, knee: F) -> Bins:
    low, high = MISSING, np.int32(-MISSING)
    for k in range(len(codes)):
        low = min(low, codes[k])
        high = max(high, codes[k] if codes[k] != MISSING else np.int32(-MISSING))
    return Bins(min(low, high), high, knee)


@inner
def add_up(
    bins: Bins, codes: np.ndarray, weights: np.ndarray, censored: np.ndarray, mass: np.ndarray
) -> None:
    """Fill a row of mass from an even number of codes, which are overwritten.

    `censored` is empty or flags the lower bounds.
    """
    per_code = F(BINS - 1) / F(bins.high - bins.low) if bins.high > bins.low else F(0)
    for k in range(len(codes)):
        above = np.int32(min(codes[k], bins.high) - bins.low)
        codes[k] = np.int32(F(above) * per_code + F(0.5))
    for k in range(len(censored)):
        codes[k] += BINS * censored[k]
    # Two tables in turn: like days fall into the same bin, and would wait for each other.
    other = scratch(CELLS, F)
    fill(mass, 0)
    fill(other, 0)
    for k in range(len(codes) // 2):
        mass[np.uint32(codes[2 * k])] += weights[2 * k]
        other[np.uint32(codes[2 * k + 1])] += weights[2 * k + 1]
    for cell in range(len(mass)):
        mass[cell] += other[cell]


@inner
def find_levels(mass: np.ndarray, found: np.ndarray, first: int) -> int:
    """For each level of GRID, note its bin and its place there in `found`, from column `first`.

    The row has some mass, and only BINS cells unless it is censored. Returns how many levels it
    identifies: the others lie in censored mass above all that was observed, and get the top bin.
    """
    identified, top, total = LEVELS, BINS - 1, F(0)
    for cell in range(len(mass)):
        total += mass[cell]
    if len(mass) > BINS:
        top = _redistribute(mass)
    # Whole numbers add up in a chain four times as fast as floats.
    own, reached, per_mass = scratch(BINS, np.int32), scratch(BINS, np.int32), _WHOLE / total
    for b in range(BINS):
        own[b] = np.int32(mass[b] * per_mass)
    running = np.int32(0)
    for b in range(BINS):
        reached[b] = running = np.int32(running + own[b])
    for level in range(LEVELS):
        passed = np.int32(0)
        for b in range(BINS):
            passed = np.int32(passed + (reached[b] < _TARGETS[level]))
        if passed < BINS:
            at = np.uint64(passed)
            found[_BIN, first + level], found[_OWN, first + level] = passed, own[at]
            found[_EXCESS, first + level] = reached[at] - _TARGETS[level]
        else:
            (
                found[_BIN, first + level],
                found[_OWN, first + level],
                found[_EXCESS, first + level],
            ) = top, 2, 1
            identified -= 1
    return identified


@inner
def to_values(bins: Bins, found: np.ndarray, out: np.ndarray) -> None:
    """Quantiles from the columns of `found`, each within a bin of the exact one."""
    width, first = F(bins.high - bins.low) * F(1 / (BINS - 1)), bins.low
    places, own, excess = found[_BIN], found[_OWN], found[_EXCESS]
    for k in range(len(out)):
        place = F(places[k]) + F(0.5) - F(excess[k]) / F(own[k])
        # The outermost bins stand for the extremes themselves, so that an atom at zero is exact.
        code = np.int32(first + np.int32(place * width)) if places[k] > 0 else first
        out[k] = decode(code if places[k] < BINS - 1 else bins.high, bins.knee)


@inner
def _redistribute(mass: np.ndarray) -> int:
    """Kaplan-Meier weights: bin b's mass becomes mass / Ḡ(b−), Ḡ being the censoring survival.

    Censored mass with nothing above it is lost. Returns the last bin that had any mass.
    """
    at_risk, top = 0.0, 0
    for b in range(BINS):
        at_risk += np.float64(mass[b]) + mass[BINS + b]
        top = b if mass[b] + mass[BINS + b] > 0 else top
    floor, inflation = 1e-9 * at_risk, 1.0
    for b in range(BINS):
        observed, lost = mass[b], mass[BINS + b]
        mass[b] = observed * inflation
        at_risk -= observed
        if lost > 0:
            inflation *= max(at_risk, floor) / max(at_risk - lost, floor)
            at_risk -= lost
    return top
