import doctest
import pickle

import numpy as np
import pytest
from lifelines import KaplanMeierFitter

from metercast.models import KaplanMeier, kaplan_meier


@pytest.mark.parametrize(("n", "error"), [(3000, 1e-10), (20_000, 1e-3)])
def test_matches_lifelines_in_constant_memory(n, error):
    rng = np.random.default_rng(0)
    truth, ceiling = rng.lognormal(0, 2, n), rng.lognormal(1, 2, n)
    values, censored = np.minimum(truth, ceiling), truth > ceiling
    model = KaplanMeier()
    size = len(pickle.dumps(model))
    for value, flag in zip(values, censored, strict=True):
        model.update(value, flag)
    assert len(pickle.dumps(model)) == size
    times = np.quantile(values, np.linspace(0, 0.99, 100))
    for curve, observed in [(model.survival, ~censored), (model.censoring_survival, censored)]:
        expected = KaplanMeierFitter().fit(values, observed).predict(times).to_numpy()
        assert [curve(t) for t in times] == pytest.approx(expected, abs=error)


def test_a_pickled_model_goes_on_learning_and_a_clone_starts_afresh():
    model = KaplanMeier(capacity=8)
    model.update(-1, w=3)
    copy = pickle.loads(pickle.dumps(model))
    copy.update(2)
    assert (model.survival(0), copy.survival(0), model.clone().survival(0)) == (0, 0.25, 1)


@pytest.mark.parametrize(
    ("name", "bad"),
    [
        ("value", np.nan),
        ("value", np.inf),
        ("w", -1),
        ("w", np.nan),
        ("w", np.inf),
        ("censored", "false"),
        ("censored", 0.5),
    ],
)
def test_bad_observations_are_refused_without_harm(name, bad):
    model = KaplanMeier(capacity=8)
    model.update(1)
    before = pickle.dumps(model)
    with pytest.raises(ValueError, match=f"^{name} must"):
        model.update(**{"value": 2, name: bad})
    assert pickle.dumps(model) == before


@pytest.mark.parametrize("capacity", [1, 2.5, None])
def test_bad_capacity_is_refused(capacity):
    with pytest.raises(ValueError, match="capacity"):
        KaplanMeier(capacity)


def test_queries_take_infinity_but_not_nan():
    model = KaplanMeier()
    model.update(1)
    model.update(3)
    assert (model.survival(-np.inf), model.survival(np.inf)) == (1, 0)
    assert model.mean_above(-np.inf) == 2
    with pytest.raises(ValueError, match="NaN"):
        model.survival(np.nan)


def test_docstring_example():
    result = doctest.testmod(kaplan_meier)
    assert result.attempted
    assert not result.failed
