"""Meters hidden for a day each: their estimates against their own last forecast."""

from dataclasses import replace

import numpy as np

from benchmarks.accuracy.data import SLOTS, STEP, Dataset, Source
from benchmarks.accuracy.scoring import LEVELS, pinball
from benchmarks.feeders.replay import replay
from benchmarks.feeders.totals import coverage
from metercast.stream.simulation import meters

_FIRST_DAY = 30


def simulated_solar(like: Dataset, days: int = 150) -> Dataset:
    """Ten simulated homes with panels, under the same clouds."""
    names = meters.meter_names(100)
    table = np.concatenate([day.value for day in meters.simulate(len(names), days, seed=1)])
    rows = [row for row, name in enumerate(names) if "solar" in name]
    return replace(
        like,
        source=Source("simulated", "UTC", ""),
        names=[names[row] for row in rows],
        times=meters.START + STEP * np.arange(days * SLOTS),
        values=table.reshape(-1, len(names)).T[rows],
    )


def estimate_row(label: str, data: Dataset) -> list[str]:
    """Each local day hides the next meter."""
    hidden = np.zeros(data.values.shape, bool)
    for day in np.flatnonzero(data.whole_days)[_FIRST_DAY:].tolist():
        hidden[day % len(hidden), data.cells[day]] = True
    found = replay(data, np.where(hidden, np.nan, data.values))
    scored = hidden & np.isfinite(data.values + found.own[..., 0] + found.estimated[..., 0])
    truth = data.values[scored]
    ours, own = (table[scored][:, : len(LEVELS)] for table in (found.estimated, found.own))
    covered = [coverage(truth, quantiles) for quantiles in (ours, own)]
    ratio = pinball(truth, ours) / pinball(truth, own)
    return [label, f"{ratio:.3f}", *(f"{each:.3f}" for each in covered), f"{len(truth):,}"]
