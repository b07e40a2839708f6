"""Topics that are changed, lost or made anew under a group."""

import threading
from dataclasses import replace

import pytest
from kafka import OffsetAndMetadata, TopicPartition

from metercast.stream.common.errors import InputError
from metercast.stream.kafka.url import CLIENTS
from metercast.stream.kafka.worker.end_watcher import EndWatcher
from metercast.stream.kafka.worker.loop import Worker
from metercast.stream.kafka.worker.state_topic import PROGRESS
from metercast.stream.state.format import pack, unpack
from support.broker import add_partitions, admin, consume, delete, producer, publish

pytestmark = pytest.mark.kafka


def test_a_returned_worker_notices_added_partitions_without_a_new_meter(group, client):
    group.create(client=client)
    group.feed_by_key(0, 5)
    group.run(worker_id="one")
    worker = group.start(worker_id="one")
    group.until(lambda: worker.partitions)
    add_partitions(group.source, 2)
    with pytest.raises(InputError, match=r"partitions were added .* \(from 1 to 2\)"):
        worker.ended.result(20)


@pytest.mark.parametrize("names", ["a", "ab"])
def test_returned_workers_get_the_partitions_that_were_added(group, client, names, caplog):
    group.create(2, client=client)
    workers = [group.start(worker_id=name) for name in names]
    group.until(lambda: all(each.partitions == 2 // len(names) for each in workers))
    group.feed_by_key(0, 10)
    group.until(lambda: sum(each.learned for each in workers) == 90)
    for worker in workers:
        worker.stop()
    assert "rebalancing" not in caplog.text
    add_partitions(group.source, 4)
    group.feed_by_key(10, 20)
    moved = {"state_topic": f"{group.state.topic}-2", "carry_over": group.state.topic}
    for worker in [group.start(worker_id=name, stop_at_end=True, **moved) for name in names]:
        worker.ended.result(25)
    assert "shared out 2 partition(s), but its input has 4" in caplog.text
    assert group.output() == group.file_run()


def make_anew(group, partitions=1):
    delete(group.source)
    group.create(partitions, client=group.source.client)


def carry_over(group):
    moved = {"state_topic": f"{group.state.topic}-2", "worker_id": "one"}
    group.run(carry_over=group.state.topic, **moved)
    return moved


@pytest.mark.parametrize("partitions", [2, 3])
def test_an_input_made_anew_is_refused_and_then_read_whole(group, client, partitions, caplog):
    group.create(3, client=client)
    feed = group.feed if partitions == 3 else group.feed_by_key
    feed(0, 5)
    group.run(worker_id="one")
    make_anew(group, partitions)
    feed(5, 25)
    with pytest.raises(InputError, match=r"made anew.*--carry-over"):
        group.run(worker_id="one")
    moved = carry_over(group)
    assert "made anew: reading it from its start" in caplog.text
    feed(25, 30)
    group.run(**moved)
    assert group.output() == group.file_run()


def test_a_running_worker_waits_for_a_deleted_input_and_refuses_a_new_one(group, client):
    group.create(client=client)
    group.feed(0, 5)
    worker = group.start(worker_id="one")
    group.until(lambda: worker.learned == 45)
    delete(group.source)
    group.until(lambda: False in worker.broker)
    group.create(client=client)
    with pytest.raises(InputError, match="made anew"):
        worker.ended.result(40)
    group.feed(5, 25)
    carry_over(group)
    assert group.output() == group.file_run()


def test_nothing_of_an_input_made_anew_is_committed_at_the_old_offsets(group, client, monkeypatch):
    """The worker sleeps through the change, and the thread that watches the input is too late."""
    step, may_run, is_asleep = Worker.step, threading.Event(), threading.Event()

    def sleepy_step(worker):
        if not may_run.is_set():
            is_asleep.set()
            may_run.wait()
        return step(worker)

    monkeypatch.setattr(EndWatcher, "_watch", lambda self: None)
    monkeypatch.setattr(Worker, "step", sleepy_step)
    may_run.set()
    group.create(client=client)
    group.feed(0, 5)
    worker = group.start(worker_id="one")
    group.until(lambda: worker.learned == 45)
    may_run.clear()
    try:
        group.until(is_asleep.is_set)
        make_anew(group)
        group.feed(5, 25)
    finally:
        may_run.set()
    with pytest.raises(InputError, match="made anew"):
        worker.ended.result(60)
    carry_over(group)
    assert group.output() == group.file_run()


def test_a_copy_of_the_input_is_accepted_with_its_offsets(group, caplog):
    group.create()
    group.feed(0, 5)
    group.run()
    make_anew(group)
    publish(group.source, group.sent)
    with admin(group.source) as client:
        place = TopicPartition(group.source.topic, 0)
        client.alter_group_offsets(group.name, {place: OffsetAndMetadata(45, "", -1)})
    group.feed(5, 10)
    group.run()
    assert "taking it for a copy" in caplog.text
    assert group.output() == group.file_run()


def test_state_without_an_id_gets_it_at_once_and_the_same_from_both_clients(group):
    def progress():
        return unpack({each.key: each.value for each in consume(group.state)}[PROGRESS])

    group.create(client=CLIENTS[0])
    group.feed(0, 5)
    group.run()
    older = progress()
    input_id = older.pop("input_id")
    with producer(group.state) as client:
        client.send(group.state.topic, pack(older), PROGRESS).get(30)
    group.source = replace(group.source, client=CLIENTS[1])
    group.run()
    assert progress()["input_id"] == input_id != ""


@pytest.mark.parametrize("is_kept", [True, False])
def test_a_lost_state_topic_is_reported(group, caplog, is_kept):
    group.create()
    group.feed(0, 5)
    group.run()
    assert "lost" not in caplog.text
    delete(group.state)
    if not is_kept:
        with admin(group.source) as client:
            client.delete_records({TopicPartition(group.source.topic, 0): 45})
    for start in (5, 10):
        group.feed(start, start + 5)
        group.run()
    assert caplog.text.count("to offset 45, but topic") == caplog.text.count("are lost") == 1
    assert ("again from offsets 0 to 44" if is_kept else "start afresh") in caplog.text
    assert (group.output() == group.file_run()) == is_kept
    assert [each.event for one in group.workers for each in one.notices] == ["state_lost"]


def test_state_that_was_lost_under_a_running_worker_is_reported(group, caplog):
    """Its later commits then name a head that is not there."""
    group.create()
    group.feed(0, 5)
    group.run()
    with producer(group.state) as client:
        for key in {each.key for each in consume(group.state)} - {PROGRESS}:
            client.send(group.state.topic, None, key).get(30)
    group.run()
    assert "are lost" in caplog.text
