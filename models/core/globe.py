"""Geographic coordinates as points in space."""

import numpy as np

_EARTH_RADIUS_KM = 6371.0


def on_the_globe(degrees: np.ndarray) -> np.ndarray:
    """Rows of (latitude, longitude) as points in space, in kilometres."""
    # Straight lines through the globe keep every model positive definite; great circles do not.
    if degrees.shape[1] != 2 or (np.abs(degrees[:, 0]) > 90).any():
        raise ValueError("geographic sites must be (latitude, longitude), latitude within ±90")
    latitude, longitude = np.radians(degrees).T
    ring = np.cos(latitude)
    axes = [ring * np.cos(longitude), ring * np.sin(longitude), np.sin(latitude)]
    return _EARTH_RADIUS_KM * np.column_stack(axes)
