"""Compressed and Avro topics, on a real broker."""

import json
from dataclasses import replace
from itertools import islice

import confluent_kafka
import pytest

from metercast.stream.common.errors import ServiceError
from metercast.stream.inputs.parsing.read_options import ReadOptions
from metercast.stream.kafka import source
from metercast.stream.kafka.source import read_topic
from metercast.stream.kafka.url import CLIENTS
from support.avro_messages import READING, stub_registry
from support.broker import create, publish

pytestmark = pytest.mark.kafka

READINGS = [{"meter": "m", "timestamp": 1_704_067_200_000, "value": n} for n in range(200)]


def values(batches):
    return [value for batch in batches for value in batch.value.tolist()]


@pytest.mark.parametrize("codec", ["gzip", "snappy", "lz4", "zstd"])
def test_a_compressed_topic_is_read_by_both_clients(url, codec):
    create(url, configs={"compression.type": codec})  # the broker's Java code compresses
    producer = confluent_kafka.Producer({"bootstrap.servers": url.servers[0]})
    for reading in READINGS:
        producer.produce(url.topic, json.dumps(reading))
    assert not producer.flush(60)
    for client in CLIENTS:
        assert values(read_topic(replace(url, client=client), "UTC", True)) == list(range(200))


def test_readings_wait_for_a_registry_that_is_away(url, caplog, monkeypatch):
    create(url)
    with stub_registry() as registry:
        publish(url, map(registry.serializer(READING), READINGS[:3]))
        options, registry.outage = ReadOptions(schema_registry=registry.url), (503, {})
        with monkeypatch.context() as patch:
            patch.setattr(source, "STALL_SECONDS", 0)
            with pytest.raises(ServiceError, match="Schema Registry"):
                list(read_topic(url, options, stop_at_end=True))
        batches, got = read_topic(url, options, stop_at_end=False), []
        for batch in islice(batches, 300):
            assert not batch.rejects
            got += values([batch])
            if "waiting for it" in caplog.text:
                registry.outage = None
            if len(got) == 3:
                break
        batches.close()
    assert got == [0, 1, 2]
