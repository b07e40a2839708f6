"""The `energy` and `trough` records, on simulated meters."""

import numpy as np
import pytest

from metercast.models.compiling.jit import compiled
from metercast.models.load.day_errors import DAY_ERRORS, ENERGY, calibrate, store_error
from metercast.stream.common.model_options import ModelName
from metercast.stream.common.settings import Daily, Emit, Horizon
from support.engine import DAY, HOUR, MONDAY, at, run, series

PERIOD = 24
DAILY = {"emit": Emit.DAY, "horizon": Horizon(steps=1), "daily": (Daily.ENERGY, Daily.TROUGH)}


def days_of(days, common, seed=0):
    """Each reading has a deviation of 1, of which the share `common` lasts the whole day."""
    rng = np.random.default_rng(seed)
    shared, own = rng.normal(size=(days, 1)), rng.normal(size=(days, PERIOD))
    return np.sin(np.arange(PERIOD) / 4) + common * shared + np.sqrt(1 - common**2) * own


def bands(values, kind, **settings):
    """The 90 % band of each day after the first, as [day, low or high]."""
    made = run(series(values.ravel(), HOUR), **DAILY | settings).records(kind)[:-1]
    return np.array([[record["quantiles"][level] for level in ("0.05", "0.95")] for record in made])


@pytest.mark.parametrize("model", ModelName)
@pytest.mark.parametrize("common", [0.0, 0.9])
@pytest.mark.parametrize(("kind", "figure"), [("energy", np.sum), ("trough", np.min)])
def test_the_band_covers_nine_days_in_ten(kind, figure, common, model):
    values = days_of(500, common)
    (low, high), outcomes = bands(values, kind, model=model)[60:].T, figure(values[61:], axis=1)
    assert 0.86 < np.mean((low <= outcomes) & (outcomes <= high)) < 0.94


@pytest.mark.parametrize("common", [0.0, 0.9])
def test_the_energy_band_is_as_wide_as_the_dependence_between_steps_makes_it(common):
    deviation = np.hypot(PERIOD * common, np.sqrt(PERIOD * (1 - common**2)))  # 4.9 or 21.7
    widths = np.diff(bands(days_of(200, common), "energy")[100:])
    assert widths.mean() == pytest.approx(2 * 1.645 * deviation, rel=0.3)


@compiled
def calibrated_band(errors, raw, outcomes, logits, out):
    for outcome in outcomes:
        store_error(errors[0], ENERGY, raw, outcome)
    calibrate(errors[0], ENERGY, raw, logits, True, out)


@pytest.mark.parametrize(("days", "half_width"), [(0, 3), (90, 8.8)])
def test_the_calibration_widens_a_band_that_missed(days, half_width):
    raw, logits = np.linspace(-4, 4, 9, dtype=np.float32), np.float32([-2.944, 2.944])
    band = np.zeros(2, np.float32)
    calibrated_band(np.zeros(1, DAY_ERRORS), raw, np.linspace(-10, 10, days), logits, band)
    assert band == pytest.approx([-half_width, half_width], abs=0.1)


def test_asking_for_them_changes_no_other_record():
    rows = series(days_of(20, 0.5).ravel(), HOUR)
    plain, full = run(rows, emit=Emit.DAY), run(rows, emit=Emit.DAY, daily=tuple(Daily))
    others = [line for line in full.text.splitlines() if line[9:13] in (b"load", b"peak")]
    assert others == plain.text.splitlines()


def test_a_meter_that_never_exports_has_no_negative_trough():
    assert bands(days_of(40, 0.3).clip(0), "trough").min() == 0


@pytest.mark.parametrize("model", ModelName)
def test_a_daily_meters_energy_is_its_one_reading(model):
    made = run(series(days_of(40, 0)[:, 0], DAY), model=model, **DAILY)
    step, energy = made.records()[-1], made.records("energy")[-1]
    assert at(energy["start"]) == MONDAY + 40 * DAY
    assert energy["quantiles"] == {level: path[0] for level, path in step["quantiles"].items()}
