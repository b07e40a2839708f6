import numpy as np
import pytest
from scipy import stats

from metercast.models.feeder import student_law, student_tails
from metercast.models.feeder.band_levels import BAND_LEVELS
from metercast.models.feeder.student_tails import LOWER, UPPER, chance_beyond

LEVELS = (0.001, 0.01, 0.05, 0.3, 0.5, 0.8, 0.95, 0.99, 0.999)


def quantiles(band, step, degrees):
    own = [student_tails.degrees_at(degrees, level) for level in LEVELS]
    scores = stats.t.ppf(LEVELS, own)
    return [student_tails.value_of(band, step, *pair) for pair in zip(own, scores, strict=True)]


@pytest.mark.parametrize("degrees", [2, 3, 4, 5, 9, 16, 40])
def test_the_student_law_is_scipy_s(degrees):
    points = [-1e3, -4.0, -0.3, 0.0, 1.0, 7.0]
    found = [student_law.survival(degrees, t) for t in points]
    assert found == pytest.approx(stats.t.sf(points, degrees), abs=1e-13)
    table = student_law.quantile_table([degrees], LEVELS)
    assert table[degrees] == pytest.approx(stats.t.ppf(LEVELS, degrees), abs=1e-8)


@pytest.mark.parametrize("degrees", [2, 5, 40])
def test_a_student_band_gives_that_law_at_every_level(degrees):
    law, both = stats.t(degrees, loc=3, scale=2), (degrees, degrees)
    band = law.ppf(BAND_LEVELS)[:, None]
    assert quantiles(band, 0, both) == pytest.approx(law.ppf(LEVELS))
    assert chance_beyond(band, 0, both, UPPER, 12.0) == pytest.approx(law.sf(12))
    assert chance_beyond(band, 0, both, LOWER, -5.0) == pytest.approx(law.cdf(-5))


def test_the_chances_invert_the_quantiles_of_any_band_with_two_tails():
    band, degrees = np.sort(np.random.default_rng(0).lognormal(size=(7, 20)), axis=0), (12, 3)
    for step in range(20):
        found = quantiles(band, step, degrees)
        assert (np.diff(found) > 0).all()
        below, above = (
            [chance_beyond(band, step, degrees, side, value) for value in found]
            for side in (LOWER, UPPER)
        )
        assert below == pytest.approx(LEVELS)
        assert above == pytest.approx(1 - np.array(LEVELS))


@pytest.mark.parametrize(("limit", "above", "below"), [(0.9, 1, 0), (1.0, 0, 0), (1e15, 0, 1)])
def test_a_constant_total_is_certain_and_does_not_pass_a_limit_that_it_equals(limit, above, below):
    found = [chance_beyond(np.ones((7, 1)), 0, (5, 5), side, limit) for side in (UPPER, LOWER)]
    assert found == pytest.approx([above, below])


@pytest.mark.parametrize("side", [UPPER, LOWER])
@pytest.mark.parametrize(("degrees", "least", "most"), [(2.5, 2, 3), (6, 4, 8), (200, 12, 40)])
def test_the_weight_of_either_tail_is_learned(side, degrees, least, most):
    law, likelihoods = stats.t(degrees), np.zeros(len(student_tails.DEGREES))
    edge = side * float(law.ppf(0.95))
    for outcome in law.rvs(40_000, random_state=1).tolist():
        student_tails.learn_tail(likelihoods, outcome, 0.0, edge)
    assert least <= student_tails.likeliest_degrees(likelihoods) <= most


def test_widening_adds_variances():
    band = stats.norm(5, 3).ppf(BAND_LEVELS)[:, None]
    student_tails.widen(band, np.array([16.0]))
    assert band[:, 0] == pytest.approx(stats.norm(5, 5).ppf(BAND_LEVELS), abs=1e-5)
