"""Rounds the numbers of feeder records, so that they print briefly.

These functions are `lean`, not `inner`, because the order of their operations must not change.
"""

import math

import numpy as np

from metercast.models.compiling.jit import lean

_DIGITS = 6


@lean
def round_energies(values: np.ndarray) -> None:
    """Round to 6 significant digits of the largest, which keeps their order."""
    largest = 0.0
    for value in values:
        largest = max(largest, abs(value))
    _round(values, _DIGITS - 1 - math.floor(math.log10(largest)) if largest > 1e-20 else 0)


@lean
def round_chances(values: np.ndarray) -> None:
    _round(values, _DIGITS)


@lean
def _round(values: np.ndarray, decimals: int) -> None:
    power = 10.0 ** abs(decimals)
    for k in range(len(values)):
        if decimals < 0:
            values[k] = np.rint(values[k] / power) * power + 0.0
        else:
            values[k] = np.rint(values[k] * power) / power + 0.0
