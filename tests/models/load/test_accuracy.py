"""What the experts and the calibration are for, on simulated meters."""

from datetime import datetime, timedelta

import numpy as np
import pytest
from scipy.signal import lfilter

from metercast.models import LoadForecaster
from metercast.models.load.layout import header
from support.engine import load

LEVELS = (0.05, 0.5, 0.95)


def day_ahead(values, features=None, **options):
    """The model, and its quantiles from each midnight as [level, day, slot]."""
    model, made = LoadForecaster(**options), []
    for first in range(0, len(values), model.period):
        xs = features and features[first : first + model.period]
        made.append(list(model.forecast_quantiles(model.period, LEVELS, xs).values()))
        for slot, value in enumerate(values[first : first + model.period]):
            model.learn_one(value, xs and xs[slot])
    return model, np.array(made).transpose(1, 0, 2)


def covered(values, bands, days):
    values = values.reshape(bands[0].shape)
    return ((bands[0] <= values) & (values <= bands[2]))[days].mean()


def error(values, bands, days):
    return np.abs(values.reshape(bands[1].shape) - bands[1])[days].mean()


def weather(days, period=48):
    noise = np.random.default_rng(3).normal(size=days * period)
    return 10 + lfilter([0.7], [1, -0.99], noise)


def test_a_new_meter_is_usable_within_days():
    values = load(8 * 48)
    _, bands = day_ahead(values)
    best = np.abs(values - (1 + 0.6 * np.sin(2 * np.pi * np.arange(len(values)) / 48))).mean()
    assert error(values, bands, slice(3, 8)) < 1.3 * best
    assert 0.78 < covered(values, bands, slice(3, 8)) < 0.97


@pytest.mark.parametrize("factor", [4.0, 0.15], ids=["heat pump", "empty house"])
def test_coverage_recovers_after_a_change(factor):
    values = load(160 * 48)
    values[120 * 48 :] *= factor
    _, bands = day_ahead(values)
    assert 0.87 < covered(values, bands, slice(30, 120)) < 0.93
    assert covered(values, bands, slice(120, 121)) < 0.2
    assert 0.85 < covered(values, bands, slice(130, 160)) < 0.96
    assert error(values, bands, slice(140, 160)) < 1.25 * factor * error(
        values, bands, slice(60, 120)
    )


def test_a_meter_that_starts_at_zero_wakes_up():
    values = np.r_[np.zeros(60 * 48), load(40 * 48)]
    _, bands = day_ahead(values)
    assert (bands[:, :61] == 0).all()
    assert error(values, bands, slice(75, 100)) < 0.26
    assert 0.84 < covered(values, bands, slice(75, 100)) < 0.96


def test_one_absurd_reading_leaves_little_trace():
    values = load(80 * 48)
    dirty = values.copy()
    dirty[60 * 48 + 20] = 1e12
    clean, hit = day_ahead(values)[1], day_ahead(dirty)[1]
    assert error(values, hit, slice(62, 80)) < 1.1 * error(values, clean, slice(62, 80))
    assert np.median(hit[2, 62:] / clean[2, 62:]) < 1.1
    assert hit[2, 62:].max() < 5 * clean[2, 62:].max()


def test_each_meter_learns_how_much_temperature_matters():
    degrees, days = weather(120), slice(60, 120)
    features = [{"temperature": t} for t in degrees]
    plain = 5 + load(len(degrees))
    heated = plain + 0.8 * np.maximum(15 - lfilter([0.2], [1, -0.8], degrees), 0)
    for values, low, high in ((heated, 0, 0.3), (plain, 0.95, 1.04)):
        told, untold = day_ahead(values, features)[1], day_ahead(values)[1]
        assert low < error(values, told, days) / error(values, untold, days) < high


def test_a_missing_outlook_widens_the_band_of_a_meter_that_needs_it():
    degrees = weather(91)
    values = 5 + load(len(degrees)) + 0.8 * np.maximum(15 - degrees, 0)
    features = [{"temperature": t} for t in degrees]
    model, _ = day_ahead(values[:-48], features)
    told, untold = (model.forecast_quantiles(48, LEVELS, xs) for xs in (features[-48:], None))
    assert (
        np.subtract(untold[0.95], untold[0.05]).mean() > np.subtract(told[0.95], told[0.05]).mean()
    )


def test_smooth_load_goes_to_the_linear_expert_and_spiky_load_to_the_kernel():
    rng = np.random.default_rng(0)
    smooth = 100 + lfilter([1], [1, -0.98], rng.normal(size=90 * 48))
    switched = np.cumsum(rng.random(90 * 48) < 0.1) % 2 * 2.0 + 0.1 * rng.random(90 * 48)
    shares = [header(day_ahead(v)[0]._buffer)["linear_share"][0] for v in (smooth, switched)]
    assert shares[0] > 0.5
    assert shares[1] < 0.3


def test_never_negative_and_never_crossed():
    values = np.maximum(load(60 * 48) - 1.1, 0)
    model, bands = day_ahead(values)
    levels = [1e-6, 0.01, 0.3, 0.31, 0.97, 0.999999]
    wide = np.array(list(model.forecast_quantiles(200, levels).values()))
    for quantiles in (bands, wide):
        assert quantiles.min() == 0
        assert (np.diff(quantiles, axis=0) >= 0).all()
    assert min(model.forecast(48)) >= 0


def test_a_quantile_does_not_depend_on_what_else_is_asked():
    model, _ = day_ahead(load(30 * 48))
    assert (
        model.forecast_quantiles(48, [0.3, 0.8])[0.8][:1] == model.forecast_quantiles(1, [0.8])[0.8]
    )


@pytest.mark.parametrize("closed", [(5, 6), (4, 5), (0,)])
def test_any_weekly_pattern_is_learned(closed):
    open_days = ~np.isin(np.arange(84) % 7, closed)
    values = (1 + 4 * np.repeat(open_days, 24)) * np.random.default_rng(0).lognormal(
        0, 0.05, 84 * 24
    )
    _, bands = day_ahead(values, period=24)
    assert np.abs(np.log(bands[1, 56:].mean(axis=1) / (1 + 4 * open_days[56:]))).max() < 0.15


def test_a_public_holiday_is_forecast_like_a_sunday():
    moments = [datetime(2024, 9, 2) + timedelta(hours=h) for h in range(115 * 24)]  # to 25 December
    values = np.array([1.0 if m.weekday() > 4 else 5.0 for m in moments])
    features = [{"timestamp": moment} for moment in moments]
    assert day_ahead(values, features, period=24, country="GB")[1][1, -1].mean() < 1.6
    assert day_ahead(values, features, period=24)[1][1, -1].mean() > 4.5


@pytest.mark.parametrize("country", ["IL", "EG", "SA"])
def test_a_public_holiday_is_forecast_like_the_countrys_own_weekend(country):
    import holidays

    holiday = next(
        day
        for day in sorted(holidays.country_holidays(country, years=2024))
        if day.month > 3 and day.weekday() < 4
    )
    end = datetime(holiday.year, holiday.month, holiday.day) + timedelta(1)
    moments = [end - timedelta(hours=h) for h in range(70 * 24, 0, -1)]
    values = np.array([1.0 if m.weekday() in (4, 5) else 5.0 for m in moments])
    features = [{"timestamp": moment} for moment in moments]
    assert day_ahead(values, features, period=24, country=country)[1][1, -1].mean() < 1.6


def test_means_add_up_where_medians_do_not():
    values = np.random.default_rng(0).lognormal(0, 0.9, (200, 24))
    model, means = LoadForecaster(24), []
    for today in values:
        means.append(model.forecast_mean(24))
        for value in today:
            model.learn_one(value)
    assert np.sum(means[40:]) == pytest.approx(values[40:].sum(), rel=0.04)
    assert sum(model.forecast_quantiles(24, [0.5])[0.5]) < 0.8 * sum(model.forecast_mean(24))
