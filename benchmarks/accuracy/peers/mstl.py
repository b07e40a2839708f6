"""statsforecast's MSTL, refitted at every origin on the load less its response to temperature."""

import warnings

import numpy as np
from statsforecast.models import ARIMA, MSTL, AutoETS, SimpleExponentialSmoothing

from benchmarks.accuracy.data import SLOTS, Dataset
from benchmarks.accuracy.peers import point
from benchmarks.accuracy.peers.split import Split

TRENDS = {
    "ets": AutoETS(model="ANN"),
    "ses": SimpleExponentialSmoothing(alpha=0.02),
    "ar": ARIMA(order=(1, 0, 0), include_mean=False, method="CSS"),
}
CANDIDATES = [
    {"weekly": True, "trend": "ets"},
    {"weekly": True, "trend": "ses"},
    {"weekly": True, "trend": "ar"},
    {"weekly": False, "trend": "ses"},
]
WINDOW_DAYS = 35
ERROR_DAYS = 28  # before each month, some of which are forecast for their errors alone
TUNING_STRIDE = 5
# Evaluate the long smoothers once a day and interpolate: about 25 times quicker.
_STL = {"trend_jump": SLOTS, "low_pass_jump": SLOTS}


def temperature_effect(load: np.ndarray, temperature: np.ndarray) -> np.ndarray:
    """A ridge fit to the departures from the daily shape. `temperature` has one more day.

    MSTL can pass regressors to an ARIMA trend instead, which takes several times as long.
    """
    warmth = (temperature - 18) / 10
    daily = np.broadcast_to(warmth.mean(axis=1, keepdims=True), warmth.shape)
    columns = np.stack([warmth, warmth**2, daily, daily**2], axis=-1)
    columns -= columns[:-1].mean(axis=0)
    known = columns[:-1].reshape(load.size, -1)
    gram = known.T @ known + np.eye(known.shape[1])
    return columns @ np.linalg.solve(gram, known.T @ load.ravel())


def paths(
    load: np.ndarray, temperature: np.ndarray, days: np.ndarray, weekly: bool, trend: str
) -> np.ndarray:
    model = MSTL([SLOTS, 7 * SLOTS] if weekly else SLOTS, TRENDS[trend], _STL)
    found = []
    for day in days:
        first = max(day - WINDOW_DAYS, 0)
        past = load[first:day]
        if np.ptp(past) == 0:  # ARIMA cannot be fitted to a constant
            found.append(past[-1])
            continue
        effect = past.mean() + temperature_effect(past, temperature[first : day + 1])
        with warnings.catch_warnings(action="ignore"):
            found.append(effect[-1] + model.forecast((past - effect[:-1]).ravel(), SLOTS)["mean"])
    return np.array(found)


def forecast(data: Dataset, split: Split) -> tuple[np.ndarray, str]:
    before = [np.arange(days[0] - ERROR_DAYS, days[0], split.error_stride) for days in split.months]
    origins = np.union1d(np.concatenate(before), split.test)
    return point.forecast(data, split, paths, CANDIDATES, split.tuning[::TUNING_STRIDE], origins)
