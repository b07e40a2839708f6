import json
import threading
import time
from collections import defaultdict
from dataclasses import replace

import numpy as np
import pytest

from metercast.stream.common.settings import Emit
from metercast.stream.common.sites import SiteMap, feeders_of
from metercast.stream.engine.engine import Engine
from metercast.stream.inputs.messages.json_objects import encode_readings
from metercast.stream.job.feeder_log import FeederLog
from metercast.stream.kafka.clients.interface import LEARN, MARK
from metercast.stream.kafka.publisher import feed
from metercast.stream.kafka.worker.group_admin import stored_meters
from metercast.stream.kafka.worker.supervisor import WorkerOptions, run_worker
from metercast.stream.outputs.json_records import keyed_records
from support.broker import open_transaction, producer, publish
from support.engine import HOUR, batch
from support.feeders import homes, rows_of, sites_of

pytestmark = pytest.mark.kafka


def alone(settings, sites, rows):
    by_key = defaultdict(list)
    for result in Engine(settings, sites=sites).process(batch(rows)):
        for key, record in keyed_records(result):
            by_key[key].append(record)
    return by_key


def test_feeders_come_through_crashes_and_rebalances(group, monkeypatch):
    group.create(2)
    group.settings = replace(group.settings, emit=Emit.DAY)
    values = homes(5, 9, HOUR)
    values[100:190, 0] = np.nan
    # Most of the second feeder's sites have no meter, so only its key shows where it belongs.
    sites = sites_of(3, 3.0, "north") | sites_of(5, None, "south", "n")
    rows = rows_of(values[:, :3], HOUR) + rows_of(values[:, 3:], HOUR, prefix="n")
    rows.sort(key=lambda row: row[1])

    def send(start, stop):
        part, keys = batch(rows[start:stop]), feeders_of(sites)
        feed([part], group.source, None, None, threading.Event(), feeders=keys)

    send(0, 520)
    group.run(sites=sites)
    send(520, 700)
    first = group.start(sites=sites)
    group.until(lambda: first.learned == 180)
    second = group.start(sites=sites)
    group.until(lambda: first.partitions == second.partitions == 1)
    before = second.learned
    send(700, 850)
    group.until(lambda: first.learned + second.learned == 330)
    assert before < second.learned < 150, "the feeders are on different partitions"
    for worker in (first, second):
        group.crash(worker, monkeypatch)
    send(850, None)
    group.run(sites=sites)
    expected = alone(group.settings, sites, rows)
    assert group.output() == expected
    assert {"north", "south", "n04"} < expected.keys()
    assert len(list(stored_meters(group.source, group.name))) == 5


@pytest.mark.parametrize(("key", "history"), [(b"north", 0), (None, 10)])
def test_a_meter_on_another_partition_is_reported(group, caplog, key, history):
    group.create(2)
    sites, rows = sites_of(3, feeder="north"), rows_of(homes(3, 1, HOUR), HOUR)
    with producer(group.source) as client:
        home = client.send(group.source.topic, b"", b"north").get(30).partition
        for at, (meter, message) in enumerate(encode_readings(batch(rows))):
            partition = 1 - home if meter == "m01" else home
            headers = [(MARK, LEARN)] if at < 3 * history else []
            client.send(group.source.topic, message, key, headers, partition)
        client.flush()
    options = WorkerOptions(group.source, group.out, group.name, stop_at_end=True, sites=sites)
    run_worker(options, group.settings, None, [FeederLog(SiteMap.of(sites))], threading.Event())
    output = {key: list(map(json.loads, lines)) for key, lines in group.output().items()}
    alerts = [each for lines in output.values() for each in lines if each["kind"] == "alert"]
    assert [(each["type"], each["meter"]) for each in alerts] == [("misplaced", "m01")]
    assert [each["reporting"] for each in output["north"]] == [2] * (24 - history)
    assert sum(each["kind"] == "load" for each in output["m01"]) == 24 - max(history, 1)
    assert "meter 'm01' arrives on another partition than its feeder 'north'" in caplog.text


def test_no_outage_is_raised_while_an_open_transaction_hides_readings(group, client):
    def outages():
        return [each for each in group.output()["f"] if b'"outage"' in each]

    group.create(client=client)
    group.settings = replace(group.settings, deadline=1)
    start = (int(time.time()) // HOUR - 12) * HOUR
    messages = [
        value for _, value in encode_readings(batch(rows_of(homes(1, 0.5, HOUR), HOUR, start)))
    ]
    publish(group.source, messages[:6])
    with open_transaction(group.source, messages[6:]) as sender:
        worker = group.start(sites=sites_of(1))
        group.until(lambda: worker.learned == 6)
        time.sleep(6)
        assert not outages()
        assert worker.stalled < 4
        sender.abort_transaction()
    group.until(outages)
