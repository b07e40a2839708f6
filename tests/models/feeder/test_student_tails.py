import numpy as np
import pytest
from scipy import stats

from metercast.models.feeder import student_tails

BODY = np.array(student_tails.BODY)
LEVELS = (0.001, 0.01, 0.05, 0.3, 0.5, 0.8, 0.95, 0.99, 0.999)


@pytest.mark.parametrize("degrees", [2.0, 5.0, 40.0])
def test_a_student_body_gives_that_law_at_every_level(degrees):
    law = stats.t(degrees, loc=3, scale=2)
    body = law.ppf(BODY)[:, None]
    assert student_tails.quantiles(body, degrees, LEVELS)[:, 0] == pytest.approx(law.ppf(LEVELS))
    assert student_tails.survival(body, degrees, 30.0) == pytest.approx([law.sf(30)])


def test_survival_inverts_the_quantiles_of_any_body():
    body = np.sort(np.random.default_rng(0).lognormal(size=(7, 20)), axis=0)
    found = student_tails.quantiles(body, 4.0, LEVELS)
    assert (np.diff(found, axis=0) > 0).all()
    for level, row in zip(LEVELS, found, strict=True):
        chances = [student_tails.survival(body, 4.0, value)[step] for step, value in enumerate(row)]
        assert chances == pytest.approx([1 - level] * len(row))


@pytest.mark.parametrize(("threshold", "chance"), [(0.9, 1), (1.0, 0), (1.1, 0), (1e15, 0)])
def test_a_constant_total_is_certain(threshold, chance):
    assert student_tails.survival(np.ones((7, 1)), 5.0, threshold) == pytest.approx([chance])


@pytest.mark.parametrize(("degrees", "least", "most"), [(2.5, 2, 3), (6, 4, 8), (200, 12, 40)])
def test_the_tail_weight_is_learned(degrees, least, most):
    law, tail = stats.t(degrees), student_tails.Tail()
    edge = law.ppf(0.95)
    for outcome in law.rvs(40_000, random_state=1).tolist():
        tail.update(outcome, 0.0, edge)
    assert least <= tail.degrees <= most


def test_widening_adds_variances():
    body = stats.norm(5, 3).ppf(BODY)[:, None]
    assert student_tails.widen(body, np.array([16.0]))[:, 0] == pytest.approx(
        stats.norm(5, 5).ppf(BODY)
    )
