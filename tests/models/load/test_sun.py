"""Irradiance, and the clear-sky shape, on a simulated solar home."""

from functools import cache

import numpy as np
import pytest

from metercast.models.load.layout import CLEAR_SKY, NO_SUN, tables
from support.forecasting import coverage, forecasts, loss, new_model

DAYS, ORIGINS = 220, range(60, 220)
RANDOM = np.random.default_rng(0)
CLEAR = 800 * np.sin(np.pi * (np.arange(24) - 5.5) / 12).clip(0)
SUN = CLEAR * (1.3 * RANDOM.beta(2, 1, (DAYS, 1)) + RANDOM.normal(0, 0.08, (DAYS, 24))).clip(0.1, 1)
DEMAND = 1 + RANDOM.normal(0, 0.15, (DAYS, 24))
METERS = {"plain": DEMAND, "solar": DEMAND - SUN / 200}


def scored(meter, irradiance=None, without=0):
    features = None if irradiance is None else [{"irradiance": g} for g in irradiance.ravel()]
    return forecasts(new_model(24, without), METERS[meter], ORIGINS, features=features)


@cache
def loss_without_column(meter):
    return loss(*scored(meter))


def test_a_solar_meter_learns_the_sun():
    told = scored("solar", SUN)
    assert loss(*told) < 0.55 * loss_without_column("solar")
    assert 0.87 < coverage(*told) < 0.93


@pytest.mark.parametrize(
    ("meter", "column"),
    [
        ("plain", SUN),
        ("solar", SUN[::-1]),
        ("solar", np.random.default_rng(1).uniform(0, 1000, SUN.shape)),
        ("solar", np.where(np.random.default_rng(2).random((DAYS, 1)) < 0.5, np.nan, SUN)),
        ("solar", np.where(np.arange(DAYS)[:, None] < 100, SUN, np.nan)),
        ("solar", np.roll(SUN, 10)),
    ],
    ids=["no panels", "other days", "noise", "half missing", "ends", "wrong zone"],
)
def test_a_poor_column_costs_at_most_one_percent(meter, column):
    assert loss(*scored(meter, column)) < 1.01 * loss_without_column(meter)


def test_the_band_widens_when_the_irradiance_is_missing():
    model = new_model(24)
    forecasts(model, METERS["solar"], [10], features=[{"irradiance": g} for g in SUN.ravel()])
    told = model.forecast_quantiles(24, [0.05, 0.95], [{"irradiance": g} for g in 0.7 * CLEAR])
    untold = model.forecast_quantiles(24, [0.05, 0.95])
    assert untold[0.95][12] - untold[0.05][12] > 2 * (told[0.95][12] - told[0.05][12])


def test_the_clear_sky_shape_is_learned_without_a_column():
    model = new_model(24)
    forecasts(model, -SUN / 200, [10])
    assert tables(model._buffer)["slots"][CLEAR_SKY, 6:18] == pytest.approx(-CLEAR[6:18] / 200)
    assert loss_without_column("solar") < loss(*scored("solar", without=NO_SUN))
