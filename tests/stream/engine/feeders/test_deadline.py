"""Feeders under `--deadline`, with a simulated wall clock."""

import json

import numpy as np
import pytest

from metercast.stream.common.settings import Emit, Settings
from metercast.stream.engine.engine import Engine
from metercast.stream.outputs.json_records import encode
from metercast.stream.state import snapshot
from support.engine import DAY, HOUR, MONDAY, at, batch, run
from support.feeders import homes, rows_of, sites_of

TICK = 1200
SITES = sites_of(4, limit=50)
VALUES = homes(4, 9, HOUR)


def punctual(row):
    return row[1] + HOUR + 60


def once_a_day(row):
    """Each meter uploads the day before, at some time from 02:00 to 08:00."""
    day = (row[1] - MONDAY) // DAY
    delay = np.random.default_rng([day, int(row[0][1:])]).uniform(2, 8)
    return MONDAY + (day + 1) * DAY + int(delay * HOUR)


def live(values, arrival, until, since=MONDAY, sites=SITES, restart=False, **settings):
    """Each record with the time at which it was written. Nothing runs before `since`."""
    settings = Settings(**{"emit": Emit.DAY, "deadline": 1800} | settings)
    rows, written = sorted(rows_of(values, HOUR), key=arrival), []
    engine, times = Engine(settings, sites=sites), np.array([arrival(row) for row in rows])
    done = 0
    for now in range(since, until, TICK):
        arrived = int(times.searchsorted(now, "right"))
        results = [*engine.process(batch(rows[done:arrived]))] if arrived > done else []
        before, done = stored(engine) if restart else None, arrived
        results += (ticked := [*engine.tick(now)])
        text = b"".join(encode(result).text for result in results)
        written += [json.loads(line) | {"at": now} for line in text.splitlines()]
        if restart:
            assert ticked or stored(engine) == before  # so that it need not be recorded
            head, blobs = snapshot.save_head(engine), stored(engine)
            engine = Engine(settings, sites=sites)
            snapshot.restore(engine, head, blobs, "here")
    return written


def stored(engine):
    return [snapshot.save_meter(engine, name) for name in snapshot.stored_names(engine)]


def of_kind(written, kind):
    return [each for each in written if each["kind"] == kind]


def alerts(written):
    """Their types and states, and the hour in which each was written."""
    found = of_kind(written, "alert")
    return [(each["type"], each["state"], (each["at"] - MONDAY) // HOUR) for each in found]


def test_an_outage_is_raised_at_the_deadline_and_the_next_day_is_still_forecast():
    values = VALUES[:120].copy()
    values[66:80] = np.nan
    written = live(values, punctual, MONDAY + 5 * DAY)
    assert alerts(written) == [("outage", "raised", 67), ("outage", "cleared", 81)]
    raised = of_kind(written, "alert")[0]
    assert (at(raised["since"]), "meter" in raised) == (MONDAY + 66 * HOUR, False)
    records = of_kind(written, "feeder")
    assert [at(each["start"]) for each in records] == [MONDAY + day * DAY for day in (1, 2, 3, 4)]
    assert [each["reporting"] for each in records] == [4, 4, 0, 4]
    assert all(each["at"] - at(each["start"]) < 1800 + TICK for each in records)


def test_an_interval_closes_at_the_deadline_without_its_missing_member():
    values = VALUES[:60].copy()
    values[50:, 0] = np.nan
    written = live(values, punctual, MONDAY + 56 * HOUR, emit=Emit.READING)
    records, estimates = of_kind(written, "feeder"), of_kind(written, "estimate")
    assert [(at(each["start"]) - MONDAY) // HOUR for each in records[1:]] == list(range(2, 56))
    assert all(each["at"] - at(each["start"]) < 1800 + TICK for each in records[2:])
    assert (records[-5]["reporting"], estimates[0]["at"]) == (3, records[-5]["at"])
    assert alerts(written) == []


@pytest.mark.parametrize("deadline", [1800, 5 * HOUR, 36 * HOUR])
@pytest.mark.parametrize("since", [MONDAY, MONDAY + 3 * DAY + 15 * HOUR], ids=["new", "backlog"])
def test_a_fleet_that_uploads_once_a_day_hours_late_is_not_out(deadline, since):
    written = live(VALUES, once_a_day, MONDAY + 9 * DAY + 9 * HOUR, since, deadline=deadline)
    settled = [each for each in written if each["at"] > MONDAY + 3 * DAY + 15 * HOUR]
    assert alerts(settled) == []
    # A deadline in the middle of the uploads closes the day without the last meter.
    assert bool(of_kind(settled, "estimate")) == (deadline == 5 * HOUR)
    assert since == MONDAY or "outage" not in {each[0] for each in alerts(written)}
    records = of_kind(settled, "feeder")
    assert [at(each["start"]) for each in records] == [MONDAY + day * DAY for day in range(4, 10)]
    assert all(each["at"] - at(each["start"]) < deadline + 2 * TICK for each in records)
    whole = run(rows_of(VALUES, HOUR), sites=SITES, emit=Emit.DAY).records("feeder")[-1]
    assert np.mean(records[-1]["mean"]) == pytest.approx(np.mean(whole["mean"]), rel=0.05)


@pytest.mark.parametrize("members", [1, 4])
def test_such_a_fleet_is_out_when_it_misses_an_upload(members):
    values, sites = VALUES[: 7 * 24, :members], sites_of(members)
    found = alerts(live(values, once_a_day, MONDAY + 9 * DAY, sites=sites))
    [(kind, state, hour)] = [each for each in found if each[2] > 3 * 24 + 8]
    assert (kind, state) == ("outage", "raised")
    assert 8 * 24 + 8 <= hour < 9 * 24


def test_a_backlog_raises_no_alarm_and_loses_no_record():
    def replayed(row):
        """The first four days come at six times their speed, and catch up on the fifth."""
        return max(punctual(row), MONDAY + 4 * DAY + (row[1] - MONDAY) // 6)

    written = live(VALUES[:130], replayed, MONDAY + 130 * HOUR, emit=Emit.READING)
    assert alerts(written) == []
    starts = [(at(each["start"]) - MONDAY) // HOUR for each in of_kind(written, "feeder")]
    assert starts == list(range(1, 130))


def test_a_feeder_that_went_dark_before_the_run_began_is_soon_out():
    start = MONDAY + 53 * HOUR
    written = live(VALUES[:48], punctual, start + 2 * TICK, start, deadline=2 * HOUR)
    assert alerts(written) == [("outage", "raised", 53)]


def test_a_restart_after_every_tick_changes_nothing():
    values, sites = VALUES[:40, :2].copy(), sites_of(2, limit=1)
    values[20:27] = values[33:, 0] = np.nan
    plain, restarted = (
        live(values, punctual, MONDAY + 40 * HOUR, MONDAY + 16 * HOUR, sites, restart)
        for restart in (False, True)
    )
    assert restarted == plain
    assert [each[:2] for each in alerts(plain)[:2]] == [("outage", "raised"), ("outage", "cleared")]
