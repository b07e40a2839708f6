"""When the daily forecasts come: `--at`, and the ticks of `--deadline`."""

import json
from datetime import datetime
from zoneinfo import ZoneInfo

import pytest

from metercast.stream.common.errors import InputError
from metercast.stream.common.options import from_keywords
from metercast.stream.common.settings import Settings
from metercast.stream.engine.engine import Engine
from metercast.stream.outputs.json_records import encode
from metercast.stream.state import snapshot
from support.engine import DAY, HOUR, MONDAY, at, batch, load, series

MARKET = {"emit": "day", "at": "10:00", "horizon": "38h", "daily": "peak,energy,trough"}


def engine_with(**keywords):
    return Engine(from_keywords(Settings, keywords))


def records(results):
    return [json.loads(line) for each in results for line in bytes(encode(each).text).splitlines()]


def outline(made):
    """The kind of each record, and its start in hours from MONDAY."""
    return [(record["kind"], (at(record["start"]) - MONDAY) / HOUR) for record in made]


def blobs(engine):
    meters = [snapshot.save_meter(engine, name) for name in snapshot.stored_names(engine)]
    return snapshot.save_head(engine), meters


def resumed(engine, **keywords):
    snapshot.restore(new := engine_with(**keywords), *blobs(engine), "there")
    return new


@pytest.mark.parametrize("step", [900, HOUR])
@pytest.mark.parametrize(
    ("zone", "first", "hours"),
    [
        ("Europe/Berlin", "2024-03-28T00:00+01:00", [24, 24, 23, 24, 24]),
        ("Europe/Berlin", "2024-10-24T00:00+02:00", [24, 24, 25, 24, 24]),
        ("America/Santiago", "2024-09-05T00:00-04:00", [24, 24, 23, 24, 24]),  # skips midnight
    ],
)
def test_at_keeps_to_the_local_clock_and_describes_tomorrow(zone, first, hours, step):
    rows = series([step / HOUR] * (5 * DAY // step), step, at(first))
    made = records(engine_with(tz=zone, **MARKET).process(batch(rows)))
    assert [record["kind"] for record in made] == ["load", "peak", "energy", "trough"] * 5
    for day, length in enumerate(hours):
        forecast, *daily = made[4 * day : 4 * day + 4]
        start = datetime.fromisoformat(forecast["start"]).astimezone(ZoneInfo(zone))
        assert (start.hour, start.minute, len(forecast["mean"])) == (10, 0, 38 * HOUR // step)
        for record in daily:
            begins = datetime.fromisoformat(record["start"]).astimezone(ZoneInfo(zone))
            assert (begins.date() - start.date()).days == 1
            assert at(record["end"]) - at(record["start"]) == length * HOUR
        assert daily[1]["quantiles"]["0.5"] == pytest.approx(length, rel=1e-3)  # at a steady 1 kW


def test_at_uses_no_later_reading():
    rows = series(load(48 * 12))
    cut = 48 * 11 + 20
    whole, until_ten = (
        records(engine_with(**MARKET).process(batch(r))) for r in (rows, rows[:cut])
    )
    assert whole == until_ten
    assert len(records(engine_with(**MARKET).process(batch(rows[: cut - 1])))) == len(whole) - 4


def test_a_daily_meter_does_not_wait_for_the_reading_that_ends_after_the_market_closes():
    made = records(engine_with(**MARKET).process(batch(series([1, 2, 3], DAY))))
    assert outline(made)[-4:] == [("load", 72), ("peak", 96), ("energy", 96), ("trough", 96)]


@pytest.mark.parametrize("cut", [48 * 9, 48 * 9 + 19, 48 * 9 + 20, 48 * 9 + 47])
def test_at_and_the_calibration_resume_exactly(cut):
    rows, first = series(load(48 * 12)), engine_with(**MARKET)
    made = records(first.process(batch(rows[:cut])))
    made += records(resumed(first, **MARKET).process(batch(rows[cut:])))
    assert made == records(engine_with(**MARKET).process(batch(rows)))


@pytest.mark.parametrize(
    ("before", "after", "starts"), [("00:00", "10:00", [58, 82]), ("10:00", "00:00", [48, 72, 96])]
)
def test_at_may_change_between_runs(before, after, starts):
    rows, first = series(load(48 * 4)), engine_with(emit="day", at=before)
    list(first.process(batch(rows[:96])))
    made = records(resumed(first, emit="day", at=after).process(batch(rows[96:])))
    assert [hour for kind, hour in outline(made) if kind == "load"] == starts


@pytest.mark.parametrize(
    ("keywords", "words"),
    [
        ({"at": "10:00"}, "needs --emit day"),
        ({"at": "24:00", "emit": "day"}, "00:00 to 23:59"),
        ({"daily": "peak,mean"}, "peak,energy,trough"),
        ({"deadline": "0s"}, "from 1s to 7d"),
        ({"horizon": "36d"}, "up to 35d"),
    ],
)
def test_impossible_options_are_refused(keywords, words):
    with pytest.raises(InputError, match=words):
        from_keywords(Settings, keywords)


def test_a_tick_issues_what_is_overdue_exactly_once():
    engine, rows = engine_with(emit="day", deadline="5m"), series(load(48 * 3))
    list(engine.process(batch(rows[:95])))  # the second day's last reading is missing
    snapshot.take_changed(engine)
    assert not list(engine.tick(MONDAY + 2 * DAY + 299))
    made = records(engine.tick(MONDAY + 2 * DAY + 300))
    assert outline(made) == [("load", 48), ("peak", 48)]
    assert snapshot.take_changed(engine) == ["m"]
    assert not list(engine.tick(MONDAY + 2 * DAY + 301))
    engine = resumed(engine, emit="day", deadline="5m")
    assert outline(records(engine.process(batch(rows[95:])))) == [("load", 72), ("peak", 72)]
    assert not list(engine.tick(MONDAY + 3 * DAY + 300))


def test_meters_that_upload_once_a_day_get_each_forecast_once_and_on_time():
    engine, rows = engine_with(deadline="10m", **MARKET), series(load(48 * 9))
    written = []
    for now in range(MONDAY + DAY, MONDAY + 9 * DAY, 600):
        day, second = divmod(now - MONDAY, DAY)
        upload = rows[48 * (day - 1) : 48 * day] if second == 6 * HOUR else []
        made = records([*engine.process(batch(upload)), *engine.tick(now)])
        written += [(now, at(record["start"])) for record in made if record["kind"] == "load"]
    assert [start for _, start in written] == [MONDAY + day * DAY + 10 * HOUR for day in range(9)]
    assert {now - start for now, start in written[1:]} == {600}


@pytest.mark.parametrize(("keywords", "days"), [({}, 1), ({"deadline": "5m"}, 40)])
def test_a_tick_does_nothing_without_a_deadline_or_for_old_history(keywords, days):
    engine = engine_with(emit="day", **keywords)
    list(engine.process(batch(series(load(95)))))
    assert not list(engine.tick(MONDAY + (2 + days) * DAY))


def test_learning_leaves_the_state_of_a_run_and_forecasting_leaves_it_alone():
    rows, loud, quiet = series(load(48 * 9 + 5)), engine_with(**MARKET), engine_with(**MARKET)
    list(loud.process(batch(rows)))
    assert not records(quiet.learn(batch(rows)))
    made = records(quiet.forecast())
    assert blobs(quiet) == blobs(loud)
    last = engine_with(**MARKET | {"emit": "last", "at": None})
    assert made == records([*last.process(batch(rows)), *last.finish()])
    assert outline(made)[:2] == [("load", 218.5), ("peak", 240)]


def test_a_horizon_of_35_days():
    engine = engine_with(horizon="35d")
    list(engine.learn(batch(series(load(48 * 9)))))
    (result,) = engine.forecast()
    assert result.mean(0).shape == (35 * 48,)
    assert result.mean(0)[-48:].mean() == pytest.approx(1, abs=0.2)
