"""The recursive sums against the same estimates made from the whole sample."""

import numpy as np
import pytest

from metercast.models.core import anchored
from metercast.models.core.level_grid import GRID, LEVELS, mean_of
from metercast.models.core.quantiles import weighted_quantiles
from metercast.models.core.survival import inverse_probability_weights, km_from_sample
from metercast.models.core.weights import GAUSSIAN, kernel_weights
from support.native import native

F = np.float32
add_observation, grid_quantiles = native(anchored.add_observation), native(anchored.grid_quantiles)


@pytest.mark.parametrize("a", [0.0, 0.19])
def test_the_sums_give_the_kernel_mean_and_quantiles(a):
    rng = np.random.default_rng(0)
    x, anchors, edges = rng.uniform(0, 4, 2000), np.array([1.0, 3.0]), np.linspace(-4, 8, 61)
    y, sums = x + rng.normal(size=len(x)).clip(-3.9, 3.9), np.zeros((2, 62), F)
    for i in range(len(x)):
        statistics = np.r_[1, y[i], np.histogram(y[i], edges)[0]].astype(F)
        add_observation(sums, i + 1.0, a, np.abs(x[i] - anchors), statistics)
    for anchor, own in zip(anchors, sums, strict=True):
        weights = kernel_weights(np.arange(1.0, 2001), np.abs(x - anchor), 1.0, a, 1.0, GAUSSIAN)
        assert own[1] / own[0] == pytest.approx(weights @ y, rel=1e-4)
        exact, found = np.empty(LEVELS), np.empty(LEVELS, F)
        weighted_quantiles(y, weights, GRID, exact)
        grid_quantiles(edges, own[2:], found)
        assert found == pytest.approx(exact, abs=0.2)


def test_the_censoring_weight_is_the_kaplan_meier_weight():
    values, ceilings = np.random.default_rng(0).lognormal(size=(2, 200)) * [[1], [4]]
    censored = (values > ceilings) & (values < values.max())
    values, ones = np.where(censored, ceilings, values), np.ones(200)
    state = km_from_sample(values, censored, ones)
    found = [anchored.censoring_weight(state, *pair) for pair in zip(values, censored, strict=True)]
    assert found == pytest.approx(inverse_probability_weights(values, censored, ones), rel=1e-6)
    assert anchored.censoring_weight(state, values.max() + 1, True) > 1


def test_the_mean_is_the_integral_of_the_quantile_function():
    quantiles = np.sort(np.random.default_rng(0).lognormal(size=LEVELS))
    levels = (np.arange(200_000) + 0.5) / 200_000
    knots, logits = np.log(GRID / (1 - GRID)), np.log(levels / (1 - levels))
    below = (np.searchsorted(knots, logits) - 1).clip(0, LEVELS - 2)
    slopes = np.diff(quantiles) / np.diff(knots)
    curve = quantiles[below] + slopes[below] * (logits - knots[below])
    assert mean_of(quantiles, F(-np.inf)) == pytest.approx(curve.mean(), rel=1e-4)
