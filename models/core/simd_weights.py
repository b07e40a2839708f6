"""The recursive weight of `weights.py` for the Laplace kernel, in a form that SIMD units can use.

With one dimension, the negative logarithm of i^a · K(i^a · distance) is

    i^a · distance − a · log(i).

We call a negative log weight a cost. Both terms that depend on i are computed ahead of the loop.
"""

import numpy as np

from metercast.models.compiling.jit import inner
from metercast.models.core.floats import F, decay


def arrival_terms(arrivals: np.ndarray, a: float) -> tuple[np.ndarray, np.ndarray]:
    """Return i^a, which narrows the kernel, and the cost −a · log(i), for each arrival index i."""
    narrowing = (arrivals**a).astype(F)
    return narrowing, -np.log(narrowing)


@inner
def laplace_weight(fixed_cost: F, narrowing: F, distance: F) -> F:
    """Return the weight, given the arrival's cost plus any others, such as that of forgetting."""
    return decay(fixed_cost + narrowing * distance)
