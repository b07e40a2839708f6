"""LoadForecaster with time stamps, frames and batches."""

import pickle
from datetime import datetime, timedelta

import numpy as np
import pandas as pd
import polars as pl
import pyarrow as pa
import pytest

from metercast.models import LoadForecaster
from support.engine import load

START = datetime(2024, 1, 1)


def stamp(hour):
    return {"timestamp": START + timedelta(hours=hour)}


def taught(rows, **options):
    """A model of hourly readings, given as (hour, value)."""
    model = LoadForecaster(24, daily=True, **options)
    for hour, value in rows:
        model.learn_one(value, stamp(hour))
    return model


def answers(model, xs=None):
    return model.forecast_quantiles(24, xs=xs), model.forecast(24, xs), model.forecast_energy(xs=xs)


@pytest.fixture(scope="module")
def frame():
    """Three weeks across the autumn clock change, with weather, flags and missing values."""
    rng, n = np.random.default_rng(0), 22 * 24 + 1
    return pd.DataFrame(
        {
            "timestamp": pd.date_range("2023-10-15", periods=n, freq="h", tz="Europe/London"),
            "temperature": pd.array(np.where(np.arange(n) < 30, np.nan, rng.normal(9, 3, n))),
            "censored": pd.array(rng.choice([False] * 20 + [True, None], n), "boolean"),
            "y": pd.array(np.where(rng.random(n) < 0.05, np.nan, load(n, 24))),
        }
    )


def test_all_forms_of_input_teach_the_same(frame):
    past, future = frame[:-24], frame[-24:]
    naive = past.assign(timestamp=past.timestamp.dt.tz_localize(None))
    plain = [
        {key: None if value is pd.NA else value for key, value in row.items()}
        | {"timestamp": row["timestamp"].to_pydatetime()}
        for row in past.to_dict("records")
    ]
    rows = {
        "dicts": plain,
        "Series": [row for _, row in past.iterrows()],
        "labelled Series": [row for _, row in past.set_index("timestamp").iterrows()],
        "datetime64": [
            x | {"timestamp": t} for x, t in zip(plain, naive.timestamp.values, strict=True)
        ],
    }
    tables = {
        "list": ([x["y"] for x in plain], plain),
        "pandas": (past.y, past),
        "naive pandas": (naive.y, naive),
        "index": (past.set_index("timestamp").y, past[["temperature", "censored"]]),
        "Polars": (pl.from_pandas(past)["y"], pl.from_pandas(past)),
        "Arrow": (pa.table(past)["y"], pa.table(past)),
    }
    found = {}
    for name in [*rows, *tables]:
        model = LoadForecaster(24, "GB", daily=True)
        for x in rows.get(name, []):
            model.learn_one(x["y"], x)
        if name in tables:
            model.learn_many(*tables[name])
        found[name] = answers(model), answers(model, future.to_dict("records"))
    assert found == dict.fromkeys(found, found["dicts"])
    for xs in (future, future.set_index("timestamp"), pl.from_pandas(future), pa.table(future)):
        assert answers(model, xs) == found["dicts"][1]


@pytest.mark.parametrize("seed", range(8))
def test_a_batch_is_learned_like_its_rows_whatever_its_stamps(seed):
    rng = np.random.default_rng(seed)
    strides = rng.choice([1, 0, -3, 5, 30, 900], 500, p=[0.95, 0.01, 0.01, 0.015, 0.01, 0.005])
    hours = strides.cumsum() + (rng.random(500) < 0.01) * rng.choice([60, 10**6], 500)
    xs = [stamp(hour + rng.integers(-2, 3) / 3600) for hour in hours.tolist()]
    values, one, many = load(500, 24, seed), taught([]), taught([])
    for value, x in zip(values, xs, strict=True):
        one.learn_one(value, x)
    for part in np.split(np.arange(500), np.sort(rng.integers(0, 500, 3))):
        many.learn_many(values[part], [xs[row] for row in part])
    assert answers(many) == answers(one)


@pytest.mark.parametrize(
    ("y", "X", "words"),
    [
        ([1, 2, np.inf], None, "row 2"),
        ([1, 2, "three"], None, "must be a number"),
        ([1, 2], [stamp(48)], "X has 1 rows but y has 2"),
        ([1, 2, 3], [stamp(48), stamp(49), stamp(49.5)], "period=24 is wrong"),
        ([1, 2], pd.DataFrame({"timestamp": [START, pd.NaT]}), "must be a datetime"),
        ([1, 2], [{}, {"censored": "no"}], "true or false"),
    ],
)
def test_a_batch_with_an_invalid_row_leaves_no_trace(y, X, words):
    model = taught(enumerate(load(48, 24)))
    before = pickle.dumps(model)
    with pytest.raises(ValueError, match=words):
        model.learn_many(y, X)
    assert pickle.dumps(model) == before


@pytest.mark.parametrize("ahead", [3 * 24, 60 * 24, 180 * 365 * 24], ids=["days", "months", "2204"])
@pytest.mark.parametrize("place", [0, 1, 200])
@pytest.mark.parametrize("value", [1.0, np.nan])
def test_one_stamp_far_ahead_is_forgotten(ahead, place, value, caplog):
    rows = list(enumerate(load(10 * 24, 24)))
    ahead = max(ahead, 200 * 24) if place == 0 else ahead  # a nearer one is a valid start
    model = taught([*rows[:place], (place + ahead, value), *rows[place:]], country="GB")
    assert answers(model) == answers(taught(rows, country="GB"))
    assert "forgets 1 reading" in caplog.text


def test_a_clock_that_is_wrong_for_days_is_forgotten_too():
    rows = list(enumerate(load(20 * 24, 24)))
    wrong = [(hour + 10**6, value) for hour, value in rows[240:300]]
    model = pickle.loads(pickle.dumps(taught(rows[:240] + wrong)))
    model.learn_many([y for _, y in rows[300:]], [stamp(hour) for hour, _ in rows[300:]])
    assert answers(model) == answers(taught(rows[:240] + rows[300:]))


def test_a_forecast_does_not_trust_a_lone_stamp_far_ahead():
    rows, xs = list(enumerate(load(10 * 24, 24))), [stamp(240 + hour) for hour in range(24)]
    model = taught([*rows, (10**6, 1.0)])
    assert answers(model) == answers(model, xs) == answers(taught(rows))


@pytest.mark.parametrize("days", [3, 400])
def test_a_real_silence_loses_no_reading(days):
    values, counting = load(12 * 24, 24), LoadForecaster(24)
    counting.learn_many([*values[:240], *[None] * (24 * days), *values[240:]])
    hours = [*range(240), *range(240 + 24 * days, 288 + 24 * days)]
    assert answers(taught(zip(hours, values, strict=True)))[0] == answers(counting)[0]


@pytest.mark.parametrize(("minutes", "period"), [(15, 96), (1, 1440)])
def test_readings_finer_than_the_period_are_refused(minutes, period):
    model = LoadForecaster()
    model.learn_one(1.0, stamp(0))
    with pytest.raises(ValueError, match=f"period=48 is wrong.*use period={period}$"):
        model.learn_one(1.0, stamp(minutes / 60))
    with pytest.raises(ValueError, match="period=48 is wrong"):
        model.forecast(2, [stamp(1), stamp(1 + minutes / 60)])


def test_stamps_that_are_seconds_off_or_repeated_are_no_wrong_period():
    model = taught([(0.001, 1.0), (0.999, 2.0), (1.002, 3.0), (2, 4.0)])
    assert answers(model) == answers(taught([(0, 1.0), (1, 2.0), (1, 3.0), (2, 4.0)]))


def test_the_steps_of_a_forecast_may_have_gaps_but_must_be_in_order():
    model = taught(enumerate(load(10 * 24, 24)))
    whole = model.forecast_quantiles(40, [0.5])[0.5]
    xs = [stamp(240 + step) for step in (0, 1, 20, 39, 10**6)]
    assert model.forecast_quantiles(5, [0.5], xs)[0.5][:4] == [whole[k] for k in (0, 1, 20, 39)]
    for hours in ((250, 241), (200, 201)):
        with pytest.raises(ValueError, match="in order"):
            model.forecast(2, [stamp(hour) for hour in hours])


@pytest.mark.parametrize("hours", [range(0), range(240, 250), range(245, 269)])
def test_a_daily_figure_needs_one_whole_day(hours):
    with pytest.raises(ValueError, match="24 steps of one day"):
        taught(enumerate(load(240, 24))).forecast_peak(xs=[stamp(hour) for hour in hours])


def test_a_temperature_that_was_nearly_constant_may_start_to_move():
    rng, model = np.random.default_rng(0), LoadForecaster(24)
    model.learn_many(rng.uniform(9, 12, 960), {"temperature": rng.normal(10, 1e-4, 960)})
    assert all(8 < y < 13 for y in model.forecast(24, [{"temperature": 30}] * 24))


def test_the_daily_bands_are_calibrated_from_when_they_are_first_asked_for():
    values, always, asked, never = (
        load(30 * 24, 24),
        taught([]),
        LoadForecaster(24),
        LoadForecaster(24),
    )
    assert set(asked.forecast_trough().values()) == {0}
    for model in (always, asked, never):
        model.learn_many(values)
    assert asked.forecast_energy() == always.forecast_energy() != never.forecast_energy()
