"""Whether the band holds on each day of a long forecast."""

import numpy as np

from benchmarks.accuracy import replay
from benchmarks.accuracy.data import Dataset
from benchmarks.accuracy.markdown import table
from benchmarks.accuracy.options import Options
from benchmarks.accuracy.replay import Variant
from benchmarks.accuracy.scoring import WARM_UP_DAYS

DAYS = (1, 2, 3, 4, 5, 6, 7, 14, 21, 35)
METERS = 3
METHOD = (
    f"The engine forecasts {DAYS[-1]} days from every local midnight, for at most {METERS} meters "
    "of each set. Cells give the share of outcomes in the 5-95 % band on that day of the forecast, "
    f"for origins after a meter's first {WARM_UP_DAYS} days."
)


def _coverage(data: Dataset, variant: Variant) -> np.ndarray:
    shares = []
    for values, made in zip(data.values, replay.days_ahead(data, DAYS[-1], variant), strict=True):
        index = made.index.reshape(-1, DAYS[-1], data.slots)
        low, high = (made.quantiles[:, level].reshape(index.shape) for level in (0, -1))
        first = np.isfinite(values).argmax() + WARM_UP_DAYS * data.slots
        truth = values[index.clip(max=len(values) - 1)]
        due = (index[:, :1, :1] >= first) & (index < len(values)) & np.isfinite(truth)
        inside = due & (low <= truth) & (truth <= high)
        shares.append(inside.sum(axis=(0, 2)) / due.sum(axis=(0, 2)))
    return np.mean(shares, axis=0)[np.array(DAYS) - 1]


def run(options: Options) -> str:
    rows = []
    for data in options.datasets():
        for weather in (True, False) if data.weather_file else (False,):
            shares = _coverage(data.subsample(METERS), Variant(weather=weather))
            rows.append(
                [data.source.name, "yes" if weather else "no", *map("{:.3f}".format, shares)]
            )
    return "\n\n".join([METHOD, table(["Data", "Weather", *map(str, DAYS)], rows)])
