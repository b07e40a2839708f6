"""A large simulated load that is switched off, or changes for good."""

import numpy as np
import pytest

from metercast.models.load.layout import NO_MEMORY, NO_REGIMES, header
from support.forecasting import coverage, forecasts, loss, new_model

PERIOD = 8


def large_load(days):
    rng, day = np.random.default_rng(0), np.arange(days)[:, None]
    shape = 1000 + 300 * np.sin(2 * np.pi * np.arange(PERIOD) / PERIOD)
    calendar = np.where(day % 7 < 5, 1, 0.7) * (1 + 0.15 * np.cos(2 * np.pi * day / 365.25))
    return shape * calendar * rng.normal(1, 0.03, (days, 1)) * rng.normal(1, 0.02, (days, PERIOD))


def after_change(factor, start, origins, horizon=1, without=0):
    days = large_load(start + max(origins) + horizon)
    days[start:] *= factor
    return forecasts(new_model(PERIOD, without), days, [start + day for day in origins], horizon)


@pytest.mark.parametrize("start", [120, 803])
def test_a_meter_that_is_switched_off_is_followed_within_days(start):
    quantiles, _ = after_change(0, start, [4, 7, 14, 40], horizon=7)
    assert quantiles[0, 0, :, -1].max() < 50
    assert quantiles[1:, :, :, -1].max() < 80
    assert after_change(0, start, [7], without=NO_REGIMES)[0][..., -1].max() > 200


@pytest.mark.parametrize("factor", [2, 0.4])
@pytest.mark.parametrize("start", [120, 803, 806])
def test_a_lasting_change_is_followed_within_days(factor, start):
    quantiles, truth = after_change(factor, start, range(4, 30))
    assert np.abs(quantiles[..., 1] / truth - 1).mean() < 0.05
    assert coverage(quantiles, truth) > 0.8


@pytest.mark.parametrize("origins", [range(7, 60, 3), range(300, 420, 5)], ids=["soon", "a year"])
def test_the_long_memory_does_not_make_a_change_worse(origins):
    with_memory, without = (
        loss(*after_change(2, 800, origins, 28, without)) for without in (0, NO_MEMORY)
    )
    assert with_memory < 1.03 * without


def test_a_return_to_the_old_level_is_followed_at_once():
    days = large_load(140)
    days[110:120] = 0
    quantiles, truth = forecasts(new_model(PERIOD), days, range(122, 140))
    assert np.abs(quantiles[..., 1] / truth - 1).mean() < 0.08


def test_a_long_weekend_is_no_change():
    days, model = large_load(140), new_model(PERIOD)
    days[[130, 133]] *= 0.7
    forecasts(model, days, [10])
    assert header(model._buffer)["change_day"] == 0
