"""Chaouch and Khardani: daily peaks from temperature curves, and the coverage of Corollary 3.5."""

from pathlib import Path

import numpy as np
import pandas as pd
from pyarrow import csv
from river import datasets
from scipy.special import ndtri

from metercast.models import KernelQuantileRegressor

HOMES = 8
TEST_DAYS = 30
REPLICATES = 50
LEVELS = np.array([0.05, 0.5, 0.95])
FILES = ("london_homes.csv.gz", "london_homes_weather.csv.gz")
# The semi-metric, how the training days are censored, and what the model is told about that.
CASES = [
    ("derivative", "outage", "Kaplan-Meier"),
    ("derivative", "none", "-"),
    ("l2", "none", "-"),
    ("pca", "none", "-"),
    ("euclidean", "none", "-"),
    ("l2", "ceiling", "ignored"),
    ("l2", "ceiling", "Kaplan-Meier"),
    ("l2", "ceiling", "renormalised"),
]


def run(data: Path | None) -> str:
    return "\n\n".join([_peaks(data), _coverage(), _bands()])


def _read(path: Path) -> pd.DataFrame:
    return csv.read_csv(path).to_pandas(strings_to_categorical=True)


def _days(readings: pd.DataFrame, column: str) -> pd.DataFrame:
    """Hourly means, with one row for each complete day in UTC."""
    stamps = readings["timestamp"].dt
    return readings[column].groupby([stamps.floor("D"), stamps.hour]).mean().unstack().dropna()


def _censor(loads: np.ndarray, how: str, rng: np.random.Generator) -> tuple[np.ndarray, np.ndarray]:
    """The daily peaks as they were seen, and which of them are flagged."""
    peaks, n = loads.max(axis=1), len(loads)
    if how == "outage":
        flagged = rng.random(n) < 0.3
        received = np.arange(24) < np.where(flagged, rng.integers(1, 25, n), 24)[:, None]
        return np.where(received, loads, 0).max(axis=1), flagged
    ceilings = 1.4 * rng.permutation(peaks) if how == "ceiling" else np.inf
    return np.minimum(peaks, ceilings), peaks > ceilings


def _scores(curves: np.ndarray, loads: np.ndarray, case: tuple[str, str, str], seed: int) -> list:
    metric, how, treatment = case
    seen, flagged = _censor(loads[:-TEST_DAYS], how, np.random.default_rng(seed))
    model = KernelQuantileRegressor(metric=metric, renormalise=treatment == "renormalised")
    model.learn_many(curves[:-TEST_DAYS], seen, censored=flagged & (treatment != "ignored"))
    peaks, median = loads[-TEST_DAYS:].max(axis=1), model.predict_many(curves[-TEST_DAYS:])
    low, _, high = model.predict_quantiles_many(curves[-TEST_DAYS:], LEVELS).T
    inside = (low <= peaks) & (peaks <= high)
    return np.mean([abs(median / peaks - 1), peaks < median, inside, np.isinf(high)], axis=1)


def _peaks(data: Path | None) -> str:
    if data is None or not all((data / name).is_file() for name in FILES):
        return f"Skipped the daily peaks: they need `{FILES[0]}` and `{FILES[1]}`."
    weather = _days(_read(data / FILES[1]), "temperature")
    homes = []
    for _, readings in _read(data / FILES[0]).groupby("meter", observed=True):
        loads = _days(readings, "value")
        loads = loads[loads.index.isin(weather.index) & (loads.max(axis=1) > 0)]
        if len(loads) >= 365:
            homes.append((weather.loc[loads.index].to_numpy(), loads.to_numpy()))
        if len(homes) == HOMES:
            break
    lines = [
        f"Daily peak of {len(homes)} London homes from the day's temperature curve, on the last",
        f"{TEST_DAYS} days of each. The first row is the paper's setting, where it reports a MAPE",
        "of 0.24 for one private meter. An unbounded interval counts as covering from above.\n",
        "| Semi-metric | Censoring | Treatment | MAPE | Best home | Below the median "
        "| In the 90 % interval | Unbounded |",
        "|---|---|---|---|---|---|---|---|",
    ]
    for case in CASES:
        scores = np.array([_scores(*home, case, seed) for seed, home in enumerate(homes)])
        mape, *shares = scores.mean(axis=0)
        figures = [f"{figure:.3f}" for figure in (mape, scores[:, 0].min(), *shares)]
        lines.append(f"| {' | '.join([*case, *figures])} |")
    return "\n".join(lines)


def _coverage() -> str:
    rng = np.random.default_rng(0)
    lines = [
        f"Nominal 95 % confidence intervals at three points of {REPLICATES} samples of 300, for",
        "Y = sin(2X) + N(0, 0.5²). The paper has no such study.\n",
        "| Bandwidth | Censored | Level | Coverage | Median width | Unbounded |",
        "|---|---|---|---|---|---|",
    ]
    for bandwidth in (0.2, None):
        for ceiling in (np.inf, 3.0):
            intervals, flags = {0.5: [], 0.8: []}, []
            for _ in range(REPLICATES):
                x = rng.uniform(-1.5, 1.5, 300)
                y, limit = rng.normal(np.sin(2 * x), 0.5), ceiling * rng.exponential(size=300) - 1
                model = KernelQuantileRegressor(bandwidth=bandwidth)
                model.learn_many(x, np.minimum(y, limit), censored=y > limit)
                flags.append(y > limit)
                for level, found in intervals.items():
                    for point in (-0.8, 0.0, 0.5):
                        truth = np.sin(2 * point) + 0.5 * ndtri(level)
                        found.append(np.array(model.confidence_interval_one(point, level)) - truth)
            for level, found in intervals.items():
                low, high = np.transpose(found)
                lines.append(
                    f"| {bandwidth or 'automatic'} | {100 * np.mean(flags):.0f} % | {level} "
                    f"| {np.mean((low <= 0) & (high >= 0)):.3f} | {np.median(high - low):.2f} "
                    f"| {np.isinf(high).mean():.3f} |"
                )
    return "\n".join(lines)


def _bands() -> str:
    lines = [
        "Share of outcomes in the 90 % band on river's regression data sets, each predicted before",
        "it is learned. `smoothing=0` stands for the estimate without calibration.\n",
        "| Data set | Rows | Default | `smoothing=0` |",
        "|---|---|---|---|",
    ]
    for name in ("AirlinePassengers", "ChickWeights", "TrumpApproval", "WaterFlow"):
        rows = list(getattr(datasets, name)())
        shares = [_share_inside(KernelQuantileRegressor(smoothing=s), rows) for s in (None, 0)]
        lines.append(f"| {name} | {len(rows):,} | {shares[0]:.2f} | {shares[1]:.2f} |")
    return "\n".join(lines)


def _share_inside(model: KernelQuantileRegressor, rows: list) -> float:
    inside = 0
    for x, y in rows:
        inside += y in model.predict_one(x, with_interval=True)
        model.learn_one(x, y)
    return inside / len(rows)
