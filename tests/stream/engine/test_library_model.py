"""`LoadForecaster` and the engine are one model, whatever is known of the weather."""

import json
from dataclasses import replace

import numpy as np
import pandas as pd
import pytest

from metercast.models import LoadForecaster
from metercast.stream.common.settings import Daily, Emit, Settings
from metercast.stream.common.weather import UNDATED, Weather, WeatherRows
from metercast.stream.engine.engine import Engine
from metercast.stream.outputs.json_records import encode
from support.engine import HOUR, MONDAY, batch, load, series

KNOWN = 40 * 24  # hourly readings, which a day of weather follows
TIMES = MONDAY + HOUR * np.arange(KNOWN + 24)
DEGREES = np.repeat(np.random.default_rng(0).normal(8, 4, 41), 24).astype(np.float32)
VALUES = (load(KNOWN, 24) * (2 - DEGREES[:KNOWN] / 15)).round(3)


def engine_records(weather_case):
    readings, weather = batch(series(VALUES, HOUR)), Weather()
    if weather_case == "observed":
        readings = replace(readings, temperature=DEGREES[:KNOWN])
    if weather_case == "forecast":
        everywhere, undated = np.zeros(len(TIMES), np.int32), np.full(len(TIMES), UNDATED)
        weather.add(WeatherRows([""], everywhere, TIMES, undated, DEGREES))
    engine = Engine(Settings(emit=Emit.LAST, daily=tuple(Daily)), weather)
    text = b"".join(encode(result).text for result in [*engine.process(readings), *engine.finish()])
    return {record["kind"]: record for record in map(json.loads, text.splitlines())}


@pytest.mark.parametrize("weather_case", ["none", "observed", "forecast"])
def test_every_figure_is_the_engines(weather_case):
    X = pd.DataFrame({"timestamp": pd.to_datetime(TIMES, unit="s"), "temperature": DEGREES})
    without_weather, model = X[["timestamp"]], LoadForecaster(24, daily=True)
    model.learn_many(VALUES, (without_weather if weather_case == "none" else X)[:KNOWN])
    xs = (X if weather_case == "forecast" else without_weather)[KNOWN:]

    records = engine_records(weather_case)
    assert records["load"]["l1_median"] == pytest.approx(model.forecast(24, xs), rel=1e-5)
    assert records["load"]["mean"] == pytest.approx(model.forecast_mean(24, xs), rel=1e-5)
    for kind, quantiles in {
        "load": model.forecast_quantiles(24, xs=xs),
        "peak": model.forecast_peak(xs=xs),
        "energy": model.forecast_energy(xs=xs),
        "trough": model.forecast_trough(xs=xs),
    }.items():
        expected = list(records[kind]["quantiles"].values())
        np.testing.assert_allclose(list(quantiles.values()), expected, rtol=1e-5, err_msg=kind)
