"""A consumer counts as caught up only when it has reached ends that a live broker named."""

import time
from contextlib import closing
from dataclasses import replace

import pytest

from metercast.stream.common.errors import ServiceError
from metercast.stream.kafka.catch_up import CatchUpCheck
from metercast.stream.kafka.clients.interface import Partition
from metercast.stream.kafka.source import read_topic
from support.broker import create, open_transaction, publish

PARTITIONS = [Partition("t", 0), Partition("t", 1)]


class FakeConsumer:
    now, end, read, delay, is_up = 1000.0, 5, 5, 0, True

    def high_watermarks(self, partitions):
        self.now += self.delay
        if not self.is_up:
            raise ServiceError("away")
        return dict.fromkeys(partitions, self.end)

    def position(self, partition):
        return self.read if partition.number else self.end


def answers(consumer, check, seconds):
    found = []
    for _ in range(seconds):
        found.append(check.caught_up_at(PARTITIONS))
        consumer.now += 1
    return [moment for moment in found if moment]


def started():
    consumer = FakeConsumer()
    return consumer, CatchUpCheck(consumer, consumer, lambda: consumer.now)


def test_a_backlog_vouches_only_for_the_time_at_which_its_end_was_asked_for():
    consumer, check = started()
    consumer.read = 2
    assert answers(consumer, check, 50) == []
    consumer.read, consumer.end = 5, 9
    assert answers(consumer, check, 3) == [1000]


def test_after_an_outage_the_producers_get_time_to_deliver():
    consumer, check = started()
    assert answers(consumer, check, 2) == [1000, 1001]
    consumer.is_up = False
    assert answers(consumer, check, 60) == []
    consumer.is_up = True
    assert answers(consumer, check, 30) == []
    assert answers(consumer, check, 10)


def test_a_very_slow_answer_counts_as_an_outage():
    consumer, check = started()
    consumer.delay = 8
    assert answers(consumer, check, 1) == []
    consumer.delay = 0
    assert answers(consumer, check, 29) == []


@pytest.mark.kafka
def test_a_topic_is_caught_up_only_after_its_last_reading(url):
    create(url, 2)
    message = b'{"meter":"m%d","timestamp":"2024-05-01T00:00:00Z","value":1}'
    for partition in range(2):
        publish(url, [message % k for k in range(2500)], partition=partition)
    sent, read, caught_up = time.time(), 0, 0
    with closing(read_topic(url, "UTC", False)) as batches:
        while not caught_up and time.time() < sent + 90:
            batch = next(batches)
            read, caught_up = read + len(batch), batch.caught_up_at()
    assert read == 5000
    assert sent <= caught_up <= time.time()


@pytest.mark.kafka
@pytest.mark.parametrize("ending", ["commit_transaction", "abort_transaction"])
def test_a_topic_is_not_caught_up_behind_an_open_transaction(url, client, ending):
    create(url)
    message = b'{"meter":"m","timestamp":"2024-05-01T00:00:00Z","value":1}'
    publish(url, [message])
    with (
        open_transaction(url, [message]) as sender,
        closing(read_topic(replace(url, client=client), "UTC", False)) as batches,
    ):
        while not len(next(batches)):
            continue
        assert not any(next(batches).caught_up_at() for _ in range(10))
        getattr(sender, ending)()
        assert any(next(batches).caught_up_at() for _ in range(300))
