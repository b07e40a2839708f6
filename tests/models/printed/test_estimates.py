"""The compiled kernel model against the library's classes, on the same covariates."""

import numpy as np
import pytest

from metercast.models import KernelQuantileRegressor, L1MedianRegressor
from metercast.stream.common.model_options import KernelName, KernelOptions, ModelName
from metercast.stream.common.settings import DEFAULT_LEVELS, Emit, Horizon, Settings
from metercast.stream.common.weather import UNDATED, Weather, WeatherRows
from metercast.stream.engine.engine import Engine
from support.engine import DAY, HOUR, MONDAY, batch, series

PERIOD, DAYS = 4, 120
RNG = np.random.default_rng(3)
TEMPERATURES = RNG.normal(10, 5, DAYS + 2).astype(np.float32)
LOADS = RNG.normal(10 + np.arange(PERIOD) - 0.2 * TEMPERATURES[:DAYS, None], 0.7).astype(np.float32)
CEILINGS = RNG.uniform(8, 16, LOADS.shape).astype(np.float32)
CHOICES = [
    KernelOptions(a=0.0, bandwidth=1.0, kernel=KernelName.GAUSSIAN),
    KernelOptions(a=0.1, bandwidth=1.5, kernel=KernelName.LAPLACE),
    KernelOptions(a=0.1, bandwidth=5.0, kernel=KernelName.QUADRATIC, smoothing=0),
]


def forecast(options, values, censored):
    """The engine's forecast of the day after the last, and of that day's peak."""
    weather, days = Weather(), MONDAY + DAY * np.arange(len(TEMPERATURES))
    everywhere, undated = np.zeros(len(days), np.int32), np.full(len(days), UNDATED)
    weather.add(WeatherRows([""], everywhere, days, undated, TEMPERATURES))
    settings = Settings(Emit.LAST, Horizon(steps=PERIOD), model=ModelName.KERNEL, kernel=options)
    engine, rows = Engine(settings, weather), series(values.ravel(), 6 * HOUR)
    list(
        engine.learn(batch([(*row, cut) for row, cut in zip(rows, censored.ravel(), strict=True)]))
    )
    (result,) = engine.forecast()
    return *result.paths(0), result.mean(0), result.numbers[result.peaks[0]["offset"] :]


def covariates(values):
    """A row for each past day and one for the next, as the manual defines them."""
    table = np.full((DAYS + 1, 5), np.nan)
    table[1:, 0], table[1:, 1] = values[:, -1], values.mean(axis=1, dtype=float)
    table[7:, 2] = values[:-6].mean(axis=1, dtype=float)
    table[:, 3], table[:, 4] = np.arange(DAYS + 1) % 7 >= 5, TEMPERATURES[: DAYS + 1]
    return [dict(enumerate(row)) for row in (table / np.nanstd(table[:-1], axis=0)).tolist()]


def library_quantiles(options, xs, outcomes, censored):
    smoothing = None if options.smoothing else 0.0
    model = KernelQuantileRegressor(
        options.a, options.bandwidth, options.kernel, smoothing=smoothing, renormalise=True
    )
    for x, y, cut in zip(xs, outcomes.tolist(), censored.tolist(), strict=False):
        model.learn_one(x, y, censored=cut)
    return list(model.predict_quantiles_one(xs[-1], DEFAULT_LEVELS).values())


@pytest.mark.parametrize("options", CHOICES, ids=lambda options: options.kernel)
def test_the_path_is_the_librarys_l1_median(options):
    xs, model = covariates(LOADS), L1MedianRegressor(options.a, options.bandwidth, options.kernel)
    for x, day in zip(xs, LOADS.tolist(), strict=False):
        model.learn_one(x, day)
    path = forecast(options, LOADS, np.zeros(LOADS.shape, bool))[1]
    np.testing.assert_allclose(path, list(model.predict_one(xs[-1]).values()), rtol=1e-5)


@pytest.mark.parametrize("limited", [False, True])
@pytest.mark.parametrize("options", CHOICES, ids=lambda options: options.kernel)
def test_bands_and_peaks_are_the_librarys_censored_quantiles(options, limited):
    censored = (LOADS > CEILINGS) & limited
    values = np.where(censored, CEILINGS, LOADS)
    bands, _, _, peak = forecast(options, values, censored)
    xs = covariates(values)
    for slot in range(PERIOD):
        expected = library_quantiles(options, xs, values[:, slot], censored[:, slot])
        np.testing.assert_allclose(bands[:, slot], expected, rtol=1e-5)
    expected = library_quantiles(options, xs, values.max(axis=1), censored.any(axis=1))
    np.testing.assert_allclose(peak, expected, rtol=1e-5)


def test_the_mean_weighs_day_i_by_its_arrival():
    """With a kernel that reaches every day equally, the weight is i^(ad), and d is 5 here."""
    options = KernelOptions(a=0.2, bandwidth=1e6, kernel=KernelName.UNIFORM)
    mean = forecast(options, LOADS, np.zeros(LOADS.shape, bool))[2]
    np.testing.assert_allclose(mean, np.average(LOADS, 0, np.arange(1, DAYS + 1)), rtol=1e-5)
