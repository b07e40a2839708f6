"""Twenty real London homes as one feeder."""

import numpy as np
import pytest

from benchmarks.feeders import networks
from benchmarks.feeders.feeder_replay import replay
from benchmarks.feeders.overload_risk import chosen_limit, daily_risk
from benchmarks.feeders.totals import coverage
from metercast.stream.common.alert_options import AlertOptions


@pytest.fixture(scope="module")
def homes(shared_data):
    return networks.london(shared_data / "data")[0]


def test_the_day_s_probability_is_calibrated_and_beats_the_largest_step(homes):
    risk = daily_risk(homes, chosen_limit(homes), AlertOptions())
    assert risk.probability.mean() == pytest.approx(risk.overloaded.mean(), abs=0.04)
    ours, largest = (
        np.mean((each - risk.overloaded) ** 2) for each in (risk.probability, risk.largest_step)
    )
    assert ours < largest


def test_the_band_of_an_unmetered_home_holds_its_load(homes):
    shown = homes.values.copy()
    shown[::2] = np.nan
    truth, estimated = homes.values[::2], replay(homes, shown).estimated[::2]
    known = np.isfinite(truth + estimated[..., 0])
    assert 0.85 <= coverage(truth[known], estimated[known]) <= 0.95
