import numpy as np
import pytest

from metercast.stream.common.readings import EARLIEST_TIME, LATEST_TIME
from metercast.stream.common.settings import Emit, Horizon
from support.engine import DAY, HOUR, MONDAY, at, load, run, series

ROWS = series(load(5 * 48))


def test_every_reading_from_the_second_gets_a_forecast():
    assert run(ROWS).starts() == [time + 1800 for _, time, _ in ROWS[1:]]


def test_a_given_interval_allows_a_forecast_from_the_first_reading():
    assert run(ROWS[:1], interval=900).starts() == [MONDAY + 900]


def test_a_lone_reading_is_reported():
    (reject,) = run(ROWS[:1]).rejects
    assert "--interval" in reject.detail


@pytest.mark.parametrize(
    ("zone", "first", "midnights"),
    [
        ("Europe/London", "2024-03-30T12:00Z", ["2024-03-31T00:00Z", "2024-03-31T23:00Z"]),
        ("Europe/London", "2024-10-26T12:00Z", ["2024-10-26T23:00Z", "2024-10-28T00:00Z"]),
        ("Asia/Kolkata", "2024-05-01T12:00Z", ["2024-05-01T18:30Z", "2024-05-02T18:30Z"]),
        ("America/Santiago", "2024-09-07T12:00Z", ["2024-09-08T04:00Z", "2024-09-09T03:00Z"]),
    ],
)
def test_daily_forecasts_start_at_local_midnight(zone, first, midnights):
    outcome = run(series(load(96), start=at(first)), emit=Emit.DAY, zone=zone)
    assert (outcome.starts(), outcome.rejects) == ([at(stamp) for stamp in midnights], [])


def test_daily_forecasts_do_not_need_the_evening_or_the_day():
    rows = [row for row in ROWS if not MONDAY + 41 * HOUR < row[1] < MONDAY + 81 * HOUR]
    assert run(rows, emit=Emit.DAY).starts() == [MONDAY + day * DAY for day in range(1, 6)]


def test_daily_readings_follow_local_midnight_through_a_clock_change():
    stamps = ["2024-03-29T00:00Z", "2024-03-30T00:00Z", "2024-03-31T00:00Z", "2024-03-31T23:00Z"]
    times = [at(stamp) for stamp in [*stamps, "2024-04-01T23:00Z"]]
    for emit in (Emit.READING, Emit.DAY):
        outcome = run([("m", t, 1.0) for t in times[:-1]], zone="Europe/London", emit=emit)
        assert (outcome.starts()[-3:], outcome.rejects) == (times[2:], [])


def test_a_gap_at_the_very_start_does_not_fix_the_interval():
    outcome = run(series([2.0] * 10)[:1] + series([2.0] * 10)[3:])
    assert outcome.rejects == []
    assert outcome.records()[-1]["step"] == 1800
    assert set(outcome.records()[-1]["l1_median"]) == {2.0}


def test_jittered_stamps_give_the_clean_result():
    shifts = np.random.default_rng(0).integers(-20, 21, len(ROWS))
    jittered = [(m, t + int(shift), v) for (m, t, v), shift in zip(ROWS, shifts, strict=True)]
    assert run(jittered).text == run(ROWS).text


@pytest.mark.parametrize(
    ("where", "time", "reason"),
    [
        (0, at("2099-01-01T00:00Z"), "bad_timestamp"),
        (0, MONDAY + 20 * DAY, "bad_timestamp"),
        (100, at("2099-01-01T00:00Z"), "bad_timestamp"),
        (100, MONDAY + 9 * DAY, "bad_timestamp"),
        (len(ROWS), at("2099-01-01T00:00Z"), "bad_timestamp"),
        (100, at("1999-01-01T00:00Z"), "late"),
        (100, ROWS[99][1] + 700, "off_grid"),
        (100, ROWS[50][1] + 700, "off_grid"),
    ],
)
def test_a_stray_stamp_is_reported_and_changes_nothing(where, time, reason):
    outcome = run([*ROWS[:where], ("m", time, 9.0), *ROWS[where:]])
    assert outcome.reasons() == [(where + 2, reason)]
    assert outcome.text == run(ROWS).text


def test_a_wild_first_stamp_does_not_wreck_a_meter_whose_interval_is_given():
    outcome = run([("m", at("2099-01-01T12:00Z"), 9.0), *ROWS], interval=1800, emit=Emit.DAY)
    assert outcome.text == run(ROWS, interval=1800, emit=Emit.DAY).text
    assert outcome.reasons() == [(2, "bad_timestamp")]


def test_a_repeat_is_reported_and_changes_nothing():
    outcome = run([*ROWS[:100], ROWS[99], ROWS[40], *ROWS[100:]])
    assert outcome.reasons() == [(102, "duplicate"), (103, "duplicate")]
    assert outcome.text == run(ROWS).text


def test_a_late_reading_fills_its_gap_without_a_forecast_of_its_own():
    outcome = run([*ROWS[:200], *ROWS[201:210], ROWS[200], *ROWS[210:]])
    assert (outcome.rejects, outcome.learned) == ([], len(ROWS))
    assert outcome.starts() == [t + 1800 for _, t, _ in ROWS[1:200] + ROWS[201:]]
    expected = run(ROWS).records()[-1]["l1_median"]
    assert outcome.records()[-1]["l1_median"] == pytest.approx(expected, rel=1e-3)


def test_a_meter_comes_back_after_a_year():
    outcome = run(ROWS + series([7.0] * 4, start=MONDAY + 400 * DAY), emit=Emit.DAY)
    assert (outcome.rejects, outcome.learned) == ([], len(ROWS) + 4)
    assert outcome.starts()[-1] == MONDAY + 400 * DAY


@pytest.mark.parametrize("seed", range(12))
def test_any_stamps_are_learned_or_reported_and_forecasts_stay_sound(seed):
    rng = np.random.default_rng(seed)
    gaps = rng.choice([0, 1, 60, 900, 1800, 1807, -1800, DAY, -DAY, 50 * DAY, -9 * DAY], 80)
    times = MONDAY + np.cumsum(np.repeat(gaps, rng.integers(1, 15, 80)))
    wild = rng.random(len(times)) < 0.02
    times[wild] = rng.choice([EARLIEST_TIME, LATEST_TIME - 1], wild.sum())
    values = rng.choice([0.0, 1.0, -3.0, 1e15, 1e-30], len(times)) * rng.random(len(times))
    rows = [("m", int(t), v, v > 0.9) for t, v in zip(times, values, strict=True)]
    settings = {"emit": list(Emit)[seed % 3], "zone": "Europe/Paris", "horizon": Horizon(steps=5)}
    outcome = run(rows, **settings)
    assert outcome.learned + len(outcome.rejects) == len(rows)
    assert run(rows, 3, **settings) == outcome == run(rows, 37, restarts=True, **settings)
    for record in outcome.records():
        quantiles = np.array(list(record["quantiles"].values()))
        assert np.abs([*quantiles, record["l1_median"]]).max() < 1e18
        assert (np.diff(quantiles, axis=0) >= 0).all()
