"""The SIMD forms against plain ones."""

import numpy as np
import pytest

from metercast.models.core import ridge, simd_weights
from metercast.models.core import simd_median as path
from metercast.models.core.floats import SAMPLE_SIZE, F
from metercast.models.core.median import l1_median
from metercast.models.core.weights import LAPLACE, log_weight
from support.native import native

solve, median_path = native(ridge.solve), native(path.median_path)


def packed(samples):
    """[column, row, term] to the solver's moments."""
    moments = np.einsum("cri,crj->ijc", samples, samples)
    return np.ascontiguousarray(moments[np.tril_indices(len(moments))], F)


@pytest.mark.parametrize(("terms", "columns"), [(1, 1), (12, 7), (15, 48), (15, 100)])
def test_ridge_matches_numpy(terms, columns):
    rng = np.random.default_rng(terms)
    samples = rng.normal(size=(columns, 60, terms + 1)) * 10.0 ** rng.integers(-3, 4, terms + 1)
    penalties = (rng.random((terms, columns)) * samples.var(axis=1).T[:-1]).astype(F)
    found = np.empty((terms, columns), F)
    solve(packed(samples), penalties, found)
    for column, sample in enumerate(samples):
        x, y = sample[:, :-1], sample[:, -1]
        exact = np.linalg.solve(x.T @ x + np.diag(penalties[:, column]), x.T @ y)
        assert x @ found[:, column] == pytest.approx(x @ exact, abs=2e-3 * y.std())


def test_ridge_survives_collinear_and_empty_terms():
    x = np.random.default_rng(0).normal(size=50)
    found = np.empty((3, 1), F)
    solve(packed(np.c_[x, x, 0 * x, 2 * x][None]), np.zeros((3, 1), F), found)
    assert found[:, 0] == pytest.approx([1, 1, 0], abs=0.01)


@pytest.mark.parametrize("steps", [2, 8, 48])
@pytest.mark.parametrize("seed", range(4))
def test_the_path_is_the_l1_median(steps, seed):
    rng = np.random.default_rng(seed)
    points = rng.lognormal(size=(SAMPLE_SIZE, steps))
    points -= np.median(points, axis=0)
    weights = rng.random(SAMPLE_SIZE) ** 4 * (rng.random(SAMPLE_SIZE) > 0.2)
    exact, found = np.zeros(steps), np.empty(steps, F)
    l1_median(points, weights, exact, 1e-9, 1000)
    median_path(np.ascontiguousarray(points.T, F), weights.astype(F), found)
    loss = [weights @ np.linalg.norm(points - centre, axis=1) for centre in (found, exact)]
    assert loss[0] == pytest.approx(loss[1], rel=1e-3)


@pytest.mark.parametrize("a", [0.0, 0.1, 0.19])
def test_the_simd_weight_is_the_recursive_weight(a):
    arrivals, weight = np.array([0.01, 0.5, 1, 7, 5000]), native(simd_weights.laplace_weight)
    for i, narrowing, cost in zip(arrivals, *simd_weights.arrival_terms(arrivals, a), strict=True):
        exact = np.exp(log_weight(i, 2.5, 1.0, a, 1.0, LAPLACE))
        assert weight(cost, narrowing, F(2.5)) == pytest.approx(exact, rel=0.004)
