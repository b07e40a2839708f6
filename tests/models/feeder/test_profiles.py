import numpy as np
import pytest

from metercast.models import EllipticalField, Gaussian
from metercast.models.feeder import profiles
from metercast.models.feeder.bfloat import lengthen, shorten, shorten_all

MEANS, SPREADS = np.array([0.0, 1, 2, 3, -1]) / 4, np.array([1.0, 2, 3, 1, 2])


def empty(members, period):
    return np.full((members, period), np.nan, np.float32), np.zeros((members, period), np.float32)


def refresh(days, usual, variance):
    """`days` is [day, slot, member], with the newest day last."""
    return profiles.refresh(shorten_all(days.transpose(2, 0, 1).copy()), 27, usual, variance)


def readings(rho):
    """Four weeks of five members with this correlation, 96 readings a day."""
    rng = np.random.default_rng(0)
    common, own = rng.normal(size=(28, 96, 1)), rng.normal(size=(28, 96, 5))
    return MEANS + SPREADS * (rho**0.5 * common + (1 - rho) ** 0.5 * own)


def test_a_bfloat_keeps_a_number_to_four_parts_in_a_thousand():
    values = np.random.default_rng(0).normal(size=200) * np.logspace(-30, 15, 200)
    values[:2] = 0, np.nan
    codes = shorten_all(values)
    assert codes.tolist() == [shorten(value) for value in values]
    assert [lengthen(code) for code in codes] == pytest.approx(values, 0.004, 0, nan_ok=True)


def test_the_usual_day_is_a_mean_with_a_half_life_of_a_week():
    days, (usual, variance) = readings(0) + 10, empty(5, 96)
    days[np.random.default_rng(1).random(days.shape) < 0.2] = np.nan
    refresh(days, usual, variance)
    weights = 0.5 ** (np.arange(28)[::-1] / 7)[:, None, None] * ~np.isnan(days)
    assert pytest.approx(np.nansum(weights * days, 0) / weights.sum(0), rel=0.004) == usual.T


@pytest.mark.parametrize("rho", [0.0, 0.3, 0.8])
def test_the_correlation_is_learned(rho):
    assert refresh(readings(rho), *empty(5, 96)) == pytest.approx(rho, abs=0.05)


def test_a_missing_member_is_completed_by_the_conditional_centre_of_the_field():
    (usual, variance), seen = empty(5, 96), [1.0, 3.0, -2.0, 2.5]
    rho, spreads = refresh(readings(0.5), usual, variance), np.sqrt(variance[:, 7])
    scale = np.outer(spreads, spreads) * (rho + (1 - rho) * np.eye(5))
    centre = EllipticalField(usual[:, 7], scale, Gaussian()).quantile(seen, 0.5)
    total = profiles.complete(np.array([*seen, np.nan]), usual[:, 7], variance[:, 7], rho)
    assert total == pytest.approx(sum(seen) + centre, 1e-5)


def test_a_silent_member_follows_the_others_through_the_seasons():
    days = np.ones((228, 2, 20)) * np.linspace(1, 2, 228)[:, None, None]
    days[..., 0] *= 0.5
    days[28:, :, 0] = np.nan
    usual, variance = empty(20, 2)
    for day in range(28, 229):
        refresh(days[day - 28 : day], usual, variance)
    assert usual[0] == pytest.approx(usual[1] / 2, rel=0.02)
