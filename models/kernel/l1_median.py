"""The conditional L1-median."""

import numpy as np

from metercast.models.core.median import l1_median
from metercast.models.kernel.location import LocationRegressor
from metercast.models.kernel.sketch import Sample

_TOLERANCE = 1e-8
_MAX_ITERATIONS = 1000


class L1MedianRegressor(LocationRegressor):
    """Recursive kernel estimator of the conditional L1-median (the geometric median).

    Predicts the point m that minimises sum w_i(x) · ||Y_i − m||, where observation i has the
    weight w_i(x) = i^(ad) · K(i^a · dist(X_i, x) / h) for d features. Outliers barely move it.
    The norm treats all targets alike, so they should share a unit.

    A feature is a number, a time stamp or a sequence of numbers (a curve). One that is absent or
    missing (None, NaN or `pandas.NA`) is unknown. Any other value raises a `ValueError`.

    Parameters
    ----------
    a
        Observation i has the bandwidth h · i^-a. Consistency needs 0 < a · d · (4 + d) < 1.
    bandwidth
        The bandwidth h, in the units of the raw features. With None, features are scaled by their
        spread and relevance, and h reaches the k-th neighbour, all chosen by cross-validation.
    kernel
        One of gaussian, laplace, quadratic (also epanechnikov), uniform, triangular or biweight.
    window
        The number of recent observations kept. None keeps all, in unbounded memory.
    metric
        The distance: euclidean, or for curves l2, slope, derivative (the second one) or pca.
    anchors
        Query points whose estimates cover the whole stream, in constant time and memory.
    forgetting
        The share of its weight that an observation loses with each later one.
    neighbours
        A fixed number of neighbours k, in place of the one that cross-validation chooses.
    components
        The number of principal components (3), or of B-splines behind a derivative (8).

    Examples
    --------
    >>> from metercast.models import L1MedianRegressor

    >>> model = L1MedianRegressor(a=0.1, bandwidth=1.0)
    >>> for p, q in [(1, 2), (1, 2), (900, -70), (1, 2), (2, 3)]:
    ...     model.learn_one({"hour": 18}, {"p": p, "q": q})
    >>> model.predict_one({"hour": 18})
    {'p': 1.0, 'q': 2.0}

    References
    ----------
    Cadre, B. and Larramendy, I. (2006). Prediction based on a L1-method in the nonlinear
    autoregressive model. Mathematical Methods of Statistics, 256-268.
    """

    def _centre(self, sample: Sample) -> np.ndarray:
        median = np.full(sample.outcomes.shape[1], np.nan)
        l1_median(sample.outcomes, sample.weights, median, _TOLERANCE, _MAX_ITERATIONS)
        return median
