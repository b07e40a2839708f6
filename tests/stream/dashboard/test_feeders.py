import json

import msgspec
import pytest
from msgspec.structs import replace

from metercast.stream.dashboard.collector import Collector
from metercast.stream.dashboard.meter_store import MeterStore
from metercast.stream.inputs.sites_file import Site as Place
from support.dashboard import Site
from support.engine import DAY, HOUR, MONDAY, batch, load, series
from support.results import alert, cleared, estimate, outlook, status

NOW = MONDAY + 2 * DAY
SITES = {"a": Place("f"), "b": Place("f"), "c": Place("f"), "x": Place("g"), "y": Place("g")}


def ranking(site, **query):
    return [(each["feeder"], each["status"]) for each in site.get("feeders", **query)["feeders"]]


def alerts(site, **query):
    found = site.get("alerts", **query)["alerts"]
    return [(each["type"], each["meter"] or each["feeder"]) for each in found]


def estimated(site, feeder="f"):
    return [each["meter"] for each in site.get("feeder", feeder=feeder)["estimates"]]


def viewing(limit=10):
    collector = Collector(store := MeterStore(), limit)
    return Site(store=store, feeder_statuses=collector.feeder_statuses), collector


def encoded(*notes):
    return [msgspec.json.encode(note) for note in notes]


def test_feeders_are_ranked_by_probability_and_then_by_share_of_the_limit():
    site = Site(sites=SITES)
    site.tell(
        ["a"],
        {"a": NOW},
        status(alert("misplaced", "Elsewhere", NOW, "a")),
        status(outlook("unlimited", NOW, limit_kw=None)),
        status(outlook("empty", NOW, (9, 9), limit_kw=100)),
        status(outlook("full", NOW, (4, 1))),
        status(outlook("risky", NOW, chances=(0.3, 0.1)), alert("overload", "risky", NOW)),
    )
    names = ["risky", "full", "empty", "unlimited", "Elsewhere"]
    assert ranking(site) == list(zip(names, ["at_risk", "ok", "ok", "ok", "waiting"], strict=True))
    assert ranking(site, q="e", offset=2, limit=1) == [("Elsewhere", "waiting")]
    assert site.get("feeders", q="e", limit=1)["total"] == 3
    risky = site.get("feeder", feeder="risky")
    assert (risky["overload_probability"], risky["peak_kw"]) == (0.3, 4)
    assert risky["peak_start"] == "2024-01-03T00:30:00Z"
    assert [each["value"] for each in risky["totals"]] == [1, 3]
    assert "?feeder=" in site.get("feeder", 400)["error"]
    assert "'h'" in site.get("feeder", 404, feeder="h")["error"]


def test_the_day_s_probability_outranks_the_likeliest_step_and_shrinks_as_steps_pass():
    site, names = Site(sites=SITES, watch=["f"]), list("axy")
    spread = replace(outlook("f", NOW, [1] * 4, [0.2] * 4), any_overload_probability=0.51)
    sharp = replace(outlook("g", NOW, [1] * 4, [0, 0, 0, 0.4]), any_overload_probability=0.4)
    site.tell(names, {"a": NOW}, status(spread), status(sharp))
    assert ranking(site) == [("f", "ok"), ("g", "ok")]
    assert site.metric("highest_any_overload_probability", direction="import") == 0.51
    site.tell(names, dict.fromkeys("xy", NOW + HOUR))
    assert ranking(site) == [("g", "ok"), ("f", "ok")]
    assert site.metric("watched_any_overload_probability", feeder="f") == pytest.approx(0.3)


def test_reverse_flow_and_an_outage_reach_the_api_the_view_and_the_metrics():
    site = Site(sites={"m": Place(export_limit_kw=1.0)}, watch=["m"], deadline=600)
    site.feed(series(-load(8 * 48)))
    for seconds in (0, 60):
        site.tick(MONDAY + 8 * DAY + HOUR + seconds)
    view, collector = viewing()
    collector.take_records(site.text.splitlines())
    for each in (site, view):
        [entry] = each.get("feeders")["feeders"]
        assert (entry["status"], entry["direction"], entry["limit_kw"]) == (
            "outage",
            "export",
            None,
        )
        assert entry["any_overload_probability"] > 0.99
        assert alerts(each) == [("outage", "m"), ("overload", "m")]
    assert site.metric("feeders_in_outage") == 1
    assert site.metric("highest_any_overload_probability", direction="export") > 0.99
    headroom = site.metric("watched_headroom_watts", feeder="m")
    assert headroom == pytest.approx(1000 * (1 + site.get("feeder", feeder="m")["trough_kw"]), 1e-4)


def test_an_outlook_that_the_fleet_has_left_behind_is_no_risk():
    site, names = Site(sites=SITES, watch=["f"]), list("axy")
    ahead = outlook("f", NOW, [1] * 48, [0.9] + [0.5] * 47)
    site.tell(names, {"a": NOW}, status(ahead, alert("overload", "f", NOW)))
    gauges = "feeders_at_risk", "stale_feeders", "highest_overload_probability"
    site.tell(names, dict.fromkeys("xy", NOW + 6 * HOUR), status(outlook("g", NOW + 7 * HOUR)))
    assert list(map(site.metric, gauges)) == [1, 0, 0.5]  # the first step has passed
    assert ranking(site) == [("f", "at_risk"), ("g", "ok")]
    site.tell(names, dict.fromkeys("xy", NOW + 7 * HOUR))
    assert list(map(site.metric, gauges)) == [0, 1, 0]
    assert site.metric("watched_overload_probability", feeder="f") is None
    assert ranking(site) == [("g", "ok"), ("f", "stale")]
    assert site.get("feeder", feeder="f")["overload_probability"] is None
    assert alerts(site) == [("silent", "a"), ("overload", "f")]
    assert site.get("alerts")["alerts"][-1]["stale"]


@pytest.mark.parametrize("order", [1, -1])
def test_a_feeder_is_merged_from_its_home_and_its_strays(order):
    site, home, away = Site(sites=SITES), ["a", "b"], ["c"]
    parts = [
        (home, {"a": NOW}, status(outlook("f", NOW), alert("stuck", "f", NOW, "a"))),
        (away, {"c": NOW}, status(alert("misplaced", "f", NOW, "c"))),
    ]
    for part in parts[::order]:
        site.tell(*part)
    assert (ranking(site), site.metric("feeders")) == ([("f", "ok")], 1)
    assert alerts(site) == [("misplaced", "c"), ("stuck", "a")]
    site.release(home)
    assert (ranking(site), site.metric("feeders")) == ([("f", "waiting")], 0)
    assert alerts(site) == [("misplaced", "c")]
    site.release(away)
    assert (ranking(site), site.metric("misplaced_meters")) == ([], 0)


def test_alerts_come_by_urgency_and_a_silent_meter_comes_once():
    site, stamps = Site(sites=SITES), {"a": NOW, "b": NOW, "c": NOW - DAY, "lone": NOW - 9 * HOUR}
    silent, stuck = alert("silent", "f", NOW - DAY, "c"), alert("stuck", "f", NOW, "b")
    site.tell(
        list(stamps),
        stamps,
        status(outlook("f", NOW, chances=(0, 0.2)), silent, stuck, alert("overload", "f", NOW)),
        status(outlook("g", NOW, chances=(0, 0.7)), alert("overload", "g", NOW - DAY)),
    )
    expected = [("overload", "g"), ("overload", "f"), ("stuck", "b")]
    assert alerts(site) == [*expected, ("silent", "lone"), ("silent", "c")]
    assert (alerts(site, limit=3), site.get("alerts", limit=3)["total"]) == (expected, 5)


def test_an_evicted_meter_leaves_its_feeder_and_the_last_takes_it_away():
    site, names = Site(sites=SITES), ["b", "x"]  # b is restored, and never reports
    notes = [alert("silent", "f", MONDAY, "b"), estimate("b", "f", NOW), estimate("c", "f", NOW)]
    site.tell(names, {"x": NOW})
    names.append("a")
    site.tell(names, {"a": NOW}, status(outlook("f", NOW), *notes))
    assert site.get("forecast", meter="b")["estimate"]["quantiles"]["0.5"] == 0.5
    assert site.get("history", meter="b")["status"] == "silent"
    names[0] = "y"
    site.tell(names, {"y": NOW}, evicted=[0])
    assert (alerts(site), estimated(site)) == ([], ["c"])
    names[2] = ""
    site.tell(names, {"y": NOW}, evicted=[2])
    assert ranking(site) == []


def test_a_view_of_the_records_agrees_with_the_engine():
    site = Site(sites={name: Place("f", feeder_limit_kw=8) for name in "abc"})
    lengths = {"a": 9 * 48, "b": 9 * 48, "c": 8 * 48}
    rows = [r for m, n in lengths.items() for r in series(load(n, seed=ord(m)), meter=m)]
    site.feed(rows)
    view, collector = viewing()
    collector.take_records(site.text.splitlines())
    served = site.get("feeder", feeder="f")
    assert (alerts(site), estimated(site)) == ([("overload", "f"), ("silent", "c")], ["c"])
    assert len(served["totals"]) == 96
    assert view.get("feeder", feeder="f") == served | {"totals": []}
    assert view.get("alerts") == site.get("alerts")
    assert view.get("forecast", meter="c")["estimate"] == served["estimates"][0]
    assert collector.summary()["rejects_total"] == 0


def test_in_a_view_alerts_end_and_estimates_give_way_to_readings():
    view, collector = viewing()
    stuck = [alert("stuck", "f", NOW, meter) for meter in "ab"]
    collector.take_records(encoded(*stuck, *(estimate(meter, "f", NOW) for meter in "abc")))
    collector.take_records(encoded(cleared(stuck[0])))
    assert (alerts(view), estimated(view)) == ([("stuck", "b")], list("abc"))
    collector.forget("b")
    collector.take_readings(batch(series([1], start=NOW, meter="a")))
    assert (alerts(view), estimated(view)) == ([], ["c"])
    assert view.get("forecast", meter="a")["estimate"] is None


@pytest.mark.parametrize(("renewal", "expected"), [(DAY, "ok"), (1800, "stale")])
def test_in_a_view_a_daily_outlook_lasts_its_day(renewal, expected):
    view, collector = viewing()
    starts = NOW - renewal, NOW
    collector.take_records(encoded(*(outlook("f", at, [1] * 48, [0] * 48) for at in starts)))
    collector.take_readings(batch(series([1], start=NOW + 20 * HOUR)))
    assert ranking(view) == [("f", expected)]


def test_a_view_skips_notes_that_it_cannot_show_and_keeps_to_its_limit():
    view, collector = viewing(limit=1)
    good = msgspec.to_builtins(outlook("f", NOW))
    bad = [{"step": 0}, {"quantiles": {}}, {"quantiles": {"x": [1, 2]}}, {"feeder": ""}]
    bad += [{"overload_probability": [0]}, {"start": "2024-01-01T00:00:00"}, {"kind": "alert"}]
    bad += [{"any_overload_probability": 2}, {"mean": [1]}]
    collector.take_records([json.dumps(good | c).encode() for c in [*bad, {}, {"feeder": "g"}]])
    assert collector.summary()["rejects_total"] == len(bad)
    assert ranking(view) == [("f", "ok")]
