import math
import pickle

import numpy as np
import pandas as pd
import pytest

from metercast.models import (
    EllipticalField,
    EllipticalRegressor,
    Gaussian,
    GaussianMixture,
    Laplace,
    Student,
    UniformMixture,
)

pytestmark = pytest.mark.filterwarnings("error::RuntimeWarning")


def field_of(family):
    return EllipticalField.from_sites([0, 1, 0.4], family, length=2, mean=[1, 2, 3])


def taught(X, y, **parameters):
    model = EllipticalRegressor(**parameters)
    model.learn_many(X, y)
    return model


def line(size, seed=0):
    rng = np.random.default_rng(seed)
    x = rng.normal(size=size)
    return x, 1 + 2 * x + 0.1 * rng.normal(size=size)


def band(model, x):
    return list(model.predict_quantiles_one(x, [0.05, 0.5, 0.95]).values())


@pytest.mark.parametrize(
    "family", [Gaussian(), Student(3), Laplace(50), GaussianMixture(), UniformMixture()], ids=repr
)
def test_the_error_shrinks_towards_the_true_quantile(family):
    field = field_of(family)
    draws, queries = field.sample(3000, seed=0), field.sample(40, seed=1)[:, :2]
    truth = np.array([list(field.quantiles(x, [0.05, 0.5, 0.95]).values()) for x in queries])

    def error(size):
        model = taught(draws[:size, :2], draws[:size, 2], family=family, forgetting=0)
        bands = np.array([band(model, dict(enumerate(x))) for x in queries])
        return np.mean(np.abs(bands - truth) / (truth[:, 2:] - truth[:, :1]))

    assert error(3000) < min(0.04, error(30) / 2)


def test_the_tail_weight_is_learned_and_forgotten():
    heavy, light = (field_of(family).sample(2000, seed=0) for family in (Student(2), Gaussian()))
    model = taught(heavy[:, :2], heavy[:, 2], forgetting=0.003)
    assert 1.5 <= model.fitted_family.nu <= 3
    model.learn_many(light[:, :2], light[:, 2])
    assert getattr(model.fitted_family, "nu", math.inf) >= 12


@pytest.mark.parametrize("features", ["elliptical", "flag and trend", "often absent"])
def test_nominal_95_percent_intervals_cover(features):
    rng = np.random.default_rng(0)
    draws = field_of(Student(3)).sample(1500, seed=0)
    X, y = draws[:, :2], draws[:, 2]
    if features == "flag and trend":
        X = np.column_stack([rng.random(1500) < 0.02, 1.7e9 + 1800 * np.arange(1500)])
        y = 5 * X[:, 0] + 1e-6 * X[:, 1] + rng.standard_t(3, 1500)
    if features == "often absent":
        X = np.where(rng.random(X.shape) < 0.4, np.nan, X)
    model, inside = EllipticalRegressor(), []
    for row, target in zip(X, y, strict=True):
        inside.append(
            target in model.predict_one(dict(enumerate(row)), with_interval=True, coverage=0.95)
        )
        model.learn_one(dict(enumerate(row)), target)
    assert 0.93 <= np.mean(inside) <= 0.97


def test_weighted_least_squares_on_clean_data():
    x, y = line(300)
    w = np.random.default_rng(1).uniform(0.5, 2, 300)
    model = EllipticalRegressor(forgetting=0.01)
    model.learn_many(x[:, None], y, w)
    fit = np.polyfit(x, y, 1, w=np.sqrt(w * 0.99 ** np.arange(299, -1, -1)))
    assert model.predict_one({0: 2.0}) == pytest.approx(np.polyval(fit, 2), abs=1e-3)


def test_constant_collinear_and_wildly_scaled_features_change_nothing():
    x, y = line(400)
    plain = band(taught(x[:, None], y), {0: 1.0})
    awkward = taught(np.column_stack([1e-40 * x, 1e60 * x, 1e9 + x, 0 * x, 0 * x + 0.1]), y)
    row = dict(enumerate([1e-40, 1e60, 1e9 + 1, 0, 0.1]))
    assert band(awkward, row) == pytest.approx(plain, abs=0.01)
    assert band(awkward, row | {3: 7.0}) == band(awkward, row)


def test_a_vanished_feature_widens_the_band_and_is_remembered():
    x, y = line(1500)
    model = taught(np.where(np.arange(1500) < 500, x, np.nan)[:, None], y, forgetting=0.002)
    assert band(model, {}) == pytest.approx([1 - 3.29, 1, 1 + 3.29], abs=0.3)
    assert band(model, {0: 1.0}) == pytest.approx([2.84, 3, 3.16], abs=0.06)


def test_a_late_feature_is_used_at_once():
    x, y = line(700)
    model = taught(np.where(np.arange(700) < 600, np.nan, x)[:, None], y)
    assert model.predict_one({0: 1.0}) - model.predict_one({0: 0.0}) == pytest.approx(2, abs=0.1)


@pytest.mark.parametrize("flicker", [0, 1e-12])
def test_a_meter_that_starts_at_zero(flicker):
    x, y = line(1100)
    x[:500], y[:500] = flicker * x[:500], flicker * y[500:1000]
    model = taught(x[:500, None], y[:500], forgetting=0.02)
    assert band(model, {0: 0.0}) == pytest.approx([0, 0, 0], abs=1e-10)
    assert model.survival_one({0: 0.0}, 1) == pytest.approx(0, abs=1e-9)
    model.learn_many(x[500:, None], y[500:])
    assert band(model, {0: 1.0}) == pytest.approx([2.84, 3, 3.16], abs=0.08)


@pytest.mark.parametrize("family", [None, Gaussian(), Laplace(), UniformMixture()], ids=repr)
def test_gross_outliers_leave_little_trace(family):
    x, y = line(600)
    clean = band(taught(x[:, None], y, family=family), {0: 1.0})
    x[300], y[400] = 1e100, -1e100
    assert band(taught(x[:, None], y, family=family), {0: 1.0}) == pytest.approx(clean, abs=0.15)


def test_survival_undoes_the_quantile():
    x, y = line(100)
    model = taught(x[:, None], y)
    assert model.survival_one({0: 1}, band(model, {0: 1})[2]) == pytest.approx(0.05)


def test_memory_is_bounded_under_ever_new_features():
    model, sizes = EllipticalRegressor(max_features=8), []
    for i, (x, y) in enumerate(zip(*line(1000), strict=True)):
        model.learn_one({"x": x, f"{i:04}": 1.0}, y)
        if i in (50, 999):
            sizes.append(len(pickle.dumps(model)))
    assert sizes[0] == sizes[1]
    assert model.predict_one({"x": 1}) == pytest.approx(3, abs=0.05)


def test_frames_keep_their_index_and_names():
    x, y = line(50)
    frame = pd.DataFrame({"x": x, "flag": x > 0}, index=range(100, 150))
    model = taught(frame, pd.Series(y, index=frame.index))
    assert model.predict_many(frame)[120] == model.predict_one({"x": x[20], "flag": x[20] > 0})
    table = model.predict_quantiles_many(frame, [0.05, 0.5, 0.95])
    assert table.loc[120].tolist() == band(model, {"x": x[20], "flag": x[20] > 0})


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda m: m.learn_one({0: 1, "new": math.inf}, 1), "feature 'new'"),
        (lambda m: m.learn_one({0: "1"}, 1), "feature 0"),
        (lambda m: m.learn_one({0: 1e200}, 1), "within"),
        (lambda m: m.learn_one({0: 1}, math.nan), "y must"),
        (lambda m: m.learn_one({0: 1}, 1, w=-1), "w must"),
        (lambda m: m.learn_one(dict.fromkeys(range(300), 1), 1), "max_features"),
        (lambda m: m.learn_many([[1], [2]], [1, math.inf]), "y must"),
        (lambda m: m.learn_many([[1], [2]], [1]), "2 rows"),
        (lambda m: m.predict_many(3), "X must"),
        (lambda m: m.predict_quantiles_one({}, [1.0]), "level"),
        (lambda m: m.clone({"forgetting": 1}), "forgetting"),
        (lambda m: m.clone({"family": "student"}), "family"),
        (lambda m: m.predict_interval_one({}, 95), "coverage"),
    ],
)
def test_invalid_input_leaves_the_state_alone(call, message):
    model = taught([[0], [1], [2]], [1, 2, 4])
    before = pickle.dumps(model)
    with pytest.raises(ValueError, match=message):
        call(model)
    model.learn_one({0: 5}, 5, w=0)
    assert pickle.dumps(model) == before


@pytest.mark.parametrize("flicker", [1e-7, 1e-3])
@pytest.mark.parametrize("calm", ["noise", "one blip", "drift", "copy of another feature"])
def test_a_feature_that_was_nearly_constant_may_start_to_move(calm, flicker):
    rng, rows = np.random.default_rng(2), np.arange(240)
    useful, noise = rng.random(240), rng.normal(size=240)
    y = 9 + 2.2 * useful + 0.4 * rng.random(240) + 0.4 * rows / 240
    other = {"one blip": rows == 50, "drift": rows / 240}.get(calm, noise) * flicker
    other += useful * (calm == "copy of another feature") + 5 * (rows >= 200)
    X = np.column_stack([useful, other])
    model = taught(X[:200], y[:200])
    for row, target in zip(X[200:], y[200:], strict=True):
        low, median, high = band(model, row)
        assert 8.5 < median < 12.5
        assert 4 < low <= high < 17
        model.learn_one(row, target)
    assert model.predict_one(X[-1]) == pytest.approx(y[-1], abs=0.4)


def test_a_slope_that_the_data_prove_is_followed_far_beyond_them():
    x, y = line(300)
    assert taught(x[:, None], y).predict_one({0: 1000.0}) == pytest.approx(2001, rel=0.01)
