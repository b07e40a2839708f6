"""The classification of errors, and the ways round the libraries' known faults."""

from contextlib import closing
from dataclasses import replace
from types import SimpleNamespace

import pytest
from confluent_kafka import KafkaError, KafkaException
from kafka import TopicPartition, errors

from metercast.stream.common.errors import ServiceError
from metercast.stream.kafka.clients import confluent_errors, kafka_python_errors
from metercast.stream.kafka.clients.client_config import ClientConfig
from metercast.stream.kafka.clients.failures import LASTING, Permanent
from metercast.stream.kafka.clients.interface import Partition
from metercast.stream.kafka.clients.kafka_python_consumer import KafkaPythonConsumer
from metercast.stream.kafka.clients.selection import client_for
from metercast.stream.kafka.url import KafkaUrl
from support.broker import consume, create, free_port

NOT_LEADER, COORDINATOR_NOT_AVAILABLE, ILLEGAL_GENERATION, PRODUCER_FENCED = 6, 15, 22, 90


def as_the_libraries_raise(code):
    kind, native = errors.for_code(code), KafkaError(code)
    for error in (
        kind(),
        errors.KafkaError(kind()),
        errors.KafkaError("Cannot perform send", kind("t")),
        errors.KafkaError(f"Unexpected error in InitProducerIdResponse: {kind()}"),
        errors.KafkaError(f"Could not add partitions: { {TopicPartition('t', 0): kind} }"),
    ):
        yield kafka_python_errors.reporting, error
    for error in native, KafkaError(KafkaError._FATAL, f"Fatal error: {native.str()}"):
        yield confluent_errors.reporting, KafkaException(error)


def test_a_code_is_found_however_it_is_wrapped():
    passing = NOT_LEADER, COORDINATOR_NOT_AVAILABLE, ILLEGAL_GENERATION, PRODUCER_FENCED
    for code in *LASTING, *passing:
        for reporting, error in as_the_libraries_raise(code):
            with pytest.raises(ServiceError) as caught, reporting("Kafka", "work"):
                raise error
            assert getattr(caught.value, "code", None) == (code if code in LASTING else None), error


def test_each_code_has_the_name_that_a_library_gives_it():
    for code, (name, _) in LASTING.items():
        assert name in (KafkaError(code).name(), errors.for_code(code).message)


@pytest.mark.kafka
def test_a_refused_transaction_timeout_is_permanent(url, client):
    create(url)
    with pytest.raises(Permanent, match=r"INVALID_TRANSACTION_TIMEOUT.*TRANSACTION_SECONDS"):
        client_for(replace(url, client=client)).transactor(url.topic, [url.topic], 100_000)


def test_kafka_python_refreshes_its_metadata_when_a_leader_has_moved():
    updates = []

    def end_offsets(places, timeout_ms):
        if not updates:
            raise errors.KafkaTimeoutError
        return dict.fromkeys(places, 7)

    cluster = SimpleNamespace(request_update=lambda: updates.append(True))
    library = SimpleNamespace(end_offsets=end_offsets, _client=SimpleNamespace(cluster=cluster))
    consumer = KafkaPythonConsumer(library, ClientConfig(KafkaUrl(("127.0.0.1:1",), "t")))
    assert consumer.end_offsets([Partition("t", 0)]) == {Partition("t", 0): 7}


@pytest.mark.kafka
def test_kafka_python_repeats_a_request_whose_coordinator_was_unreachable(url, monkeypatch):
    from kafka.net.compat import KafkaNetClient

    create(url)
    await_ready, failures = KafkaNetClient.await_ready, [errors.KafkaConnectionError()]

    def fail_once(*arguments, **keywords):
        if failures:
            raise failures.pop()
        return await_ready(*arguments, **keywords)

    with closing(client_for(url).transactor(url.topic, [url.topic], 30)) as transactor:
        monkeypatch.setattr(KafkaNetClient, "await_ready", fail_once)
        transactor.send(url.topic, b"key", b"value")
        transactor.commit({}, None)
    assert not failures
    assert [record.value for record in consume(url)] == [b"value"]


@pytest.mark.kafka
def test_new_connections_reach_the_cluster_when_the_broker_in_the_url_has_died(url, client):
    timed = client_for(replace(url, client=client))
    timed.admin().close()
    timed._config.url = replace(url, servers=(f"127.0.0.1:{free_port()}",))
    with closing(timed.admin()) as admin:
        assert admin.partitions(url.topic) == []
