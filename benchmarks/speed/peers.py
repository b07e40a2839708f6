"""The contenders that take one reading at a time. A round is a day of every meter."""

from collections.abc import Callable
from typing import Any

import numpy as np
from river import time_series

from benchmarks.speed.options import HISTORY_DAYS, SLOTS
from benchmarks.speed.timing import Contender
from metercast.stream.common.settings import DEFAULT_LEVELS

_TREES = 150
_LAG_DAYS = 14


def snarimax() -> time_series.SNARIMAX:
    return time_series.SNARIMAX(p=2, d=0, q=0, m=SLOTS, sp=2)


def holt_winters() -> time_series.HoltWinters:
    return time_series.HoltWinters(alpha=0.1, beta=0.001, gamma=0.15, seasonality=SLOTS)


def online(new_model: Callable[[], Any], method: str, values: np.ndarray) -> Contender:
    """Learn each reading, then call `method` for the next 48."""
    days = values.reshape(len(values), -1, SLOTS)
    models = [new_model() for _ in values]
    for model, own in zip(models, days, strict=True):
        for value in own[:HISTORY_DAYS].ravel().tolist():
            model.learn_one(value)

    def play(number: int) -> None:
        for model, own in zip(models, days, strict=True):
            forecast = getattr(model, method)
            for value in own[HISTORY_DAYS + number].tolist():
                model.learn_one(value)
                forecast(SLOTS)

    return play


def boosting(values: np.ndarray, training_rows: int) -> Contender:
    """Only predict: the fitting and the features are left out of the time."""
    import lightgbm

    index = np.arange(_LAG_DAYS * SLOTS, values.shape[1])
    columns = [values[:, index - lag * SLOTS] for lag in range(1, _LAG_DAYS + 1)]
    features = np.stack(np.broadcast_arrays(*columns, index % SLOTS, index // SLOTS % 7), axis=-1)
    known = HISTORY_DAYS * SLOTS - index[0]
    rows = features[:, :known].reshape(-1, features.shape[-1])
    chosen = np.random.default_rng(0).permutation(len(rows))[:training_rows]
    data = lightgbm.Dataset(rows[chosen], values[:, index[:known]].ravel()[chosen])
    parameters = {"objective": "quantile", "num_threads": 1, "verbosity": -1}
    models = [lightgbm.train(parameters | {"alpha": q}, data, _TREES) for q in DEFAULT_LEVELS]

    def play(number: int) -> None:
        first = known + number * SLOTS + 1
        for own in features:
            for start in range(first, first + SLOTS):
                for model in models:
                    model.predict(own[start : start + SLOTS], num_threads=1)

    return play
