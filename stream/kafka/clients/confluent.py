"""Configures and opens the connections of confluent-kafka."""

from collections.abc import Sequence
from typing import Any

import confluent_kafka
from confluent_kafka import (
    KafkaException,
)
from confluent_kafka.admin import AdminClient

from metercast.stream.kafka.clients import failures, limits
from metercast.stream.kafka.clients.confluent_admin import ConfluentAdmin
from metercast.stream.kafka.clients.confluent_consumer import ConfluentConsumer
from metercast.stream.kafka.clients.confluent_group import ConfluentMember, member_options
from metercast.stream.kafka.clients.confluent_producer import ConfluentProducer, ConfluentTransactor
from metercast.stream.kafka.clients.interface import (
    GroupMember,
    Transactor,
)
from metercast.stream.kafka.clients.refusal import raise_if_refused
from metercast.stream.kafka.url import KafkaUrl


class ConfluentClient:
    def __init__(self, url: KafkaUrl) -> None:
        self._url, servers = url, url.servers
        self._where = f"Kafka at {','.join(servers)}"
        self._common: dict[str, Any] = {
            "bootstrap.servers": ",".join(servers),
            "client.id": "metercast",
            "allow.auto.create.topics": False,
            "reconnect.backoff.max.ms": 1_000,
            "socket.nagle.disable": True,
            # The library prints every retry; what matters is raised here instead.
            "log_level": 0,
            "error_cb": lambda error: None,
            **url.security.options("confluent"),
        }

    def admin(self) -> ConfluentAdmin:
        admin = AdminClient(self._common)
        try:
            admin.describe_cluster(request_timeout=limits.CONNECT_MS / 1000).result()
        except KafkaException as error:
            raise_if_refused(self._url)
            raise failures.unreachable(self._where) from error
        return ConfluentAdmin(admin, self._where)

    def consumer(self) -> ConfluentConsumer:
        options = {
            "group.id": "metercast",  # the library demands one; the group is never joined
            "isolation.level": "read_committed",
            "auto.offset.reset": "earliest",
            "enable.auto.commit": False,
            "enable.partition.eof": True,
            "check.crcs": True,
            "fetch.max.bytes": limits.FETCH_BYTES,
            "fetch.wait.max.ms": 100,
            "queued.max.messages.kbytes": 4 << 10,
            "fetch.queue.backoff.ms": 10,  # by default a full queue stops fetching for a second
        }
        return ConfluentConsumer(confluent_kafka.Consumer(self._common | options), self._where)

    def producer(self, topics: Sequence[str]) -> ConfluentProducer:
        return ConfluentProducer(self._producer_options(topics), self._where)

    def transactor(self, name: str, topics: Sequence[str], seconds: float) -> Transactor:
        options = self._producer_options(topics) | {
            "transactional.id": name,
            "transaction.timeout.ms": round(seconds * 1000),
            "delivery.timeout.ms": min(limits.DELIVERY_MS, round(seconds * 1000)),
        }
        return ConfluentTransactor(options, self._where)

    def member(self, group: str, topic: str, instance: str | None, seconds: float) -> GroupMember:
        options = self._common | member_options(group, instance, seconds)
        return ConfluentMember(confluent_kafka.Consumer(options), topic, self._where)

    def _producer_options(self, topics: Sequence[str]) -> dict[str, Any]:
        # librdkafka does not split a batch that a topic refuses, so none may be too large.
        largest = self.admin().largest_batch(topics)
        options = {
            "enable.idempotence": True,
            "partitioner": "murmur2_random",  # as kafka-python and Java; the default is CRC-32
            "batch.size": max(1, min(limits.BATCH_BYTES, largest - limits.BATCH_FRAMING)),
            "message.max.bytes": limits.MESSAGE_BYTES,
            "linger.ms": limits.LINGER_MS,
            "queue.buffering.max.kbytes": limits.QUEUE_BYTES >> 10,
            "request.timeout.ms": limits.REQUEST_MS,
            "delivery.timeout.ms": limits.DELIVERY_MS,
        }
        return self._common | options
