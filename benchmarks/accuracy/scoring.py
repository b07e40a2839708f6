"""Pinball loss against the empirical baseline, absolute error and coverage."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from benchmarks.accuracy.data import SLOTS
from metercast.stream.common.settings import DEFAULT_LEVELS

LEVELS = np.array(DEFAULT_LEVELS)
MEDIAN = DEFAULT_LEVELS.index(0.5)
WARM_UP_DAYS = 60
BASELINE_DAYS = 28

METHOD = (
    f"Ratio is the pinball loss over the levels {', '.join(map(str, DEFAULT_LEVELS))}, divided by "
    f"that of the empirical quantiles of the same time of day (or of the daily peak) on the last "
    f"{BASELINE_DAYS} days; lower is better. Coverage is the share of outcomes in the 5-95 % band. "
    f"Both are means over meters, each scored after its first {WARM_UP_DAYS} days. The weather "
    "is the observed one, which stands for a perfect weather forecast."
)


class Forecasts(NamedTuple):
    """One meter's forecasts."""

    index: np.ndarray  # of each outcome on the grid
    quantiles: np.ndarray  # outcomes × levels


class Score(NamedTuple):
    ratio: float
    mae: float
    coverage: float
    calibrated: float  # share of meters with a coverage of 0.85 to 0.95
    outcomes: int


def sample_quantiles(samples: np.ndarray, levels: np.ndarray = LEVELS) -> np.ndarray:
    """Replace the last axis by its quantiles, ignoring NaN."""
    ordered = np.sort(samples, axis=-1)
    sizes = np.isfinite(samples).sum(axis=-1)
    found = np.full((*sizes.shape, len(levels)), np.nan)
    for size in np.unique(sizes[sizes > 0]):
        ranks = np.arange(size)
        weights = np.maximum(1 - np.abs(ranks[:, None] - levels * (size - 1)), 0)
        found[sizes == size] = np.einsum("ij,jk->ik", ordered[sizes == size, :size], weights)
    return found


def pinball(truth: np.ndarray, quantiles: np.ndarray, levels: np.ndarray = LEVELS) -> float:
    excess = quantiles - truth[..., None]
    return float((excess * ((excess > 0) - levels)).mean())


def daily_peaks(values: np.ndarray, slots: int = SLOTS) -> np.ndarray:
    """The maximum of the 24 hours from each time, NaN unless all of them were read."""
    padded = np.pad(values, ((0, 0), (0, slots - 1)), constant_values=np.nan)
    return sliding_window_view(padded, slots, axis=1).max(axis=2)


def baseline(outcomes: np.ndarray, index: np.ndarray, slots: int = SLOTS) -> np.ndarray:
    return sample_quantiles(outcomes[index[:, None] - slots * np.arange(1, BASELINE_DAYS + 1)])


def score(outcomes: np.ndarray, forecasts: Sequence[Forecasts], slots: int = SLOTS) -> Score:
    """The mean over meters. A forecast that is not finite spoils it rather than being left out."""
    rows, count = [], 0
    for series, (index, quantiles) in zip(outcomes, forecasts, strict=True):
        first = np.isfinite(series).argmax() + WARM_UP_DAYS * slots
        due = np.flatnonzero((index >= first) & (index < len(series)))
        truth, reference = series[index[due]], baseline(series, index[due], slots)
        known = np.isfinite(truth + reference[:, 0])
        truth, reference, quantiles = truth[known], reference[known], quantiles[due[known]]
        if not known.any() or not (reference_loss := pinball(truth, reference)):
            continue
        coverage = np.mean((quantiles[:, 0] <= truth) & (truth <= quantiles[:, -1]))
        mae = np.abs(truth - quantiles[:, MEDIAN]).mean()
        ratio = pinball(truth, quantiles) / reference_loss
        rows.append((ratio, mae, coverage, 0.85 <= coverage <= 0.95))
        count += len(truth)
    ratio, mae, coverage, calibrated = np.mean(rows, axis=0).tolist()
    return Score(ratio, mae, coverage, calibrated, count)
