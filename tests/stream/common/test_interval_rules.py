"""The engine and the input stage follow the same rules for imperfect stamps."""

import pytest

from metercast.stream.common.intervals import first_point, interval_of
from support.engine import HOUR, MONDAY, load, run, series
from support.normalise import mean


@pytest.mark.parametrize(("late", "used"), [(100, True), (240, True), (300, True), (301, False)])
def test_an_hourly_stamp_may_be_five_minutes_off_for_energy_and_for_registers(late, used):
    times = [k * HOUR + late * (k == 6) for k in range(12)]
    assert (not run([("m", MONDAY + time, 1.0) for time in times]).rejects) == used
    assert (not mean([(time, 50.0 + k) for k, time in enumerate(times)])[1]) == used


def test_the_first_five_minute_reading_is_no_correction_of_an_hourly_one():
    hourly = series(load(30, 24), HOUR)
    outcome = run(hourly + series(load(12), 300, hourly[-1][1] + 300))
    assert (outcome.learned, outcome.rejects) == (42, [])


@pytest.mark.parametrize(
    ("gap", "interval"),
    [(1795, 1800), (1740, 1740), (3540, HOUR), (5 * HOUR, 5 * HOUR), (25 * HOUR, 86400), (30, 0)],
)
def test_the_interval_that_a_gap_stands_for(gap, interval):
    assert interval_of(gap) == interval


@pytest.mark.parametrize(("late", "point"), [(1207, 1200), (60, 60), (130, 130)])
def test_a_grid_of_twenty_minutes_starts_at_a_round_time_if_one_is_near(late, point):
    assert first_point(MONDAY + late, 1200) == MONDAY + point
