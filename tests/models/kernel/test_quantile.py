import math

import numpy as np
import pytest
from lifelines import KaplanMeierFitter
from river import datasets
from scipy.stats import norm
from statsmodels.nonparametric.kernel_density import KDEMultivariateConditional

from metercast.models import KernelQuantileRegressor


def fitted(n, seed, ceiling=np.inf, **parameters):
    """Y = sin(2X) + N(0, 0.5²). A ceiling of 3 censors about 30 % of it."""
    rng = np.random.default_rng(seed)
    x = rng.uniform(-1.5, 1.5, n)
    y, limit = rng.normal(np.sin(2 * x), 0.5), ceiling * rng.exponential(size=n) - 1
    model = KernelQuantileRegressor(**parameters)
    model.learn_many(x, np.minimum(y, limit), censored=y > limit)
    return model


def test_cdf_and_density_match_statsmodels():
    rng = np.random.default_rng(0)
    X, y = rng.normal(size=(80, 2)), rng.normal(size=80)
    model = KernelQuantileRegressor(bandwidth=0.6, kernel="gaussian", smoothing=0.3)
    model.learn_many(X, y)
    oracle = KDEMultivariateConditional(y, X, "c", "cc", bw=[0.3, 0.6, 0.6], rng=0)
    assert list(map(model.cdf_one, X[:9], y)) == pytest.approx(oracle.cdf(y[:9], X[:9]))
    assert list(map(model.density_one, X[:9], y)) == pytest.approx(oracle.pdf(y[:9], X[:9]))
    for level, quantile in model.predict_quantiles_one(X[0], [0.9, 0.01, 0.5]).items():
        assert oracle.cdf([quantile], X[:1]) == pytest.approx(level)


@pytest.mark.parametrize("anchored", [{}, {"anchors": [{"x": 0}], "window": 5}])
def test_equal_features_give_the_kaplan_meier_curve_with_ties_and_weights(anchored):
    rng = np.random.default_rng(1)
    y, censored, w = rng.integers(1, 12, 600), rng.random(600) < 0.3, rng.integers(1, 4, 600)
    model = KernelQuantileRegressor(bandwidth=1.0, smoothing=0, **anchored)
    model.learn_many([{"x": 0}] * 600, y, w, censored)
    expected = 1 - KaplanMeierFitter().fit(y, ~censored, weights=w).predict(np.arange(13))
    assert [model.cdf_one({"x": 0}, t) for t in range(13)] == pytest.approx(list(expected))


def test_levels_beyond_a_ceiling_are_unidentified_unless_renormalised():
    plain, scaled = (KernelQuantileRegressor(smoothing=0, renormalise=r) for r in (False, True))
    for model in (plain, scaled):
        model.learn_many([{}] * 5, [1, 2, 3, 3, 3], censored=[0, 0, 1, 1, 1])
    assert plain.predict_quantiles_one({}, [0.3, 0.9]) == {0.3: 2, 0.9: math.inf}
    assert plain.predict_one({}) == 3
    assert plain.confidence_interval_one({}) == (-math.inf, math.inf)
    assert scaled.predict_quantiles_one({}, [0.3, 0.9]) == {0.3: 1, 0.9: 2}


def test_the_confidence_interval_is_corollary_3_5():
    rng = np.random.default_rng(2)
    x, y, censored = rng.uniform(-1, 1, 300), rng.normal(size=300), rng.random(300) < 0.2
    model = KernelQuantileRegressor(bandwidth=0.5, smoothing=0.2)
    model.learn_many(x, y, censored=censored)
    q, kernel = model.predict_one([0]), 1.5 * (1 - (x[abs(x) <= 0.5] / 0.5) ** 2)
    chance = KaplanMeierFitter().fit(y, censored).predict(q)
    half = norm.ppf(0.975) * np.sqrt(np.mean(kernel**2)) / kernel.mean() / model.density_one([0], q)
    half *= np.sqrt(0.5 * (1 / chance - 0.5) / len(kernel))
    assert model.confidence_interval_one([0]) == pytest.approx((q - half, q + half))


@pytest.mark.parametrize("ceiling", [np.inf, 3.0])
@pytest.mark.parametrize("bandwidth", [0.2, None])
def test_confidence_intervals_cover(bandwidth, ceiling):
    gaps = []
    for seed in range(40):
        model = fitted(300, seed, ceiling, bandwidth=bandwidth)
        for x in (-1.0, -0.5, 0.0, 0.5, 1.0):
            gaps.append(np.array(model.confidence_interval_one([x])) - np.sin(2 * x))
    low, high = np.transpose(gaps)
    assert np.mean((low <= 0) & (high >= 0)) >= 0.9
    assert np.median(high - low) < 1.0


def test_the_error_shrinks_as_a_censored_sample_grows():
    x = np.linspace(-1.2, 1.2, 25)
    small, large = (
        abs(fitted(n, 0, 3.0).predict_many(x) - np.sin(2 * x)).mean() for n in (100, 2000)
    )
    assert large < min(0.5 * small, 0.08)


def test_predictive_intervals_follow_a_feature_that_changes_only_the_spread():
    rng = np.random.default_rng(3)
    X = rng.uniform(0, 1, (1500, 3))
    y = rng.normal(0, 0.1 + 2 * X[:, 0])
    model = KernelQuantileRegressor()
    model.learn_many(X[:1000], y[:1000])
    low, high = np.transpose([model.predict_interval_one(x, 0.8) for x in X[1000:]])
    assert np.mean((low <= y[1000:]) & (y[1000:] <= high)) == pytest.approx(0.8, abs=0.05)
    assert np.corrcoef(high - low, X[1000:, 0])[0, 1] > 0.8


@pytest.mark.parametrize("level", [0, 1, -0.1, 50, math.nan, "0.5"])
def test_bad_levels_are_refused(level):
    model = KernelQuantileRegressor()
    with pytest.raises(ValueError, match="level"):
        model.predict_quantiles_one({}, [0.5, level])
    with pytest.raises(ValueError, match="coverage"):
        model.predict_interval_one({}, level)
    with pytest.raises(ValueError, match="confidence"):
        model.confidence_interval_one({}, 0.5, level)


def coverage(model, rows):
    inside = []
    for x, y in rows:
        inside.append(y in model.predict_one(x, with_interval=True))
        model.learn_one(x, y)
    return np.mean(inside)


@pytest.mark.parametrize(
    "dataset",
    [
        datasets.AirlinePassengers(),
        datasets.ChickWeights(),
        datasets.TrumpApproval(),
        datasets.WaterFlow(),
        datasets.synth.Friedman(seed=1),
    ],
    ids=lambda dataset: type(dataset).__name__,
)
def test_the_default_90_percent_band_covers_rivers_data_sets(dataset):
    assert 0.85 <= coverage(KernelQuantileRegressor(), dataset.take(600)) <= 0.95


@pytest.mark.parametrize("given", [{"bandwidth": 60.0}, {"neighbours": 3}, {"smoothing": 0}])
def test_a_given_bandwidth_leaves_the_band_uncalibrated(given):
    assert coverage(KernelQuantileRegressor(**given), datasets.AirlinePassengers()) < 0.6


def test_a_calibrated_model_answers_from_one_distribution():
    model = fitted(60, 0)
    quantiles = model.predict_quantiles_one([0.3], [0.05, 0.5, 0.9])
    assert [model.cdf_one([0.3], q) for q in quantiles.values()] == pytest.approx([0.05, 0.5, 0.9])
    assert quantiles[0.5] == pytest.approx(model.predict_one([0.3]))
    rise = model.cdf_one([0.3], 0.501) - model.cdf_one([0.3], 0.499)
    assert model.density_one([0.3], 0.5) == pytest.approx(rise / 0.002, rel=1e-3)
