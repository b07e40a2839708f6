import numpy as np
import pytest

from metercast.stream.common.settings import Emit, Horizon
from support.engine import DAY, MONDAY, at, load, run, series

DAYS = 400
VALUES = load(DAYS * 48).reshape(DAYS, 48)
TRUE_PEAKS = VALUES.max(axis=1)


def quantiles(rows):
    """[day, level] for the days from the second on."""
    peaks = run(rows, emit=Emit.DAY, horizon=Horizon(steps=1)).records("peak")
    return np.array([list(peak["quantiles"].values()) for peak in peaks])[: DAYS - 1]


def below_median(rows):
    return (TRUE_PEAKS[61:] <= quantiles(rows)[60:, 3]).mean()


def test_a_peak_covers_a_local_day():
    rows = series([2.0] * 60, start=at("2024-03-30T00:00:00Z"))
    assert run(rows, emit=Emit.DAY, zone="Europe/London", levels=(0.5,)).records("peak") == [
        {
            "kind": "peak",
            "meter": "m",
            "start": "2024-03-31T00:00:00Z",
            "end": "2024-03-31T23:00:00Z",
            "warming_up": True,
            "quantiles": {"0.5": 2.0},
        }
    ]


def test_peaks_are_the_same_in_every_mode():
    rows = series(VALUES[:20].ravel())
    daily = run(rows, emit=Emit.DAY).records("peak")
    assert [at(peak["start"]) for peak in daily] == [MONDAY + d * DAY for d in range(1, 21)]
    assert run(rows, horizon=Horizon(steps=1)).records("peak") == daily
    assert run(rows, emit=Emit.LAST).records("peak") == daily[-1:]
    assert run(rows[:-9], emit=Emit.LAST).records("peak")[0]["start"] == daily[-1]["start"]


def test_changing_a_day_changes_no_peak_up_to_its_own():
    changed = VALUES[:30].copy()
    changed[20:] *= 3
    before, after = (quantiles(series(v.ravel())) for v in (VALUES[:30], changed))
    assert (before == after).all(axis=1).tolist() == [True] * 20 + [False] * 10


def test_peaks_are_calibrated():
    bands, truth = quantiles(series(VALUES.ravel()))[60:], TRUE_PEAKS[61:]
    assert ((bands[:, 0] <= truth) & (truth <= bands[:, -1])).mean() == pytest.approx(
        0.9, abs=0.035
    )
    assert (truth <= bands[:, 3]).mean() == pytest.approx(0.5, abs=0.05)


def test_flagged_ceilings_do_not_bias_the_peak():
    ceilings = 1.1 * np.random.default_rng(1).permutation(TRUE_PEAKS)[:, None]
    rows = series(np.minimum(VALUES, ceilings).ravel())
    flagged = [(*row, flag) for row, flag in zip(rows, (ceilings < VALUES).ravel(), strict=True)]
    assert below_median(flagged) == pytest.approx(0.5, abs=0.06)
    assert below_median(rows) < 0.43


def test_days_cut_short_do_not_bias_the_peak():
    rng = np.random.default_rng(2)
    silent_from = np.where(rng.random(DAYS) < 0.5, rng.integers(2, 12, DAYS), 48)
    kept = (np.arange(48) < silent_from[:, None]).ravel()
    rows = [row for row, keep in zip(series(VALUES.ravel()), kept, strict=True) if keep]
    assert below_median(rows) == pytest.approx(0.5, abs=0.06)
