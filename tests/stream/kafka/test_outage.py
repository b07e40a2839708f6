"""The broker goes away. A restart is slow, so one outage serves every client."""

import json
from contextlib import ExitStack, closing
from dataclasses import replace
from itertools import islice

import pytest

from metercast.stream.common.errors import ServiceError
from metercast.stream.kafka import source
from metercast.stream.kafka.clients import limits
from metercast.stream.kafka.source import read_topic
from metercast.stream.kafka.topics import open_producer
from metercast.stream.kafka.url import CLIENTS
from support.broker import create, publish

pytestmark = pytest.mark.kafka


def reading(value):
    return json.dumps({"meter": "m", "timestamp": "2024-05-01T00:00:00Z", "value": value}).encode()


def next_values(batches):
    return next(batch for batch in islice(batches, 300) if len(batch)).value.tolist()


def assert_fails_with_a_small_queue(producer, topic):
    record = b"x" * 100_000

    def overfill():
        for _ in range((limits.QUEUE_BYTES + limits.HANDOVER_BYTES) // len(record) + 2):
            producer.send(topic, b"m", record)

    with pytest.raises(ServiceError, match=r"cannot deliver.*stopped answering"):
        overfill()
    with pytest.raises(ServiceError):
        producer.flush()


def test_writes_and_bounded_reads_fail_and_live_reads_wait(broker, url, caplog, monkeypatch):
    monkeypatch.setattr(source, "LOOKUP_SECONDS", 0.2)
    monkeypatch.setattr(limits, "REQUEST_MS", 2_000)
    monkeypatch.setattr(limits, "DELIVERY_MS", 3_000)
    backlog, out = (replace(url, topic=f"{url.topic}-{name}") for name in ("backlog", "out"))
    create(url)
    create(backlog)
    publish(url, [reading(1)])
    publish(backlog, [reading(0) + b" " * 8000] * 2500)  # more than a client reads ahead
    with ExitStack() as stack:

        def through_each(opener, topic, *arguments):
            opened = (opener(replace(topic, client=name), *arguments) for name in CLIENTS)
            return [stack.enter_context(closing(each)) for each in opened]

        producers = through_each(open_producer, out)
        live = through_each(read_topic, url, "UTC", False)
        bounded = through_each(read_topic, backlog, "UTC", True)
        for producer in producers:
            producer.send(out.topic, b"m", b"{}")
            producer.flush()
        assert [next_values(batches) for batches in live] == [[1], [1]]
        assert all(next_values(batches) for batches in bounded)
        broker.stop()
        try:
            monkeypatch.setattr(source, "STALL_SECONDS", 0.5)
            for batches in bounded:
                with pytest.raises(ServiceError, match="stopped answering"):
                    list(batches)
            for batches in live:
                assert not any(len(batch) for batch in islice(batches, 2))
            for producer in producers:
                assert_fails_with_a_small_queue(producer, out.topic)
        finally:
            broker.start()
        publish(url, [reading(2)])
        assert [next_values(batches) for batches in live] == [[2], [2]]
    assert caplog.text.count("waiting for the broker") == len(CLIENTS)
