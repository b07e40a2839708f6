"""The long memory, and calibration at leads beyond a day, on simulated meters."""

import pickle

import numpy as np
import pytest
from scipy.signal import lfilter

from metercast.models.core.weights import GAUSSIAN, log_weight
from metercast.models.load import long_memory
from metercast.models.load.layout import ANCHORS, FIXED_BANDWIDTH, NO_MEMORY, header, tables
from metercast.models.load.state_record import FAR_WEATHER_LANE
from support.forecasting import coverage, forecasts, loss, new_model

FIRST_DAY = 4  # of a model without timestamps
FURTHEST_LANE = FAR_WEATHER_LANE - 1


def seasonal(days, period, swing=20.0, seed=0):
    """A load with two peaks a year, and weather that lasts for some days."""
    rng = np.random.default_rng(seed)
    season = swing * np.cos(4 * np.pi * np.arange(days) / 365.25)
    weather = lfilter([2.5], [1, -0.7], rng.normal(size=days))
    return 100 + (season + weather)[:, None] + rng.normal(0, 1.5, (days, period))


def plain_weights(count, anchor, a):
    """The paper's weight of each of the first days, with i counted from the very first."""
    year = long_memory.YEAR
    apart = (FIRST_DAY + np.arange(count) - anchor * year / ANCHORS + year / 2) % year - year / 2
    logs = [
        log_weight((i + 1) / 365, distance, long_memory.BANDWIDTH, a, 1.0, GAUSSIAN)
        for i, distance in enumerate(apart)
    ]
    return np.exp(logs)


def test_the_sums_have_the_recursive_weight_with_the_true_arrival_index():
    days, found = seasonal(6 * 365, 1), {}
    entered = len(days) - long_memory.DELAY
    for a, without in ((0.1, 0), (0.0, FIXED_BANDWIDTH)):
        model = new_model(1, without)
        forecasts(model, days, [10])
        assert header(model._buffer)["arrivals"] == entered
        sums = tables(model._buffer)["seasons"]
        weights = np.array([plain_weights(entered, anchor, a) for anchor in range(ANCHORS)])
        assert sums[:, long_memory.WEIGHTS] == pytest.approx(weights.sum(axis=1), rel=1e-4)
        means = sums[:, long_memory.LOADS] / sums[:, long_memory.WEIGHTS]
        assert means == pytest.approx(weights @ days[:entered, 0] / weights.sum(axis=1), abs=0.1)
        found[a] = model.forecast_quantiles(35, [0.5])[0.5]
    assert np.abs(np.subtract(found[0.1], found[0.0])).max() > 0.05


@pytest.mark.parametrize("period", [1, 8])
def test_last_years_season_is_remembered(period):
    days, origins = seasonal(900, period), range(420, 865, 9)
    with_memory, without = (
        loss(*forecasts(new_model(period, off), days, origins, 35)) for off in (0, NO_MEMORY)
    )
    assert with_memory < 0.6 * without


def test_the_share_is_learned_for_each_meter_and_lead():
    def shares(days):
        model = new_model(8)
        forecasts(model, days, [10])
        return header(model._buffer)["memory_share"]

    repeating, changed = seasonal(800, 8), seasonal(800, 8)
    changed[400:] = seasonal(400, 8, swing=0, seed=1)
    assert shares(repeating)[FURTHEST_LANE] > 0.7
    assert shares(repeating)[0] < 0.4
    assert shares(changed[:700])[FURTHEST_LANE] < 0.4


@pytest.mark.parametrize("period", [1, 8])
@pytest.mark.parametrize("without", [0, NO_MEMORY])
def test_bands_hold_at_every_lead(period, without):
    days = seasonal(1900, period)
    quantiles, truth = forecasts(new_model(period, without), days, range(450, 1865, 3), 35)
    for leads in (slice(0, 1), slice(1, 3), slice(3, 7), slice(7, 21), slice(21, 35)):
        assert 0.85 < coverage(quantiles[:, leads], truth[:, leads]) < 0.95


def test_censored_readings_get_kaplan_meier_weights():
    values, ceilings = np.random.default_rng(0).uniform(0, [[[10]], [[20]]], (2, 500, 4))
    model = new_model(4)
    for value, ceiling in zip(values.ravel(), ceilings.ravel(), strict=True):
        model.learn_one(min(value, ceiling), censored=value > ceiling)
    sums = tables(model._buffer)["seasons"].sum(axis=0)
    assert sums[4:8].sum() / sums[:4].sum() == pytest.approx(5, abs=0.2)
    assert np.minimum(values, ceilings).mean() < 4.3


def test_a_half_hourly_model_takes_at_most_80_kb():
    assert len(pickle.dumps(new_model(48))) <= 80_000
