"""Chooses the client library."""

import os

from metercast.stream.common.errors import InputError
from metercast.stream.kafka.clients.client_config import ClientConfig
from metercast.stream.kafka.clients.interface import Client
from metercast.stream.kafka.clients.timed_client import TimedClient
from metercast.stream.kafka.url import CLIENTS, KafkaUrl

CLIENT_VARIABLE = "METERCAST_KAFKA_CLIENT"


def client_for(url: KafkaUrl, group: str | None = None) -> Client:
    """The client for a URL's cluster. This is the one place where a client library is chosen.

    `group` is the user's consumer group, if there is one. librdkafka names a group to the broker
    even when it only reads.
    """
    name = url.client or os.environ.get(CLIENT_VARIABLE) or CLIENTS[0]
    if name not in CLIENTS:
        raise InputError(f"{CLIENT_VARIABLE} must be {' or '.join(CLIENTS)}, not {name!r}")
    config = ClientConfig(url, group)
    if name == "confluent":
        try:
            from metercast.stream.kafka.clients.confluent import ConfluentLibrary
        except ModuleNotFoundError as error:
            raise InputError(
                "confluent-kafka is not installed: run `pip install 'metercast[confluent]'`, "
                "or use the kafka-python client"
            ) from error
        return TimedClient(ConfluentLibrary(config), config)
    from metercast.stream.kafka.clients.kafka_python import KafkaPythonLibrary

    return TimedClient(KafkaPythonLibrary(config), config)
