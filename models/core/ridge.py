"""Many small ridge regressions at once, one in each column, so that SIMD runs across them.

`moments` is the lower triangle of the scale matrix of (terms..., response), packed row by row.
The coefficients are those of the elliptical conditional location, Σ21 · Σ11⁻¹.
"""

import numpy as np

from metercast.models.compiling.arrays import move, scratch
from metercast.models.compiling.jit import inner
from metercast.models.core.floats import F, fill

_LANES = 32
_MOST_TERMS = 17
_MOST_CELLS = (_MOST_TERMS + 1) * (_MOST_TERMS + 2) // 2
_JITTER = 1e-4  # of each term's own variance: keeps float32 safe with collinear terms


@inner
def cell(row: int, column: int) -> int:
    return row * (row + 1) // 2 + column


@inner
def accumulate(moments: np.ndarray, terms: np.ndarray, weights: np.ndarray, kept: F) -> None:
    """Add one weighted sample, terms[term, column], to each column's regression.

    The last row of `terms` is the response. Earlier samples keep the share `kept` of their weight.
    """
    for i in range(len(terms)):
        for j in range(i + 1):
            left, right, moment = terms[i], terms[j], moments[cell(i, j)]
            for column in range(len(weights)):
                total = kept * moment[column] + weights[column] * left[column] * right[column]
                moment[column] = total if abs(total) > F(1e-30) else F(0)  # denormals are slow


@inner
def accumulate_rows(
    moments: np.ndarray, column: int, terms: np.ndarray, weights: np.ndarray, kept: F
) -> None:
    """Add many weighted samples, terms[term, sample], to the regression of one column."""
    for i in range(len(terms)):
        for j in range(i + 1):
            left, right, total = terms[i], terms[j], kept * moments[cell(i, j), column]
            for sample in range(len(weights)):
                total += weights[sample] * left[sample] * right[sample]
            moments[cell(i, j), column] = total if abs(total) > F(1e-30) else F(0)


@inner
def solve(moments: np.ndarray, penalties: np.ndarray, coefficients: np.ndarray) -> None:
    """Fill coefficients[term, column], given penalties[term, column], by LDLᵀ decomposition."""
    terms, columns = coefficients.shape
    work, factor = scratch((_MOST_CELLS, _LANES), F), scratch(_LANES, F)
    for first in range(0, columns, _LANES):
        for index in range(len(moments)):
            fill(work[index], 0)
            move(work[index], moments[index, first:])
        for j in range(terms):
            pivot, penalty = work[cell(j, j)], penalties[j, first : first + _LANES]
            own = moments[cell(j, j), first:]
            for lane in range(len(penalty)):
                pivot[lane] = max(pivot[lane], F(0)) + penalty[lane] + F(_JITTER) * own[lane]
            # Bottom up, so that the rows above still hold this column unscaled.
            for i in range(terms, j, -1):
                scaled = work[cell(i, j)]
                for lane in range(_LANES):
                    factor[lane] = scaled[lane] / pivot[lane] if pivot[lane] > F(1e-35) else F(0)
                for k in range(j + 1, min(i + 1, terms)):
                    _subtract(work[cell(i, k)], factor, work[cell(k, j)])
                move(scaled, factor)
        for j in range(terms - 1, -1, -1):
            for i in range(j + 1, terms):
                _subtract(work[cell(terms, j)], work[cell(i, j)], work[cell(terms, i)])
            move(coefficients[j, first:], work[cell(terms, j)])


@inner
def _subtract(target: np.ndarray, left: np.ndarray, right: np.ndarray) -> None:
    for lane in range(_LANES):
        target[lane] -= left[lane] * right[lane]
