"""LightGBM: one quantile model a level for all meters, refitted before each test month."""

from typing import NamedTuple

import lightgbm
import numpy as np

from benchmarks.accuracy.data import SLOTS, Dataset
from benchmarks.accuracy.peers import history
from benchmarks.accuracy.peers.features import load_features, shared_features, sun_features
from benchmarks.accuracy.peers.split import Split
from benchmarks.accuracy.scoring import LEVELS, MEDIAN, pinball


class Candidate(NamedTuple):
    start: str  # boost from the slot's "mean" of 7 days, or from its "quantile" of 28
    leaves: int
    leaf_rows: int


CANDIDATES = [
    Candidate("mean", 12, 40),
    Candidate("mean", 40, 100),
    Candidate("quantile", 12, 100),
    Candidate("quantile", 40, 300),
]
SEARCH_LEVELS = np.array([0.1, 0.5, 0.9])
ROUNDS = (50, 100, 150, 200, 300)
ROUNDS_FOR_MANY = ROUNDS[:3]  # a fleet has several times the rows
STRETCHES = (1.0, 1.1, 1.2, 1.35, 1.5, 1.75, 2.0)
ROWS_PER_TREE = 40_000


class Table:
    """Scaled features and targets as meters × days × slots."""

    def __init__(self, data: Dataset, spreads: np.ndarray, start: str) -> None:
        self.target = data.by_day(data.values) / spreads[:, None, None]
        shared = shared_features(history.temperatures(data), data.dates)
        if data.irradiance is not None:
            shared |= sun_features(history.filled(data.by_day(data.irradiance), 0.0))
        features, starts = [], []
        for meter, load in enumerate(self.target):
            estimates, others = load_features(load, data.dates)
            names = [f"pooled {q:g}" if start == "quantile" else "week mean" for q in LEVELS]
            starts.append(np.stack([np.nan_to_num(estimates[name]) for name in names], axis=-1))
            centre = starts[-1][..., MEDIAN]
            columns = [estimate - centre for estimate in estimates.values()]
            columns += [centre, np.array(meter), *others.values(), *shared.values()]
            features.append(np.stack(np.broadcast_arrays(*columns), axis=-1, dtype=np.float32))
        self.features, self.starts = np.stack(features), np.stack(starts)

    def forecast(
        self, days: np.ndarray, candidate: Candidate, levels: np.ndarray, rounds: tuple[int, ...]
    ) -> np.ndarray:
        """Fit on all days before the first of `days`: rounds × meters × days × slots × levels."""
        known = np.isfinite(self.target)
        known[:, days[0] :] = False
        parameters = {
            "objective": "quantile",
            "learning_rate": 0.08,
            "num_leaves": candidate.leaves,
            "min_data_in_leaf": candidate.leaf_rows,
            "feature_fraction": 0.5,
            "bagging_fraction": min(0.7, ROWS_PER_TREE / known.sum()),
            "bagging_freq": 1,
            "max_bin": 63,
            "num_threads": 1,
            "force_col_wise": True,
            "deterministic": True,
            "verbosity": -1,
        }
        rows = lightgbm.Dataset(self.features[known], self.target[known], params=parameters)
        rows.construct()
        queries = self.features[:, days].reshape(-1, self.features.shape[-1])
        found = np.empty((len(rounds), len(self.target), len(days), SLOTS, len(levels)))
        for column, level in enumerate(levels):
            start = self.starts[..., LEVELS.tolist().index(level)]
            rows.set_label((self.target - start)[known])
            model = lightgbm.train(parameters | {"alpha": level}, rows, max(rounds))
            for row, count in enumerate(rounds):
                change = model.predict(queries, num_iteration=count, num_threads=1)
                found[row, ..., column] = start[:, days] + change.reshape(-1, len(days), SLOTS)
        return np.sort(found, axis=-1)


def stretched(quantiles: np.ndarray, factor: float) -> np.ndarray:
    """Widen the bands about the median: fitted in sample, they come out too narrow."""
    median = quantiles[..., quantiles.shape[-1] // 2, None]
    return median + factor * (quantiles - median)


def forecast(data: Dataset, split: Split) -> tuple[np.ndarray, str]:
    spreads = history.spreads(data, split)
    tables = {start: Table(data, spreads, start) for start in {c.start for c in CANDIDATES}}
    rounds = ROUNDS if len(data.names) == 1 else ROUNDS_FOR_MANY
    trials = []
    for candidate in CANDIDATES:
        table = tables[candidate.start]
        truth = table.target[:, split.tuning]
        known = np.isfinite(truth)
        found = table.forecast(split.tuning, candidate, SEARCH_LEVELS, rounds)
        for count, quantiles in zip(rounds, found, strict=True):
            for factor in STRETCHES:
                loss = pinball(truth[known], stretched(quantiles[known], factor), SEARCH_LEVELS)
                trials.append((loss, count, factor, candidate))
    _, count, factor, best = min(trials)
    months = [tables[best.start].forecast(days, best, LEVELS, (count,))[0] for days in split.months]
    quantiles = stretched(np.concatenate(months, axis=1), factor) * spreads[:, None, None, None]
    chosen = (
        f"from the slot's {best.start}, {count} trees of {best.leaves} leaves, "
        f"{best.leaf_rows} rows a leaf, bands ×{factor:g}"
    )
    return np.maximum(quantiles, history.floors(data, split)[:, None, None, None]), chosen
