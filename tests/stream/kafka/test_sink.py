import socket
from dataclasses import replace

import pytest

from metercast.stream.common.errors import ServiceError
from metercast.stream.kafka.clients import limits
from metercast.stream.kafka.sink import TopicSink
from metercast.stream.kafka.url import KafkaUrl
from support.broker import consume, create


@pytest.fixture
def url(url, client):
    return replace(url, client=client)


@pytest.fixture(autouse=True)
def _results_are_their_keyed_records(monkeypatch):
    monkeypatch.setattr("metercast.stream.kafka.sink.keyed_records", iter)


@pytest.mark.kafka
def test_a_missing_topic_is_created_and_each_meter_keeps_its_order(url):
    sink = TopicSink(url)
    sink.write([(f"zähler {n % 10}", b"%d" % n) for n in range(1000)])
    sink.close()
    records = consume(url)
    assert len({record.partition for record in records}) > 1
    for meter in range(10):
        own = [record for record in records if record.key.decode() == f"zähler {meter}"]
        assert [int(record.value) for record in own] == list(range(meter, 1000, 10))
        assert len({record.partition for record in own}) == 1


@pytest.mark.kafka
@pytest.mark.parametrize("size", [5_000, 2_000_000], ids=["for the topic", "for the client"])
def test_a_record_too_large_is_an_error(url, size):
    create(url, configs={"max.message.bytes": "1000"})
    sink = TopicSink(url)

    def deliver():
        sink.write([("m1", b"{}"), ("m2", b"x" * size), ("m3", b"{}")])
        sink.flush()

    with pytest.raises(ServiceError, match=rf"'m2'.*{size:,} bytes is too large"):
        deliver()
    with pytest.raises(ServiceError, match="too large"):
        sink.close()


@pytest.mark.kafka
def test_a_low_limit_on_the_topic_loses_no_small_record(url):
    create(url, configs={"max.message.bytes": "5000"})
    values = [b"%0500d" % n for n in range(300)]
    sink = TopicSink(url)
    sink.write([("m", value) for value in values])
    sink.close()
    assert [record.value for record in consume(url)] == values


@pytest.mark.parametrize("listening", [False, True], ids=["refused", "silent"])
def test_an_unreachable_broker_is_one_error(listening, client, caplog, capfd, monkeypatch):
    monkeypatch.setattr(limits, "CONNECT_MS", 1_000)
    with socket.socket() as server:
        server.bind(("127.0.0.1", 0))
        if listening:
            server.listen()
        address = f"127.0.0.1:{server.getsockname()[1]}"
        with pytest.raises(ServiceError, match=f"cannot reach Kafka at {address}"):
            TopicSink(KafkaUrl((address,), "forecasts", client))
    assert not capfd.readouterr().err
    assert not caplog.records
