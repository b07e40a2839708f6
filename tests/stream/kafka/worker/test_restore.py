import json
from contextlib import closing
from dataclasses import replace
from datetime import UTC, datetime, timedelta

import pytest
from kafka import TopicPartition

from metercast.stream.common.errors import InputError
from metercast.stream.common.settings import Emit
from metercast.stream.inputs.parsing.read_options import ReadOptions
from metercast.stream.job.weather_source import open_weather
from support.broker import add_partitions, admin, consume, create, producer, publish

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
    with closing(open_weather(str(topic), None, ReadOptions("UTC"), print)) as weather:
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
    with closing(open_weather(str(topic), None, ReadOptions("UTC"), print)) as weather:
        group.run(weather)
    parts = group.sent[:400], group.sent[400:800], group.sent[800:]
    expected = group.file_run(*zip(parts, files, strict=True))
    assert group.output() == expected
    assert expected["m0"][-1] != group.file_run((group.sent, files[-1]))["m0"][-1]


def test_the_input_stands_in_for_a_damaged_model(group, caplog):
    group.create()
    create(group.state, 1, {"cleanup.policy": "compact", "max.message.bytes": "16384"})
    group.meters = ["m0", "m1"]
    group.feed(0, 1_000)
    group.run()
    assert b"model/1/m1" in {record.key for record in consume(group.state)}, "it takes two chunks"
    with producer(group.state) as client:
        client.send(group.state.topic, b"noise", b"model/1/m1", partition=0).get(30)
    for start in (1_000, 1_020):
        caplog.clear()
        group.feed(start, start + 20)
        assert group.run().learned == 40
        assert ("'model/0/m1' is damaged" in caplog.text) == (start == 1_000)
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


def test_only_input_that_was_not_read_must_be_kept(group, monkeypatch, caplog):
    def expire(offset):
        with admin(group.source) as client:
            client.delete_records({TopicPartition(group.source.topic, 0): offset})

    group.create()
    group.feed(0, 10)
    worker = group.start()
    group.until(lambda: worker.learned == 90)
    group.crash(worker, monkeypatch)
    expire(90)
    group.feed(10, 20)
    group.run()
    assert group.output() == group.file_run()
    assert "expired" not in caplog.text
    group.feed(20, 30)
    expire(189)
    group.run()
    assert "offsets 180 to 188 have expired" in caplog.text


def test_added_partitions_stop_the_work_until_the_models_are_carried_over(group, monkeypatch):
    # The readings then show the change before the regular look at the input does.
    monkeypatch.setattr("metercast.stream.kafka.worker.end_watcher.LOOK_SECONDS", 5.0)
    group.create(2)
    group.feed_by_key(0, 10)
    worker = group.start()
    group.until(lambda: worker.learned == 90)
    add_partitions(group.source, 3)
    group.feed_by_key(10, 20)
    with pytest.raises(InputError, match=r"partitions were added .* \(from 2 to 3\)"):
        worker.join()
    with pytest.raises(InputError, match="--carry-over"):
        group.run()
    moved = {"state_topic": f"{group.state.topic}-2"}
    group.run(carry_over=group.state.topic, **moved)
    group.feed_by_key(20, 25)
    group.run(**moved)
    assert group.output() == group.file_run()


def test_what_a_deadline_makes_due_is_written_once(group, monkeypatch):
    """The readings end two hours before a midnight that has passed by the wall clock."""
    group.create()
    group.settings = replace(group.settings, emit=Emit.DAY, deadline=1)
    midnight = datetime.now(UTC).replace(hour=0, minute=0, second=0, microsecond=0) - timedelta(1)
    stamps = [(midnight + timedelta(hours=hour)).isoformat() for hour in range(-12, 3)]
    readings = [group.reading("m0", step, stamp) for step, stamp in enumerate(stamps)]
    group.send(readings[:10])
    worker = group.start()
    group.until(lambda: worker.records >= 4)  # a forecast and a peak, for yesterday and today
    group.crash(worker, monkeypatch)
    group.send(readings[10:])
    assert group.run().learned == 5
    records = [(each["kind"], each["start"]) for each in map(json.loads, group.output()["m0"])]
    assert len(records) == len(set(records))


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
