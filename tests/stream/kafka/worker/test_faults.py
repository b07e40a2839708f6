"""Whatever happens to the workers, the committed output is that of a run on a file."""

import itertools
import os
import signal
import threading

import pytest

from metercast.stream.common.errors import ServiceError
from metercast.stream.kafka.clients import limits
from metercast.stream.kafka.worker.end_watcher import EndWatcher
from metercast.stream.kafka.worker.transactions import Writer
from metercast.stream.kafka.worker.worker_options import SESSION_VARIABLE, TRANSACTION_VARIABLE
from support.broker import consume

pytestmark = pytest.mark.kafka


def total(by_meter):
    return sum(map(len, by_meter.values()))


def test_a_worker_killed_in_mid_transaction(group, client):
    group.create(3, client=client)
    group.feed(0, 150)
    assert group.start_faulty("SIGKILL").wait() == -signal.SIGKILL
    group.run()
    expected = group.file_run()
    assert group.output() == expected
    assert len(consume(group.out, "read_uncommitted")) > total(expected)


def test_a_frozen_worker_wakes_after_its_partitions_have_moved(group, client, monkeypatch):
    group.create(client=client)
    group.feed(0, 150)
    with monkeypatch.context() as patch:  # so that only the group's fence can stop the commit
        patch.setenv(TRANSACTION_VARIABLE, "120")
        frozen = group.start_faulty("SIGSTOP", "--stop-at-end")
    assert os.WIFSTOPPED(os.waitpid(frozen.pid, os.WUNTRACED)[1])
    heir = group.start()
    group.until(lambda: heir.learned)
    frozen.send_signal(signal.SIGCONT)
    assert frozen.wait() == 0
    heir.stop()
    expected = group.file_run()
    assert group.output() == expected
    assert len(consume(group.out, "read_uncommitted")) > total(expected)


def test_scaling_from_one_to_three_and_back(group, client):
    group.create(3, client=client)
    group.feed(0, 30)
    first = group.start(snapshot_every=0.5)
    group.until(lambda: first.learned)
    others = [group.start(snapshot_every=0.5) for _ in range(2)]
    group.feed(30, 60)
    group.until(lambda: all(worker.partitions == 1 for worker in group.workers))
    group.feed(60, 90)
    group.until(lambda: all(worker.learned for worker in others))
    for worker in others:
        worker.stop()
    group.feed(90, 120)
    expected = group.file_run()
    group.until(lambda: sum(worker.records for worker in group.workers) >= total(expected))
    assert first.stop().partitions == 3
    assert group.output() == expected
    assert sum(worker.records for worker in group.workers) == total(expected)


@pytest.mark.parametrize("took_effect", [False, True])
def test_a_failed_commit_is_settled_without_a_restore(group, monkeypatch, took_effect):
    commit, commits = Writer.commit, itertools.count(1)

    def unreliable_commit(writer, partitions, fence):
        fails = next(commits) in (2, 4)
        writer.connect().flush()
        if took_effect or not fails:
            commit(writer, partitions, fence)
        if fails:
            raise ServiceError("no answer")

    monkeypatch.setattr(Writer, "commit", unreliable_commit)
    group.create(2)
    group.feed(0, 100)
    worker = group.run()
    assert next(commits) > 4
    assert (worker.restores, worker.learned) == (2, 900)
    assert group.output() == group.file_run()


def test_forecasts_do_not_wait_for_the_lag(group, monkeypatch):
    group.create()
    group.feed(0, 10)
    answer = threading.Event()
    monkeypatch.setattr(EndWatcher, "_watch", lambda self: answer.wait())
    worker = group.start()
    group.until(lambda: worker.learned == 90)
    answer.set()


def test_work_that_cannot_be_committed_counts_as_stalled(group, monkeypatch):
    def refuse(writer, partitions, fence):
        raise ServiceError("no answer")

    group.create()
    worker = group.start()
    group.until(lambda: worker.partitions)
    with monkeypatch.context() as patch:
        patch.setattr(Writer, "commit", refuse)
        group.feed(0, 10)
        group.until(lambda: worker.stalled > 3)
    group.until(lambda: worker.learned == 90 and worker.stalled < 3)


def test_a_broker_restart_is_waited_out_even_by_a_worker_that_starts_during_it(
    group, broker, monkeypatch
):
    for limit in ("CONNECT_MS", "REQUEST_MS", "DELIVERY_MS"):
        monkeypatch.setattr(limits, limit, getattr(limits, limit) // 5)
    monkeypatch.setenv(SESSION_VARIABLE, "3")
    monkeypatch.setenv(TRANSACTION_VARIABLE, "4")
    group.create(2)
    group.feed(0, 200)
    commit, commits, stopped = Writer.commit, itertools.count(1), threading.Event()

    def commit_after_outage(writer, partitions, fence):
        """Not during the commit itself: a lone broker may then drop its markers."""
        if any(each.uncommitted.outcomes for each in partitions) and next(commits) == 2:
            writer.connect().flush()
            broker.stop()
            stopped.set()
        commit(writer, partitions, fence)

    monkeypatch.setattr(Writer, "commit", commit_after_outage)
    early = group.start()
    group.until(stopped.is_set)
    try:
        late = group.start(stop_at_end=True)
        group.until(lambda: False in early.broker and False in late.broker)
    finally:
        broker.start()
    group.feed(200, 220)
    late.join()
    group.run()
    group.until(lambda: early.broker[-1])
    early.stop()
    assert group.output() == group.file_run()
