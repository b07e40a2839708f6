"""Choosing a client library, and what the two must agree on."""

import sys
from collections import defaultdict
from contextlib import closing
from dataclasses import replace

import pytest

from metercast.stream.common.errors import InputError
from metercast.stream.kafka.clients.selection import CLIENT_VARIABLE, client_for
from metercast.stream.kafka.topics import open_producer
from metercast.stream.kafka.url import CLIENTS, KafkaUrl
from support.broker import consume


def chosen(option=""):
    return type(client_for(KafkaUrl.parse(f"kafka://127.0.0.1/t{option}")).library).__name__


def test_the_url_overrides_the_variable_which_overrides_the_default(monkeypatch):
    monkeypatch.delenv(CLIENT_VARIABLE, raising=False)
    assert chosen() == "KafkaPythonLibrary"
    assert chosen("?client=confluent") == "ConfluentLibrary"
    monkeypatch.setenv(CLIENT_VARIABLE, "confluent")
    assert chosen() == "ConfluentLibrary"
    assert chosen("?client=kafka-python") == "KafkaPythonLibrary"
    monkeypatch.setenv(CLIENT_VARIABLE, "java")
    with pytest.raises(InputError, match=f"{CLIENT_VARIABLE} must be .* not 'java'"):
        chosen()


def test_a_missing_library_names_the_extra(monkeypatch):
    monkeypatch.setitem(sys.modules, "confluent_kafka", None)
    monkeypatch.delitem(sys.modules, "metercast.stream.kafka.clients.confluent", raising=False)
    with pytest.raises(InputError, match=r"metercast\[confluent\]"):
        chosen("?client=confluent")


@pytest.mark.kafka
def test_a_key_has_the_same_partition_through_each_client(url):
    for client in CLIENTS:
        with closing(open_producer(replace(url, client=client), 7)) as producer:
            for number in range(100):
                producer.send(url.topic, f"zähler {number**3}".encode(), client.encode())
            producer.flush()
    places = defaultdict(dict)
    for record in consume(url):
        places[record.value.decode()][record.key] = record.partition
    assert places["confluent"] == places["kafka-python"]
    assert set(places["confluent"].values()) == set(range(7))
