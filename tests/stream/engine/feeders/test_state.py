import json
from dataclasses import replace

import numpy as np
import pytest

from metercast.stream.common.settings import Emit, Horizon, Settings
from metercast.stream.common.sites import Site
from metercast.stream.engine.engine import Engine
from metercast.stream.outputs.json_records import encode
from metercast.stream.state import snapshot
from support.engine import DAY, HOUR, batch
from support.feeders import homes, rows_of, sites_of

STEP = 2 * HOUR
SETTINGS = Settings(Emit.DAY, zone="Europe/London")


def saved(engine):
    return {name: snapshot.save_meter(engine, name) for name in snapshot.stored_names(engine)}


def restored(engine, sites, blobs=None):
    copy = Engine(engine.settings, sites=sites)
    blobs = saved(engine) if blobs is None else blobs
    snapshot.restore(copy, snapshot.save_head(engine), reversed(blobs.values()), "here")
    return copy


def text(results):
    return b"".join(encode(result).text for result in results)


def records(engine, rows, kind):
    lines = text(engine.process(batch(rows))).splitlines()
    return [each for each in map(json.loads, lines) if each["kind"] == kind]


def eventful_rows():
    rng, values = np.random.default_rng(0), homes(5, 16, STEP)
    values[100:125, 0] = values[140:, 1] = np.nan
    values[110:130, 2] = 0.5
    values[150:170, 3] *= 5
    rows = rows_of(values, STEP)
    return sorted(rows, key=lambda row: row[1] + DAY * (rng.random() < 0.02))


@pytest.mark.parametrize("emit", list(Emit))
def test_a_feeder_restored_from_its_changed_blobs_goes_on_as_the_original(emit):
    settings = replace(SETTINGS, emit=emit, horizon=Horizon(steps=3), evict_after=2 * DAY)
    sites = sites_of(5, limit=3.5) | {"m02": Site("f", 1, 1), "m03": Site("f", 1, 2)}
    sites["unmetered"] = Site("f", 1, 1.1)
    original, copy = (Engine(settings, sites=sites) for _ in range(2))
    rows, blobs, seen = eventful_rows(), {}, b""
    for first in range(0, len(rows), 23):
        part = batch(rows[first : first + 23], first)
        seen += (expected := text(original.process(part)))
        assert text(copy.process(part)) == expected
        changed = set(snapshot.take_changed(copy))
        blobs = {name: new if name in changed else blobs[name] for name, new in saved(copy).items()}
        copy = restored(copy, sites, blobs)
    assert original.evictions == 1
    assert saved(copy) == saved(original)
    text(copy.finish(for_good=False))
    assert saved(copy) == saved(original)
    assert text(copy.finish()) == text(original.finish())
    words = [b"overload", b"stuck", b"outside_band", b"silent", b"kernel", b"field", b"cleared"]
    assert emit is Emit.LAST or [word for word in words if word + b'"' not in seen] == []


def test_a_new_feeder_remembers_that_its_members_upload_in_turns():
    rows, sites = rows_of(homes(2, 2, STEP), STEP), sites_of(2)
    rows.sort(key=lambda row: (row[1] // DAY, row[0]))
    engine = Engine(SETTINGS, sites=sites)
    text(engine.process(batch(rows[:24])))
    assert records(restored(engine, sites), rows[24:], "alert") == []


@pytest.mark.parametrize("before", [{}, sites_of(2)], ids=["no sites", "fewer members"])
def test_a_new_or_changed_feeder_starts_warm_from_its_meters(before):
    rows, sites = rows_of(homes(4, 12, STEP), STEP), sites_of(4)
    engine = Engine(SETTINGS, sites=before)
    text(engine.process(batch(rows[:-20])))
    [got] = records(restored(engine, sites), rows[-20:], "feeder")
    expected = records(Engine(SETTINGS, sites=sites), rows, "feeder")[-1]
    assert (got["warming_up"], got["reporting"], got["start"]) == (False, 4, expected["start"])
    assert got["quantiles"]["0.5"] == pytest.approx(expected["quantiles"]["0.5"], rel=0.01)


def test_dropping_the_sites_is_said_and_keeps_the_meters(caplog):
    engine = Engine(SETTINGS, sites=sites_of(2))
    text(engine.process(batch(rows_of(homes(2, 1)))))
    assert snapshot.stored_names(restored(engine, None)) == ["m00", "m01"]
    assert "--sites does not list 1 feeder(s) of the state in here, such as 'f'" in caplog.text


def test_a_forgotten_meter_leaves_its_feeder_and_the_last_takes_it_along():
    values, sites = homes(3, 12, STEP), sites_of(3)
    values[:, 0] *= 100
    values[-12:, 0] = np.nan
    rows, engine = rows_of(values, STEP), Engine(SETTINGS, sites=sites)
    text(engine.process(batch(rows[:-4])))
    offline = restored(engine, sites, {k: v for k, v in saved(engine).items() if k != "m00"})
    assert engine.forget("m00")
    assert saved(engine) == saved(offline)
    assert engine.feeder_set.feeders["f"].alerts.all() == []
    estimate = records(engine, rows[-4:], "estimate")[-1]
    assert estimate["method"] == "field"
    assert estimate["quantiles"]["0.5"] < 2
    assert engine.forget("m01")
    assert engine.forget("m02")
    assert saved(engine) == {}


def alerts_in(results):
    found = map(json.loads, text(results).splitlines())
    return [
        (each["state"], each["type"], each.get("meter"))
        for each in found
        if each["kind"] == "alert"
    ]


def test_an_outage_that_history_fills_is_cleared_by_the_next_tick():
    rows, sites = rows_of(homes(2, 2, STEP), STEP), sites_of(2)
    engine, end = Engine(replace(SETTINGS, deadline=600), sites=sites), rows[-1][1] + STEP
    text([*engine.process(batch(rows[:24])), *engine.tick(rows[24][1] + 60)])
    assert alerts_in(engine.tick(end)) == [("raised", "outage", None)]
    assert alerts_in(engine.learn(batch(rows[24:]))) == []
    engine = restored(engine, sites)
    assert alerts_in(engine.tick(end + 60)) == [("cleared", "outage", None)]
    assert alerts_in(engine.tick(end + 120)) == []


@pytest.mark.parametrize("evict_after", [0, 2 * DAY])
def test_just_the_alerts_that_were_written_are_cleared_wherever_history_falls(evict_after):
    rows, sites = eventful_rows(), sites_of(5, limit=3.5)
    for first in range(400, len(rows) - 150, 40):
        engine = Engine(replace(SETTINGS, evict_after=evict_after), sites=sites)
        results = [*engine.process(batch(rows[:first]))]
        for at in (first, first + 70):
            results += engine.learn(batch(rows[at : at + 70]))
            engine = restored(engine, sites)
        results += engine.process(batch(rows[first + 140 :]))
        told = set()
        for state, *alert in alerts_in(results):
            (told.add if state == "raised" else told.remove)(tuple(alert))
        standing = engine.feeder_set.feeders["f"].alerts.all()
        assert told == {(each.type, each.meter) for each in standing}
