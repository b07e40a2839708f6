"""The compiled estimators of a site give what the library's classes give."""

import numpy as np
import pytest

from metercast.models import EllipticalField, SpatialQuantileRegressor, Student
from metercast.models.compiling.jit import compiled
from metercast.models.feeder import student_law, unmetered
from metercast.models.spatial.vicinity_kernel import fit_direction, vicinity_quantiles

LEVELS = (0.05, 0.3, 0.5, 0.95)


def test_the_vicinity_kernel_is_the_spatial_regressor_s_check_loss_estimator():
    rng, found = np.random.default_rng(0), np.empty(len(LEVELS))
    x = rng.normal(size=300)
    y = x + rng.normal(size=300)
    vicinity_quantiles(y, np.abs(x - 0.5), np.zeros(300), 0.4, np.array(LEVELS), found)
    model = SpatialQuantileRegressor(bandwidth=0.4, smoothing=0)
    model.learn_many([{"neighbour": each} for each in x], y)
    weights = np.exp(-0.5 * ((x - 0.5) / 0.4) ** 2)
    outwards = 0.5 + (np.array(LEVELS) - 0.5) * (1 + (weights**2).sum() / weights.sum() ** 2)
    assert (
        found.tolist() == model.predict_quantiles_many([{"neighbour": 0.5}], outwards)[0].tolist()
    )


def test_the_direction_is_the_ridge_regression():
    table = np.random.default_rng(0).normal(size=(5, 200))
    table[-1] += table[0] - 2 * table[2]
    products, slopes = table @ table.T, np.empty(3, np.float32)
    left = compiled(fit_direction)(products.astype(np.float32), 0.2, slopes)
    among = products[:3, :3]
    expected = np.linalg.solve(among + 0.2 * np.diag(among.diagonal()), products[:3, -1])
    assert slopes == pytest.approx(expected, abs=1e-3)
    assert left == pytest.approx(((table[-1] - expected @ table[:3]) ** 2).sum(), rel=1e-3)


def test_an_unmetered_site_gets_the_elliptical_field_s_exact_quantiles():
    rng, found = np.random.default_rng(0), np.empty(len(LEVELS))
    points, values = rng.random((12, 3)), rng.lognormal(size=12)
    values[[0, 5]] = np.nan
    field, table = unmetered.fit_field(values), student_law.quantile_table(range(8, 17), LEVELS)
    compiled(unmetered.estimate_site)(field, values, points, 0, (0.7, 2.0), table, found)
    by_distance = np.argsort(np.linalg.norm(points - points[0], axis=1))
    near = [each for each in by_distance if each not in (0, 5)][: unmetered.GIVEN]
    plain = EllipticalField.from_sites(
        points[[*near, 0]],
        Student(unmetered.FIELD_DEGREES),
        length=2.0,
        sill=0.7 * field.scale,
        nugget=0.3 * field.scale,
        mean=field.mean,
    )
    expected = list(plain.quantiles(np.arcsinh(values[near] / field.knee), LEVELS).values())
    assert found == pytest.approx(np.maximum(field.knee * np.sinh(expected), 0), abs=2e-3)
