"""Replay simulated readings through a LoadForecaster."""

import numpy as np

from metercast.models import LoadForecaster
from metercast.models.load.layout import header

LEVELS = np.array([0.05, 0.5, 0.95])


def new_model(period, without=0):
    model = LoadForecaster(period)
    header(model._buffer)["without"] = without
    return model


def forecasts(model, days, origins, horizon=1, features=None):
    """Teach days[day, slot]. Return quantiles[origin, day ahead, slot, level] and the outcomes."""
    period, made = model.period, []
    for day, values in enumerate(days.tolist()):
        xs = features and features[day * period : (day + horizon) * period]
        if day in origins:
            made.append(list(model.forecast_quantiles(horizon * period, LEVELS, xs).values()))
        for slot, value in enumerate(values):
            model.learn_one(value, xs and xs[slot])
    quantiles = np.array(made).transpose(0, 2, 1).reshape(len(made), horizon, period, len(LEVELS))
    return quantiles, np.array([days[origin : origin + horizon] for origin in origins])


def loss(quantiles, truth):
    error = truth[..., None] - quantiles
    return np.maximum(LEVELS * error, (LEVELS - 1) * error).mean()


def coverage(quantiles, truth):
    return ((quantiles[..., 0] <= truth) & (truth <= quantiles[..., -1])).mean()
