import json

import pytest

from metercast.stream.common.errors import InputError
from metercast.stream.common.settings import Horizon
from metercast.stream.dashboard.collector import Collector
from metercast.stream.dashboard.serving import read_token
from metercast.stream.engine.engine import Engine
from support.dashboard import Site
from support.engine import DAY, MONDAY, batch, load, series

NAMES = ["a/b", "..", "50% & ?#+", "<img src=x>", "Zähler ⚡"]


def fleet(names, steps=60, start=MONDAY):
    return [
        row
        for seed, name in enumerate(names)
        for row in series(load(steps, seed=seed), meter=name, start=start)
    ]


def test_the_latest_records_are_served_under_any_name_and_a_view_agrees():
    site, view = Site(), Site()
    site.feed(fleet(NAMES))
    collector = Collector(view.store, 10)
    collector.take_records(site.text.splitlines())
    latest = {(r["meter"], r["kind"]): r for r in map(json.loads, site.text.splitlines())}
    for name in NAMES:
        served = site.get("forecast", meter=name)
        assert served == view.get("forecast", meter=name)
        record = latest[name, "load"]
        assert served["load"].keys() == {*record, "truncated"}
        assert (served["load"]["start"], served["load"]["truncated"]) == (record["start"], False)
        assert served["load"]["l1_median"] == pytest.approx(record["l1_median"], rel=2e-5)
        for level, path in record["quantiles"].items():
            assert served["load"]["quantiles"][level] == pytest.approx(path, rel=2e-5)
        assert served["peak"]["quantiles"] == pytest.approx(latest[name, "peak"]["quantiles"])


def test_a_large_forecast_is_cut_down():
    site = Site(horizon=Horizon(steps=200), levels=tuple(k / 20 for k in range(1, 20)))
    site.feed(fleet(["m"], 5))
    record, served = json.loads(site.text.splitlines()[-1]), site.get("forecast", meter="m")["load"]
    assert served["truncated"]
    assert len(served["quantiles"]) == 9
    for level in ("0.05", "0.5", "0.95"):
        assert served["quantiles"][level] == pytest.approx(record["quantiles"][level][:96], 2e-5)


def test_history_marks_gaps_and_censoring_and_silence_raises_an_alert():
    site, rows = Site(), series([1, 2, 3, 4, 5, 6, 7])
    site.feed([*rows[:3], (*rows[5], True), rows[6], *fleet("ab")])
    history = site.get("history", meter="m")
    assert [(r["value"], r["censored"]) for r in history["readings"]] == [
        *((value, False) for value in (1, 2, 3)),
        (6, True),
        (7, False),
    ]
    assert history["gaps"] == [{"start": "2024-01-01T01:30:00Z", "end": "2024-01-01T02:30:00Z"}]
    alert = {"type": "silent", "meter": "m", "since": "2024-01-01T03:00:00Z"}
    assert site.get("alerts") == {"total": 1, "alerts": [alert]}
    assert site.get("fleet")["silent_meters"] == 1
    site.feed(series([1, 1, 1], start=MONDAY + 57 * 1800))
    assert site.get("alerts") == {"total": 0, "alerts": []}


def test_engines_are_kept_apart_and_take_their_meters_with_them():
    site = Site()
    other = Engine(site.settings)
    site.feed(series([1] * 3, meter="a") + series([3] * 3, meter="both"))
    site.feed(series([2] * 3, meter="b") + series([3] * 3, meter="both"), other)
    assert [each["last_value"] for each in site.get("meters")["meters"]] == [1, 2, 3]
    site.recorder.on_release(other.id)
    assert site.names() == ["a", "both"]


def test_a_new_meter_inherits_nothing_from_an_evicted_one():
    site = Site(evict_after=DAY)
    site.feed(fleet(["gone"], 10) + fleet("abc", 200))
    site.feed(series([9, 9], meter="new", start=MONDAY + 200 * 1800))
    assert site.engine.evictions == 1
    assert site.names() == ["a", "b", "c", "new"]
    assert [each["value"] for each in site.get("history", meter="new")["readings"]] == [9, 9]
    site.get("history", 404, meter="gone")


def test_paging_and_search():
    site = Site()
    site.store.admit([f"M{number:04}" for number in reversed(range(2000))])
    assert site.names(offset=1998) == ["M1998", "M1999"]
    assert site.names(q="m012", offset=1, limit=2) == ["M0121", "M0122"]
    assert site.get("meters", q="m012")["total"] == 10
    site.store.admit(["A"])
    assert site.names(limit=1) == ["A"]


def test_mistakes_are_explained():
    site = Site()
    for query in ({"limit": 0}, {"limit": 501}, {"offset": -1}, {"offset": "x"}):
        assert next(iter(query)) in site.get("meters", 400, **query)["error"]
    assert "?meter=" in site.get("forecast", 400)["error"]
    assert "'x'" in site.get("forecast", 404, meter="x")["error"]
    site.get("nothing", 404)
    assert site.client.post("/api/meters").status_code == 405


def test_a_view_skips_what_is_no_forecast_and_keeps_to_its_limit():
    site = Site()
    good = {"kind": "load", "meter": "a", "start": "2024-01-01T00:00:00Z", "step": 60}
    good |= {"l1_median": [1], "quantiles": {"0.5": [1]}}
    changes = [{"l1_median": [1e300]}, {"l1_median": [1, 2]}, {"step": 0}, {"quantiles": {}}]
    changes += [{"kind": "other"}, {}, {"meter": "b"}]
    collector = Collector(site.store, 1)
    collector.take_records([b"", b"\xff", *(json.dumps(good | c).encode() for c in changes)])
    assert collector.summary()["rejects_total"] == 6
    collector.take_readings(batch(series([5], meter="a") + series([6], meter="c")))
    assert [(m["meter"], m["last_value"]) for m in site.get("meters")["meters"]] == [("a", 5)]
    collector.forget("a")
    assert site.names() == []


def test_a_token_guards_the_data_but_not_the_probes():
    client = Site(token="s3cret").client
    for path in ("/api/", "/api/meters", "/api/history?meter=m", "/metrics"):
        for header in ("", "Bearer s3cre", "Bearer é", "Basic s3cret"):
            refused = client.get(path, headers={"Authorization": header})
            assert (refused.status_code, refused.headers["WWW-Authenticate"]) == (401, "Bearer")
        assert client.get(path, headers={"Authorization": "bearer s3cret"}).status_code != 401
    for path in ("/", "/static/app.js", "/healthz", "/readyz"):
        with client.get(path) as response:
            assert response.status_code == 200
            assert "default-src 'none'" in response.headers["Content-Security-Policy"]


def test_the_token_comes_from_one_place_and_is_not_empty(monkeypatch, tmp_path):
    assert read_token() is None
    monkeypatch.setenv("METERCAST_TOKEN_FILE", str(file := tmp_path / "token"))
    with pytest.raises(InputError, match="cannot read"):
        read_token()
    file.write_text("\n")
    with pytest.raises(InputError, match="not empty"):
        read_token()
    file.write_text("abc\n")
    assert read_token() == "abc"
    monkeypatch.setenv("METERCAST_TOKEN", "abc")
    with pytest.raises(InputError, match="not both"):
        read_token()
