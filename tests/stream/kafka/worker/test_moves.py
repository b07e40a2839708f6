"""Meters whose readings go on in another partition, and sites that change under a worker."""

import json
import time
from collections import Counter
from dataclasses import replace
from itertools import pairwise

import pytest

from metercast.stream.common.settings import Emit
from metercast.stream.common.sites import Site, SiteMap
from metercast.stream.common.weather import Weather
from metercast.stream.engine.engine import Engine
from metercast.stream.inputs.messages.json_objects import encode_readings
from metercast.stream.inputs.parsing.read_options import ReadOptions, Values
from metercast.stream.kafka.worker.group_admin import stored_meters
from metercast.stream.outputs.json_records import keyed_records
from metercast.stream.state.sites_change import change_sites
from metercast.stream.state.snapshot import inspect_meter
from support.broker import producer
from support.engine import DAY, HOUR, MONDAY, batch
from support.feeders import homes, rows_of

pytestmark = pytest.mark.kafka


def send(group, start, stop, places):
    """`places` gives each meter's partition."""
    with producer(group.source, linger_ms=20) as client:
        for step in range(start, stop):
            for meter, partition in places.items():
                group.sent.append(value := group.reading(meter, step)[1])
                client.send(group.source.topic, value, b"feeder%d" % partition, partition=partition)
        client.flush()


def message(meter, stamp, value):
    return meter, json.dumps({"meter": meter, "timestamp": int(stamp), "value": value}).encode()


def learned(group):
    return sum(worker.learned for worker in group.workers)


def events(group):
    return Counter(notice.event for worker in group.workers for notice in worker.notices)


def held(group):
    return sorted(inspect_meter(blob).name for blob in stored_meters(group.source, group.name))


@pytest.mark.parametrize("client", ["kafka-python", "confluent"])
def test_models_follow_meters_that_change_places_in_a_backlog(group, monkeypatch, client):
    group.create(3, client=client)
    send(group, 0, 20, {"m0": 0, "m1": 1, "m2": 2, "m3": 0})
    group.run()
    send(group, 20, 200, {"m0": 0, "m1": 1, "m2": 2, "m3": 0})
    send(group, 200, 260, {"m0": 1, "m1": 0, "m2": 2, "m3": 2})
    workers = [group.start(), group.start()]
    group.until(lambda: learned(group) == len(group.sent))
    for worker in workers:
        group.crash(worker, monkeypatch)
    send(group, 260, 300, {"m0": 0, "m1": 0, "m2": 2, "m3": 2})
    group.run()
    assert group.output() == group.file_run()
    assert events(group) == {"moved": 4}
    assert held(group) == ["m0", "m1", "m2", "m3"]


def test_a_wrong_first_stamp_does_not_hide_a_model(group):
    group.create(2)
    send(group, 9000, 9001, {"m0": 0})
    send(group, 0, 100, {"m0": 0})
    group.run()
    send(group, 100, 110, {"m0": 1})
    group.run()
    del group.sent[0]
    assert (group.output(), events(group)) == (group.file_run(), {"moved": 1})


def test_a_register_moves_with_its_last_total_and_a_large_model_in_pieces(group):
    group.create(2)
    group.create_directory({"max.message.bytes": "16384"})
    group.reading = lambda meter, step: message(meter, MONDAY + 1800 * step, step**1.5)
    options = {"reading": ReadOptions(values=Values.REGISTER)}
    send(group, 0, 3000, {"m0": 0})
    group.run(**options)
    send(group, 3000, 3010, {"m0": 1})
    worker = group.run(**options)
    assert (worker.learned, worker.rejects) == (10, [])
    assert not json.loads(group.output()["m0"][-1])["warming_up"]


def test_a_meter_that_was_taken_for_new_gets_its_model_later(group):
    """The later readings are read first, as they may be by a new group with a backlog."""
    group.create(2)
    send(group, 480, 500, {"m0": 1})
    worker = group.start()
    group.until(lambda: learned(group) == 20)
    send(group, 0, 480, {"m0": 0})
    group.until(lambda: events(group) == {"moved": 1})
    send(group, 500, 600, {"m0": 1})
    group.until(lambda: learned(group) == 600)
    worker.stop()
    group.sent.sort(key=lambda message: json.loads(message)["timestamp"])
    assert group.output()["m0"][-100:] == group.file_run()["m0"][-100:]
    assert held(group) == ["m0"]


def test_only_the_new_place_forecasts_a_meter_at_its_deadline(group):
    group.create(2)
    group.settings, midnight = replace(group.settings, emit=Emit.DAY), time.time() // DAY * DAY
    group.reading = lambda meter, step: message(meter, midnight - 3 * DAY + 1800 * step, 1)
    send(group, 0, 10, {"m0": 0, "m1": 0})
    group.run()
    send(group, 10, 20, {"m0": 1, "m1": 0})
    group.settings = replace(group.settings, deadline=1)
    worker = group.start()
    group.until(lambda: worker.learned == 10 * 2 and worker.records >= 2 * 3 * 2)
    time.sleep(3)  # for the other partition's tick
    starts = {
        meter: [json.loads(each)["start"] for each in own] for meter, own in group.output().items()
    }
    assert starts["m0"] == starts["m1"]


def test_changed_sites_are_taken_up_before_the_next_readings(group, monkeypatch):
    group.create(1)
    group.settings = replace(group.settings, emit=Emit.DAY)
    rows = rows_of(homes(4, 12, HOUR), HOUR)
    names = sorted({row[0] for row in rows})
    before = SiteMap(zip(names, [Site("a", feeder_limit_kw=1)] * 2 + [Site("b")] * 2, strict=True))
    after = SiteMap(zip(names, [Site("c")] + [Site("b")] * 3, strict=True))
    cuts = [0, 4 * 9 * DAY // HOUR + 6, 4 * 10 * DAY // HOUR + 9, len(rows)]
    parts = [batch(rows[start:stop]) for start, stop in pairwise(cuts)]

    engine, expected = Engine(group.settings, sites=before), {}
    results = [*engine.process(parts[0]), change_sites(engine, after, Weather())[0]]
    for result in (*results, *engine.process(parts[1]), *engine.process(parts[2])):
        for key, record in keyed_records(result):
            expected.setdefault(key, []).append(record)
    assert json.loads(expected["a"][-1])["message"] == "the sites have changed"

    changes = []
    worker = group.start(sites=before, new_sites=lambda: changes.pop() if changes else None)
    group.send(list(encode_readings(parts[0])))
    group.until(lambda: learned(group) == cuts[1])
    changes.append((after, Weather()))
    group.send(list(encode_readings(parts[1])))
    group.until(lambda: learned(group) == cuts[2])
    group.crash(worker, monkeypatch)
    group.send(list(encode_readings(parts[2])))
    group.run(sites=after)
    assert group.output() == expected
