"""Configures and opens the connections of confluent-kafka, which wraps librdkafka."""

from typing import Any

import confluent_kafka
from confluent_kafka import KafkaError, KafkaException
from confluent_kafka.admin import AdminClient

from metercast.stream.common.errors import InputError, ServiceError
from metercast.stream.kafka.clients import failures, limits
from metercast.stream.kafka.clients.client_config import ClientConfig, address
from metercast.stream.kafka.clients.confluent_admin import ConfluentAdmin
from metercast.stream.kafka.clients.confluent_consumer import ConfluentConsumer
from metercast.stream.kafka.clients.confluent_group import ConfluentMember, member_options
from metercast.stream.kafka.clients.confluent_producer import (
    ConfluentProducer,
    ConfluentTransactor,
    ProducerFactory,
)
from metercast.stream.kafka.clients.tokens import login_options


class ConfluentLibrary:
    def __init__(self, config: ClientConfig) -> None:
        self._config = config

    def admin(self) -> ConfluentAdmin:
        admin = self._open(AdminClient, {})
        try:
            cluster = admin.describe_cluster(request_timeout=limits.CONNECT_MS / 1000).result()
        except KafkaException as error:
            raise failures.unreachable(self._config.where) from error
        self._config.advertised = [address(node.host, node.port) for node in cluster.nodes]
        return ConfluentAdmin(admin, self._config)

    def consumer(self) -> ConfluentConsumer:
        options = {
            "group.id": self._config.reader_group,  # the library demands one; it is never joined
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
        return ConfluentConsumer(self._open(confluent_kafka.Consumer, options), self._config)

    def producer(self, batch_bytes: int) -> ConfluentProducer:
        return ConfluentProducer(self._producer_factory(batch_bytes, {}), self._config)

    def transactor(self, name: str, batch_bytes: int, seconds: float) -> ConfluentTransactor:
        options = {
            "transactional.id": name,
            "transaction.timeout.ms": round(seconds * 1000),
            "delivery.timeout.ms": min(self._config.delivery_ms, round(seconds * 1000)),
        }
        return ConfluentTransactor(self._producer_factory(batch_bytes, options), self._config)

    def member(
        self, group: str, topic: str, instance: str | None, seconds: float
    ) -> ConfluentMember:
        consumer = self._open(confluent_kafka.Consumer, member_options(group, instance, seconds))
        return ConfluentMember(consumer, topic, self._config)

    def _producer_factory(self, batch_bytes: int, overrides: dict[str, Any]) -> ProducerFactory:
        options = {
            "enable.idempotence": True,
            "partitioner": "murmur2_random",  # as kafka-python and Java; the default is CRC-32
            "batch.size": batch_bytes,
            "message.max.bytes": self._config.message_bytes,
            "linger.ms": limits.LINGER_MS,
            "queue.buffering.max.kbytes": limits.QUEUE_BYTES >> 10,
            "request.timeout.ms": self._config.request_ms,
            "delivery.timeout.ms": self._config.delivery_ms,
            "delivery.report.only.error": True,
            **overrides,
        }
        return lambda report: self._open(
            confluent_kafka.Producer, options | {"on_delivery": report}
        )

    def _open(self, kind: Any, options: dict[str, Any]) -> Any:
        config = self._config
        common = {
            "bootstrap.servers": ",".join(config.servers),
            "client.id": "metercast",
            "allow.auto.create.topics": False,
            "reconnect.backoff.max.ms": 1_000,
            "socket.nagle.disable": True,
            # The library prints every retry; what matters is raised here instead.
            "log_level": 0,
            "log.queue": True,  # holds back the few lines that no level silences
            "error_cb": lambda error: None,
            **login_options(config.security, "confluent"),
        }
        try:
            return kind(common | options | config.properties)
        except KafkaException as exception:
            error = exception.args[0]
            if error.code() == KafkaError._INVALID_ARG:
                raise InputError(f"librdkafka refuses its properties: {error.str()}") from None
            raise ServiceError(f"cannot connect to {config.where}: {error.str()}") from None
