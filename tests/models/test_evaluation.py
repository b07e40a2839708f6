import statistics
from datetime import datetime, timedelta

import numpy as np
import pandas as pd
import pytest
from river import evaluate as rivers
from river import metrics, time_series

from metercast.models import CRPS, Coverage, KernelAutoregressor, LoadForecaster, Pinball, evaluate
from support.engine import load

DAY = [1.0, 2.0, 8.0, 4.0]


def stamped(values, hours=6):
    start = datetime(2024, 1, 1)
    return [({"timestamp": start + timedelta(hours=hours * i)}, y) for i, y in enumerate(values)]


class Seasonal(time_series.base.Forecaster):
    """Repeats the last four values, so it is exact only while it keeps count of the steps."""

    def __init__(self):
        self.values = []

    def learn_one(self, y, x=None):
        self.values.append(y)

    def forecast(self, horizon, xs=None):
        return self.values[-4:][:horizon]


def test_an_exact_forecast_scores_zero_where_river_scores_it_one_step_off():
    series = [(None, y) for y in DAY * 10]
    assert evaluate(series, Seasonal(), metrics.MAE(), 4).get() == [0] * 4
    assert min(rivers.evaluate(series, Seasonal(), metrics.MAE(), 4).get()) > 3


@pytest.mark.parametrize("make", [Seasonal, lambda: LoadForecaster(4)], ids=["other", "load"])
def test_gaps_and_missing_values_are_not_scored_and_keep_the_season(make):
    series = stamped(DAY * 50)
    for row, missing in ((130, np.nan), (141, None), (150, pd.NA)):
        series[row] = series[row][0], missing
    del series[160:167]
    assert evaluate(series, make(), metrics.MAE(), 4, max, grace_period=120).get() < 0.02


def test_rivers_own_evaluator_now_runs_across_a_gap():
    series = stamped(DAY * 100)
    del series[160:167]
    assert max(rivers.evaluate(series, LoadForecaster(4), metrics.MAE(), 4).get()) < 0.2


def test_bands_are_scored_as_a_plain_loop_scores_them():
    values, model, losses, inside = load(40 * 24, 24), LoadForecaster(24), [], []
    for day, today in enumerate(values.reshape(-1, 24)):
        if day >= 10:
            bands = model.forecast_quantiles(24, [0.07, 0.2, 0.8])
            errors = today - bands[0.07]
            losses.append(np.maximum(0.07 * errors, -0.93 * errors))
            inside.append((bands[0.2] <= today) & (today <= bands[0.8]))
        model.learn_many(today)
    metric = Pinball(0.07) + Coverage(0.2, 0.8) + CRPS() + metrics.MAE()
    scores = evaluate(stamped(values, 1), model.clone(), metric, 24, grace_period=240, every=24)
    pinball, coverage, crps, absolute = np.transpose(scores.get())
    assert pinball == pytest.approx(np.mean(losses, axis=0))
    assert coverage == pytest.approx(np.mean(inside, axis=0))
    assert 0.6 < crps.mean() / absolute.mean() < 0.8


def test_a_censored_value_is_not_scored():
    series = [({"censored": i == 39}, 0.5 if i == 39 else y) for i, y in enumerate(DAY * 10)]
    assert evaluate(series, Seasonal(), metrics.MAE(), 4, statistics.mean).get() == 0


def test_the_autoregressor_can_be_scored_on_a_series_with_holes():
    series = [(None, np.nan if i == 50 else y) for i, y in enumerate(DAY * 20)]
    assert (
        evaluate(series, KernelAutoregressor(), metrics.MAE(), 2, max, grace_period=40).get() == 0
    )


@pytest.mark.parametrize(
    ("series", "words"),
    [
        (stamped(DAY), "has 4 steps"),
        (stamped(DAY * 3)[::-1], "row 1 has the timestamp"),
        (
            [*stamped(DAY), ({"timestamp": datetime(2204, 1, 1)}, 1.0)],
            "row 4 has the timestamp 2204",
        ),
    ],
    ids=["short", "backwards", "far ahead"],
)
def test_a_series_that_cannot_be_scored_is_refused(series, words):
    with pytest.raises(ValueError, match=words):
        evaluate(series, LoadForecaster(4), metrics.MAE(), 4)
