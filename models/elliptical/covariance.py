"""Scale matrices from the coordinates of sites."""

from collections.abc import Callable

import numpy as np
from numpy.typing import ArrayLike
from scipy.spatial.distance import cdist

from metercast.models._checks import check_array, check_positive
from metercast.models.core.globe import on_the_globe

Correlation = Callable[[np.ndarray], np.ndarray]

_MODELS: dict[str, Correlation] = {
    "exponential": lambda h: np.exp(-h),
    "gaussian": lambda h: np.exp(-(h**2) / 2),
    "matern32": lambda h: (1 + 3**0.5 * h) * np.exp(-(3**0.5) * h),
    "matern52": lambda h: (1 + 5**0.5 * h + 5 * h**2 / 3) * np.exp(-(5**0.5) * h),
    "spherical": lambda h: np.where(h < 1, 1 - 1.5 * h + 0.5 * h**3, 0.0),
}


def correlations(
    sites: ArrayLike, model: str | Correlation, length: float, geographic: bool
) -> np.ndarray:
    """The model's value at distance / `length` for every pair of sites."""
    if not callable(model):
        if not isinstance(model, str) or model not in _MODELS:
            raise ValueError(
                f"covariance must be a function or one of {', '.join(_MODELS)}, got {model!r}"
            )
        model = _MODELS[model]
    points = check_array(sites, "sites")
    if points.ndim not in (1, 2) or not points.size:
        raise ValueError("sites must hold a coordinate, or a row of coordinates, for each site")
    points = points.reshape(len(points), -1)
    if geographic:
        points = on_the_globe(points)
    return model(cdist(points, points) / check_positive(length, "length"))
