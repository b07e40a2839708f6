"""Chooses the client library."""

import os

from metercast.stream.common.errors import InputError
from metercast.stream.kafka.clients.interface import Client
from metercast.stream.kafka.url import CLIENTS, KafkaUrl

CLIENT_VARIABLE = "METERCAST_KAFKA_CLIENT"


def client_for(url: KafkaUrl) -> Client:
    """The one place where the client library is chosen, and imported."""
    name = url.client or os.environ.get(CLIENT_VARIABLE) or CLIENTS[0]
    if name not in CLIENTS:
        raise InputError(f"{CLIENT_VARIABLE} must be {' or '.join(CLIENTS)}, not {name!r}")
    if name == "confluent":
        try:
            from metercast.stream.kafka.clients.confluent import ConfluentClient
        except ModuleNotFoundError as error:
            raise InputError(
                "confluent-kafka is not installed: run `pip install 'metercast[confluent]'`, "
                "or use the kafka-python client"
            ) from error
        return ConfluentClient(url)
    from metercast.stream.kafka.clients.kafka_python import KafkaPythonClient

    return KafkaPythonClient(url)
