import logging

import numpy as np
import pytest

from metercast.stream.common.settings import Emit
from metercast.stream.common.sites import Site, SiteMap
from metercast.stream.common.zones import zone_table
from metercast.stream.engine.feeders.feeder import Feeder
from metercast.stream.engine.feeders.interval_closing import hear, is_over
from support.engine import DAY, HOUR, MONDAY, at, run, series
from support.feeders import homes, rows_of, sites_of

VALUES = homes(5, 10, HOUR)
SITES = sites_of(5)


def starts(got):
    return [(at(record["start"]) - MONDAY) // HOUR for record in got.records("feeder")]


def median(got):
    return np.array(got.records("feeder")[-1]["quantiles"]["0.5"])


@pytest.mark.parametrize("seed", range(5))
def test_the_running_counts_agree_with_the_rule(seed):
    rng = np.random.default_rng(seed)
    feeder = Feeder(SiteMap(sites_of(4)).layouts["f"], zone_table("UTC"), 100 * HOUR, HOUR)
    tables, header, ends = feeder.tables, feeder.header, feeder.tables.members["end"]
    for _ in range(500):
        start, length = header.due + float(rng.integers(-3, 3)), float(rng.choice([0.5, 1, 2]))
        hear(tables, tables.members[rng.integers(4)], start, length, rng.random() < 0.1)
        while True:
            passed, overdue = ends >= header.due + 1, ends <= header.clock - header.wait
            assert is_over(header) == (passed.any() and (passed | overdue).all())
            if not is_over(header):
                break
            feeder.move_to(header.due + 1)
    assert header.due > 150


def test_a_forecast_waits_two_intervals_for_a_member_and_then_no_more():
    values = VALUES[:60].copy()
    values[50:, 0] = np.nan
    lines = run(rows_of(values, HOUR), sites=SITES).text.splitlines()
    feeders = [at for at, line in enumerate(lines) if b'"kind":"feeder"' in line]
    loads = [sum(b'"kind":"load"' in line for line in lines[:at]) for at in feeders]
    assert np.diff(loads[48:56]).tolist() == [5, 9, 0, 3, 4, 4, 4]


def test_meters_that_upload_once_a_day_are_waited_for():
    rng = np.random.default_rng(0)
    turn = {(day, meter): rng.random() for day in range(10) for meter in SITES}
    rows = rows_of(VALUES, HOUR)
    batched = sorted(rows, key=lambda r: (day := (r[1] - MONDAY) // DAY, turn[day, r[0]]))
    got, ordered = (run(each, sites=SITES, emit=Emit.DAY) for each in (batched, rows))
    assert [each["reporting"] for each in got.records("feeder")[2:]] == [5] * 8
    later = got.records("estimate") + got.records("alert")
    assert all(at(each["start"]) <= MONDAY + 3 * DAY for each in later)
    assert median(got).mean() == pytest.approx(median(ordered).mean(), rel=0.02)


def test_late_readings_replace_what_stood_in_for_them():
    values = VALUES.copy()
    values[200:230, 0] = 30
    rows = rows_of(values, HOUR)
    late = sorted(rows, key=lambda row: MONDAY + 230 * HOUR - 1 if row[2] == 30 else row[1])
    never = [row for row in rows if row[2] != 30]
    top, top_late, top_never = (
        np.mean(run(each, sites=SITES, emit=Emit.LAST).records("feeder")[0]["quantiles"]["0.95"])
        for each in (rows, late, never)
    )
    assert min(top, top_late) > 2 * top_never


@pytest.mark.parametrize("ahead", [12 * HOUR, 400 * DAY])
def test_one_meter_with_a_wrong_clock_does_not_move_the_feeder(ahead):
    wrong = MONDAY + 100 * HOUR
    rows = [(m, t + ahead * (m == "m00" and t >= wrong), v) for m, t, v in rows_of(VALUES, HOUR)]
    got = run(rows, sites=SITES)
    assert starts(got)[:240] == list(range(1, 241))
    assert min(each["reporting"] for each in got.records("feeder")[:240]) == 4


def test_a_feeder_that_began_with_a_wrong_clock_starts_afresh(caplog):
    rows = rows_of(VALUES[:30], HOUR)
    rows = [(m, t + 400 * DAY * (m == "m00"), v) for m, t, v in rows]
    with caplog.at_level(logging.WARNING):
        assert starts(run(rows, sites=SITES))[-20:] == list(range(11, 31))
    assert "'m01' is over 28 days behind feeder 'f'" in caplog.text


@pytest.mark.parametrize("days", [2, 20, 4000])
def test_a_feeder_goes_on_after_all_its_members_were_silent(days):
    rows = rows_of(VALUES[:48], HOUR) + rows_of(VALUES[48:96], HOUR, MONDAY + (2 + days) * DAY)
    got = run(rows, sites=SITES, emit=Emit.DAY)
    assert starts(got)[: 2 + min(days, 31)] == [24 * day for day in range(1, 3 + min(days, 31))]
    assert starts(got)[-2:] == [24 * (days + 3), 24 * (days + 4)]
    assert got.records("feeder")[-1]["reporting"] == 5
    assert not got.records("alert")


def test_the_first_readings_after_a_long_silence_count_even_if_they_are_shorter():
    later = MONDAY + 6 * DAY
    rows = rows_of(np.ones((24, 2)), HOUR) + series([0.5] * 60, meter="fine")
    rows.sort(key=lambda row: row[1])
    rows += series([0.5] * 12, start=later, meter="fine")
    got = run(rows, sites=sites_of(2) | {"fine": Site("f")}).records("feeder")
    assert [each["reporting"] for each in got if at(each["start"]) > later] == [1] * 6


@pytest.mark.parametrize("hours", [(24, 24, 24, 24, 24), (7, 9, 11, 17, 23)])
def test_meters_that_upload_once_a_day_are_not_silent_at_first(hours):
    def upload(row):
        first = MONDAY + hours[int(row[0][1:])] * HOUR
        return first + ((row[1] - first) // DAY + 1) * DAY, row[0]

    rows = [row for row in sorted(rows_of(VALUES, HOUR), key=upload) if row[1] < MONDAY + 5 * DAY]
    assert run(rows, sites=SITES, emit=Emit.DAY).records("alert") == []


@pytest.mark.parametrize(("is_in_order", "hour"), [(True, 12), (False, 73)])
def test_a_silence_on_the_first_day_is_raised_at_once_only_among_punctual_meters(is_in_order, hour):
    values = VALUES[:96].copy()
    values[5:, 0] = np.nan
    rows = rows_of(values, HOUR)
    if not is_in_order:
        rows.sort(key=lambda row: max(row[1], MONDAY + 8 * HOUR * (row[0] == "m01")))
    [alert] = run(rows, sites=SITES, emit=Emit.DAY).records("alert")
    assert (alert["type"], at(alert["start"])) == ("silent", MONDAY + hour * HOUR)


def test_a_feeder_waits_for_a_member_again_after_its_leap_is_undone():
    rows = [
        (m, t + 10 * DAY * (m == "m04" and t - MONDAY in (100 * HOUR, 101 * HOUR)), v)
        for m, t, v in rows_of(VALUES, HOUR)
    ]
    got = run(rows, sites=SITES)
    assert got.events == ["clock_leapt", "leap_undone"]
    assert {each["reporting"] for each in got.records("feeder")[110:]} == {5}


def test_a_warm_feeder_that_starts_afresh_says_so():
    rows = rows_of(VALUES, HOUR)
    rows = [(m, t + 60 * DAY * (200 <= (t - MONDAY) // HOUR < 206), v) for m, t, v in rows]
    got = run(rows, sites=SITES)
    assert got.events.count("reset") == 1
    assert got.records("feeder")[-1]["warming_up"]
