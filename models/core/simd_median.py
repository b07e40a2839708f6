"""The L1-median of `median.py` for a float32 sample of fixed size, with SIMD across the sample."""

import math

import numpy as np

from metercast.models.compiling.arrays import scratch
from metercast.models.compiling.jit import inner
from metercast.models.core.floats import SAMPLE_SIZE, F, fill

_TOLERANCE = 0.02  # on the objective's slope per unit of weight
_ITERATIONS = 16


@inner
def median_path(deviations: np.ndarray, weights: np.ndarray, median: np.ndarray) -> None:
    """Fill `median` by Weiszfeld's iteration on deviations[step, trajectory], starting from zero.

    The caller centres each step on its own median, so few rounds are needed. A small floor under
    the distances takes the place of the Vardi-Zhang step.
    """
    pull, squares, total = scratch(SAMPLE_SIZE, F), scratch(SAMPLE_SIZE, F), F(0)
    for k in range(SAMPLE_SIZE):
        total += weights[k]
    fill(median, 0)
    for _ in range(_ITERATIONS if total > 0 and len(median) > 1 else 0):
        fill(squares, 0)
        for step in range(len(median)):
            row, centre = deviations[step], median[step]
            for k in range(SAMPLE_SIZE):
                squares[k] += (row[k] - centre) * (row[k] - centre)
        usual = F(0)
        for k in range(SAMPLE_SIZE):
            squares[k] = math.sqrt(squares[k])
            usual += weights[k] * squares[k]
        floor, stiffness = F(1e-3) * usual / total + F(1e-20), F(0)
        for k in range(SAMPLE_SIZE):
            pull[k] = weights[k] / max(squares[k], floor)
            stiffness += pull[k]
        moved = F(0)
        for step in range(len(median)):
            row, pulled = deviations[step], F(0)
            for k in range(SAMPLE_SIZE):
                pulled += pull[k] * row[k]
            pulled /= stiffness
            moved += (pulled - median[step]) * (pulled - median[step])
            median[step] = pulled
        if stiffness * math.sqrt(moved) <= _TOLERANCE * total:
            break
