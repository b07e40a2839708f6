import pickle

import numpy as np
import pandas as pd
import pytest
from river import evaluate, metrics, preprocessing
from scipy.stats import norm
from statsmodels.nonparametric.kernel_density import KDEMultivariateConditional

from metercast.models import SpatialQuantileRegressor


def sample(n=80):
    rng = np.random.default_rng(0)
    X = rng.normal(size=(n, 2))
    return X, X.sum(axis=1) + rng.normal(0, 0.3, n)


def learnt(X, y, **options):
    model = SpatialQuantileRegressor(**options)
    model.learn_many(X, y)
    return model


def test_pipeline_in_progressive_validation():
    X, y = sample(200)
    stream = [(dict(enumerate(x)), target) for x, target in zip(X, y, strict=True)]
    model = preprocessing.StandardScaler() | SpatialQuantileRegressor()
    assert evaluate.progressive_val_score(stream, model, metrics.MAE()).get() < 0.5 * y.std()


@pytest.mark.parametrize(("smoothing", "second"), [(0.3, 0.3), ("same", 0.5 / 5**0.5)])
def test_double_kernel_estimator_matches_statsmodels(smoothing, second):
    X, y = sample()
    model, x = learnt(X, y, bandwidth=0.5, smoothing=smoothing), [0.2, -0.4]
    oracle = KDEMultivariateConditional(y, X, "c", "cc", bw=[second, 0.5, 0.5], rng=0)
    assert model.cdf_one(x, 0.1) == pytest.approx(oracle.cdf([0.1], [x]))
    assert model.density_one(x, 0.1) == pytest.approx(oracle.pdf([0.1], [x]))
    for level, quantile in model.predict_quantiles_one(x, [0.9, 0.025, 0.5]).items():
        assert oracle.cdf([quantile], [x]) == pytest.approx(level)


@pytest.mark.parametrize("level", [0.1, 0.5, 0.975])
def test_no_smoothing_minimises_the_check_loss(level):
    X, y = sample()
    weights = norm.pdf(X / 0.7).prod(axis=1)
    best = min(y, key=lambda t: weights @ (abs(y - t) + (2 * level - 1) * (y - t)))
    model = learnt(X, y, bandwidth=0.7, smoothing=0)
    assert model.predict_quantiles_one([0, 0], [level]) == {level: best}


def test_confidence_interval_is_that_of_theorem_4_1():
    X, y = sample(4000)
    model = learnt(X, y, bandwidth=0.2, smoothing=0.1, window=None)
    quantile = model.predict_quantiles_one([0, 0], [0.7])[0.7]
    kernels = norm.pdf(X / 0.2).prod(axis=1) / 0.2**2
    joint = np.mean(kernels * norm.pdf(y, quantile, 0.1))
    variance = 0.7 * 0.3 * kernels.mean() / (4 * np.pi)
    half = 1.96 * np.sqrt(variance / (len(y) * 0.2**2)) / joint
    low, high = model.confidence_interval_one([0, 0], 0.7)
    assert (quantile - low, high - quantile) == pytest.approx((half, half), rel=0.05)


def test_each_level_gets_its_yu_jones_bandwidth():
    X, y = sample()
    model = learnt(X, y, smoothing=0.2)
    for level in (0.5, 0.95):
        ratio = level * (1 - level) / norm.pdf(norm.ppf(level)) ** 2
        gaps = np.linalg.norm((X - 0.1) * model._embedding.scale, axis=1)
        weights = norm.pdf(gaps / (model._mean_bandwidth * ratio ** (1 / 6)))
        quantile = model.predict_quantiles_one([0.1, 0.1], [level])[level]
        assert np.average(norm.cdf(quantile, y, 0.2), weights=weights) == pytest.approx(level)


def test_second_bandwidth_is_tuned_under_a_fixed_first_one():
    X, y = sample()
    tuned = learnt(X, y, bandwidth=0.3)
    fixed = learnt(X, y, bandwidth=0.3, smoothing=tuned._second)
    assert tuned._second > 0
    assert tuned.predict_interval_one([0, 0]) == fixed.predict_interval_one([0, 0])


def test_quantiles_never_cross():
    X, y = sample()
    levels = np.linspace(0.01, 0.99, 25)
    quantiles = learnt(X, y, smoothing=0).predict_quantiles_many(3 * X[:20], levels)
    assert (np.diff(quantiles) >= 0).all()


@pytest.mark.parametrize("smoothing", [None, "same"])
def test_units_do_not_matter(smoothing):
    X, y = sample()
    units = np.array([1e6, 1e-4])
    plain = learnt(X, y, smoothing=smoothing).predict_interval_one([1, 0.5])
    scaled = learnt(X * units, 1e3 * y, smoothing=smoothing).predict_interval_one(units * [1, 0.5])
    assert np.array(scaled) / 1e3 == pytest.approx(plain)


def test_frames_agree_with_single_rows():
    X, y = sample()
    frame, single = pd.DataFrame(X, columns=["a", "b"]), SpatialQuantileRegressor()
    rows = frame.to_dict("records")
    for x, target in zip(rows, y, strict=True):
        single.learn_one(x, target)
    predicted = learnt(frame, pd.Series(y)).predict_many(frame)
    assert predicted.tolist() == [single.predict_one(x) for x in rows]


def test_without_neighbours_the_quantile_is_marginal():
    X, y = sample(81)
    assert learnt(X, y, smoothing=0).predict_one({0: np.nan}) == np.median(y)


def test_degenerate_fields():
    model = SpatialQuantileRegressor()
    model.learn_field(np.full((3, 3), np.nan))
    assert model.predict_field([[np.nan, 1.0]]).tolist() == [[0.0, 1.0]]
    model.learn_field(np.full((5, 5), 2.0))
    assert model.predict_field([[np.nan, 1.0]], 0.9).tolist() == [[2.0, 1.0]]
    assert model.predict_field([[4.0]]).tolist() == [[4.0]]
    assert model.confidence_interval_one({(0, 1): 2.0}) == (2.0, 2.0)


def test_refused_input_leaves_no_trace():
    model = learnt(*sample())
    before = pickle.dumps(model)
    for x, y in [([0, np.inf], 1.0), ([0, 0], np.nan)]:
        with pytest.raises(ValueError, match="finite"):
            model.learn_one(x, y)
    for level in (0, 1, np.nan):
        with pytest.raises(ValueError, match="level"):
            model.predict_field([[1.0]], level)
    assert pickle.dumps(model) == before


@pytest.mark.parametrize(
    ("name", "value"),
    [("smoothing", "cv"), ("smoothing", -1), ("bandwidth", 0), ("kernel", "?"), ("window", 0)],
)
def test_invalid_parameters(name, value):
    with pytest.raises(ValueError, match=name):
        SpatialQuantileRegressor(**{name: value})


def test_memory_is_bounded():
    X, y = sample(600)
    early, late = (len(pickle.dumps(learnt(X[:n], y[:n], window=30))) for n in (60, 600))
    assert late < 1.05 * early
