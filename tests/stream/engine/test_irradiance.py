"""Irradiance reaches the models, but never before it was issued."""

import numpy as np
import pytest

from metercast.stream.common.model_options import ModelName
from metercast.stream.common.settings import Emit
from metercast.stream.common.weather import Weather, WeatherRows
from support.engine import DAY, HOUR, MONDAY, run, series

DAYS = 120
TIMES = MONDAY + HOUR * np.arange(24 * (DAYS + 1))
CLEAR_SKY = (800 * np.sin(np.pi * (np.arange(24) - 6) / 12)).clip(0)
SUN = (np.random.default_rng(0).uniform(0.1, 1, (DAYS + 1, 1)) * CLEAR_SKY).ravel()
NET_LOAD = (1 - SUN / 200 + np.random.default_rng(1).normal(0, 0.05, len(SUN)))[:-24]


def error_and_status(model, issued):
    """The mean absolute error of the last 30 days, and the `weather` of their records."""
    weather, nothing = Weather(), np.full(len(TIMES), np.nan, np.float32)
    everywhere = np.zeros(len(TIMES), np.int32)
    weather.add(WeatherRows([""], everywhere, TIMES, issued, nothing, SUN.astype(np.float32)))
    made = run(series(NET_LOAD, HOUR), weather=weather, emit=Emit.DAY, model=model).records()[
        -31:-1
    ]
    medians = np.ravel([record["quantiles"]["0.5"] for record in made])
    return np.abs(medians - NET_LOAD[-30 * 24 :]).mean(), {record["weather"] for record in made}


@pytest.mark.parametrize("model", ModelName)
def test_a_solar_site_gains_only_from_irradiance_that_was_issued_in_time(model):
    foreseen, status = error_and_status(model, TIMES - DAY)
    afterwards, late_status = error_and_status(model, TIMES + HOUR)
    assert foreseen < 0.75 * afterwards
    assert (status, late_status) == ({"ok"}, {"missing"})
