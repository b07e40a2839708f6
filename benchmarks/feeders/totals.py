"""The day-ahead forecast of the total, its two tails, and what missing members do to it."""

from collections.abc import Iterator

import numpy as np

from benchmarks.accuracy.scoring import pinball
from benchmarks.feeders.feeder_replay import BAND, LEVELS, Replay, replay
from metercast.stream.common.settings import DEFAULT_LEVELS

TOTAL_HEAD = ["Feeder", "Ratio", "Coverage", "Under 0.001", "Under 0.01", "Over 0.99", "Over 0.999"]
MISSING_HEAD = ["Feeder", "Missing", "Loss", "Width", "Coverage", "Coverage of the estimates"]
_BASELINE_DAYS = 28


def total_row(found: Replay) -> list[str]:
    """The baseline gives the quantiles of the same time of day over the last four weeks."""
    group, total = found.group, found.group.total
    index = group.days.ravel()
    past = total[index[:, None] - group.period * np.arange(1, _BASELINE_DAYS + 1)]
    known = np.isfinite(total[index] + found.total[index, 0]) & (np.isfinite(past).sum(axis=1) > 6)
    truth, ours = total[index[known]], found.total[index[known]]
    baseline = np.nanquantile(past[known], DEFAULT_LEVELS, axis=1).T
    beyond = [
        np.mean(truth < ours[:, k] if level < 0.5 else truth > ours[:, k])
        for k, level in enumerate(LEVELS)
        if level not in DEFAULT_LEVELS
    ]
    return [
        group.label,
        f"{pinball(truth, ours[:, BAND]) / pinball(truth, baseline):.3f}",
        f"{coverage(truth, ours):.3f}",
        *(f"{100 * share:.2f} %" for share in beyond),
    ]


def missing_rows(whole: Replay) -> Iterator[list[str]]:
    """Against the forecasts that had every member, on the intervals that lacked some."""
    group, truth = whole.group, whole.group.total
    silent, odd, even = (group.values.copy() for _ in range(3))
    weeks = np.arange(len(group.times)) // (7 * group.period)
    for turn in range(4):
        silent[turn::4, weeks % 16 == 4 * turn + 3] = np.nan
    odd[::2] = even[1::2] = np.nan
    cases = {"A quarter silent": silent, "Odd ones unmetered": odd, "Even ones unmetered": even}
    for case, values in cases.items():
        found, hidden = replay(group, values), np.isnan(values) & np.isfinite(group.values)
        scored = hidden.any(axis=0) & np.isfinite(truth + found.total[:, 0])
        scored[: group.days[0, 0]] = False
        ours, full = (each.total[scored, BAND] for each in (found, whole))
        hidden &= scored & np.isfinite(found.estimated[..., 0])
        figures = (
            pinball(truth[scored], ours) / pinball(truth[scored], full),
            np.ptp(ours, axis=1).mean() / np.ptp(full, axis=1).mean(),
            coverage(truth[scored], found.total[scored]),
            coverage(group.values[hidden], found.estimated[hidden]),
        )
        yield [group.label, case, *(f"{figure:.2f}" for figure in figures)]


def coverage(truth: np.ndarray, quantiles: np.ndarray) -> float:
    """Of the 5-95 % band, given quantiles at LEVELS."""
    band = quantiles[:, BAND]
    return float(np.mean((band[:, 0] <= truth) & (truth <= band[:, -1])))
