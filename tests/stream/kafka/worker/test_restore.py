import json
from contextlib import closing
from dataclasses import replace
from datetime import datetime, timedelta

import pytest
from kafka import TopicPartition

from metercast.stream.common.errors import InputError
from metercast.stream.job.weather_source import open_weather
from support.broker import admin, consume, create, producer, publish

pytestmark = pytest.mark.kafka


def test_replay_sees_the_weather_of_the_time(group, monkeypatch, tmp_path):
    def issue(name, swing):
        hours = (datetime(2024, 1, 1) + timedelta(hours=hour) for hour in range(24 * 22))
        rows = [
            json.dumps({"timestamp": f"{at}Z", "temperature": swing * (n * 7 % 23 - 11)}).encode()
            for n, at in enumerate(hours)
        ]
        publish(topic, rows)
        (tmp_path / name).write_bytes(b"\n".join(rows) + b"\n")
        return tmp_path / name

    group.create()
    group.meters = ["m0"]
    create(topic := replace(group.source, topic=f"{group.name}-weather"))
    files = [issue("first.jsonl", 1)]
    with closing(open_weather(str(topic), None, "UTC", print)) as weather:
        group.feed(0, 400)
        worker = group.start(weather)
        group.until(lambda: worker.learned == 400)
        files.append(issue("second.jsonl", -1))
        group.until(lambda: weather.offsets == {0: 2 * 24 * 22})
        group.feed(400, 800)
        group.until(lambda: worker.learned == 800)
        group.crash(worker, monkeypatch)
    files.append(issue("third.jsonl", 0.3))
    group.feed(800, 900)
    with closing(open_weather(str(topic), None, "UTC", print)) as weather:
        group.run(weather)
    parts = group.sent[:400], group.sent[400:800], group.sent[800:]
    expected = group.file_run(*zip(parts, files, strict=True))
    assert group.output() == expected
    assert expected["m0"][-1] != group.file_run((group.sent, files[-1]))["m0"][-1]


def test_a_damaged_snapshot_gives_way_to_the_previous_one(group, caplog):
    group.create()
    create(group.state, 1, {"cleanup.policy": "compact", "max.message.bytes": "16384"})
    group.meters = ["m0", "m1"]
    group.feed(0, 1_500)
    group.run()
    group.feed(1_500, 1_520)
    group.run()
    assert b"b/1/m1" in {record.key for record in consume(group.state)}, "it takes two chunks"
    with producer(group.state) as client:
        client.send(group.state.topic, b"noise", b"b/1/m1", partition=0).get(30)
    with admin(group.source) as client:  # so that a replay from the start cannot stand in
        client.delete_records({TopicPartition(group.source.topic, 0): 3_000})
    group.feed(1_520, 1_540)
    assert group.run().learned == 40
    assert "snapshot b is damaged at meter 'm1'; replaying from offset 3000" in caplog.text
    assert group.output() == group.file_run()


def test_a_snapshot_holds_only_the_meters_that_changed(group):
    group.create()
    group.feed(0, 5)
    for step in range(5, 8):
        before = len(consume(group.state)) if step == 7 else 0
        group.send([group.reading("m0", step)])
        group.run()
    keys = {record.key for record in consume(group.state)[before:]}
    assert keys == {b"a/0/m0", b"a/0/", b"progress"}
    assert group.output() == group.file_run()


def test_a_restore_within_a_repeated_hour(group):
    group.create()
    group.settings = replace(group.settings, zone="Europe/London")
    hours = ["00:00", "00:30", "01:00", "01:30", "01:00", "01:30", "02:00"]
    readings = [group.reading("m0", n, f"2024-10-27T{at}:00") for n, at in enumerate(hours)]
    for part in readings[:4], readings[4:]:
        group.send(part)
        assert not group.run().rejects
    assert group.output() == group.file_run()


def test_expired_input_is_reported(group, monkeypatch, caplog):
    group.create()
    group.feed(0, 10)
    worker = group.start()
    group.until(lambda: worker.learned == 90)
    group.crash(worker, monkeypatch)
    with admin(group.source) as client:
        client.delete_records({TopicPartition(group.source.topic, 0): 45})
    assert group.run().records == 0
    assert "offsets 0 to 44 have expired" in caplog.text


def test_other_model_settings_are_refused(group):
    group.create()
    group.feed(0, 3)
    group.run()
    group.settings = replace(group.settings, zone="Europe/Paris")
    with pytest.raises(InputError, match="made with --tz UTC"):
        group.run()


def test_unfit_topics_are_refused(group):
    group.create(2, {"retention.ms": "500000"})
    with pytest.raises(InputError, match="keeps readings for 500 s"):
        group.run()
    for number, (partitions, words) in enumerate([(1, "fewer than"), (2, "policy=delete")]):
        create(state := replace(group.state, topic=f"{group.state.topic}{number}"), partitions)
        with pytest.raises(InputError, match=words):
            group.run(snapshot_every=10, state_topic=state.topic)
