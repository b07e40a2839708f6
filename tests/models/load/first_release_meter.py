"""A simulated heated building. Run with the first release, this wrote first_release.pickle.gz."""

import gzip
import pickle
from pathlib import Path

import numpy as np

from metercast.models import LoadForecaster

FILE = Path(__file__).with_name("first_release.pickle.gz")
PERIOD, SAVED_DAYS = 48, 300
_RANDOM, _DAY = np.random.RandomState(0), np.arange(700)[:, None]
_CYCLE = np.cos(2 * np.pi * np.arange(PERIOD) / PERIOD)
DEGREES = 9 - 7 * np.cos(2 * np.pi * _DAY / 365) + _RANDOM.normal(0, 2.5, (700, 1)) - 2 * _CYCLE
LOADS = 30 - 8 * _CYCLE * (_DAY % 7 < 5) + 1.5 * np.maximum(15 - DEGREES, 0)
LOADS = np.round(LOADS + _RANDOM.normal(0, 0.7, LOADS.shape), 1)


def teach(model, days):
    """Teach these days, and return the median that was forecast for each from its midnight."""
    medians = []
    for day in days:
        xs = [{"temperature": degrees} for degrees in DEGREES[day]]
        medians.append(model.forecast_quantiles(PERIOD, [0.5], xs)[0.5])
        for value, x in zip(LOADS[day], xs, strict=True):
            model.learn_one(value, x)
    return np.array(medians)


if __name__ == "__main__":
    released = LoadForecaster(PERIOD)
    teach(released, range(SAVED_DAYS))
    saved = pickle.dumps(released)
    later = teach(released, range(SAVED_DAYS, SAVED_DAYS + 28)).astype(np.float32)
    FILE.write_bytes(gzip.compress(pickle.dumps((saved, later.tobytes())), mtime=0))
