"""Client properties that users pass."""

from contextlib import closing

import confluent_kafka
import pytest

from metercast.stream.common.errors import InputError
from metercast.stream.kafka.clients.client_config import PROPERTIES_VARIABLE, ClientConfig
from metercast.stream.kafka.clients.failures import Permanent
from metercast.stream.kafka.clients.selection import client_for
from metercast.stream.kafka.source import read_topic
from metercast.stream.kafka.topics import open_producer
from metercast.stream.kafka.url import KafkaUrl
from support.broker import free_port

EVENT_HUBS = (
    "max.request.size=1000000,connections.max.idle.ms=180000, metadata.max.age.ms=180000\n"
    "request.timeout.ms=60000"
)


def nowhere(query):
    return KafkaUrl.parse(f"kafka://127.0.0.1:{free_port()}/t?{query}")


def test_the_url_wins_and_our_deadlines_follow_the_timeouts(monkeypatch):
    monkeypatch.setenv(PROPERTIES_VARIABLE, EVENT_HUBS)
    config = ClientConfig(nowhere("message.max.bytes=500000&metadata.max.age.ms=1000"))
    assert config.properties == {"connections.max.idle.ms": "180000", "metadata.max.age.ms": "1000"}
    assert config.message_bytes == 500_000
    assert config.delivery_deadline > config.request_deadline > 60


@pytest.mark.parametrize(
    ("properties", "library", "cause"),
    [
        ("acks=1", "confluent", "acks cannot be set"),
        ("isolation.level=read_uncommitted", "kafka-python", "cannot be set"),
        ("sasl.password=hunter2", "confluent", "variables of their own"),
        ("hunter2", "confluent", "NAME=VALUE"),
        ("max.request.size=1MB", "confluent", "whole number"),
        ("linger.ms=soon", "kafka-python", "whole number"),
        ("lingers.ms=5", "kafka-python", "did you mean linger.ms"),
        ("lingers.ms=5", "confluent", "No such configuration property"),
    ],
)
def test_mistakes_are_named_before_connecting(monkeypatch, properties, library, cause):
    monkeypatch.setenv(PROPERTIES_VARIABLE, properties)
    with pytest.raises(InputError, match=cause) as caught:
        client_for(nowhere(f"client={library}")).admin()
    assert "hunter2" not in str(caught.value)


def test_the_confluent_reader_names_the_group_of_the_user(monkeypatch):
    named = []
    monkeypatch.setattr(confluent_kafka, "Consumer", lambda each: named.append(each["group.id"]))
    client_for(nowhere("client=confluent"), group="fleet").consumer().close()
    client_for(nowhere("client=confluent&group.id=mine")).consumer().close()
    assert named == ["fleet", "mine"]


@pytest.mark.kafka
def test_both_libraries_take_the_properties(url, client, monkeypatch):
    monkeypatch.setenv(PROPERTIES_VARIABLE, EVENT_HUBS)
    url = KafkaUrl.parse(f"{url}?client={client}&max.request.size=40000&compression.type=zstd")
    reading = b'{"meter": "m", "timestamp": "2024-01-01T00:00Z", "value": 1}'
    with closing(open_producer(url, 1)) as producer:
        producer.send(url.topic, b"m", reading)
        producer.flush()
        producer.send(url.topic, b"m", bytes(50_000))
        with pytest.raises(Permanent, match="50,000 bytes is too large"):
            producer.flush()
    assert sum(len(batch) for batch in read_topic(url, "UTC", stop_at_end=True)) == 1
