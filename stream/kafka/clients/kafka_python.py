"""Configures and opens the connections of kafka-python."""

import logging
from collections.abc import Sequence
from contextlib import closing
from typing import Any

from kafka import KafkaAdminClient, KafkaConsumer, KafkaProducer, errors

from metercast.stream.common.errors import ServiceError
from metercast.stream.kafka.clients import failures, limits
from metercast.stream.kafka.clients.interface import (
    GroupMember,
    Transactor,
)
from metercast.stream.kafka.clients.kafka_python_admin import KafkaPythonAdmin
from metercast.stream.kafka.clients.kafka_python_consumer import KafkaPythonConsumer
from metercast.stream.kafka.clients.kafka_python_group import KafkaPythonMember, member_options
from metercast.stream.kafka.clients.kafka_python_producer import (
    KafkaPythonProducer,
    KafkaPythonTransactor,
)
from metercast.stream.kafka.clients.refusal import raise_if_refused
from metercast.stream.kafka.url import KafkaUrl


class KafkaPythonClient:
    def __init__(self, url: KafkaUrl) -> None:
        self._url, servers = url, url.servers
        self._where = f"Kafka at {','.join(servers)}"
        self._common = {
            "bootstrap_servers": list(servers),
            "client_id": "metercast",
            "bootstrap_timeout_ms": limits.CONNECT_MS,
            "request_timeout_ms": limits.REQUEST_MS,
            "reconnect_backoff_max_ms": 1_000,
            **url.security.options("kafka-python"),
        }
        # The library logs every retry as an error; what matters is raised here instead.
        library_log = logging.getLogger("kafka")
        if library_log.level == logging.NOTSET:
            library_log.setLevel(logging.CRITICAL)

    def admin(self) -> KafkaPythonAdmin:
        return KafkaPythonAdmin(self._open(KafkaAdminClient), self._where)

    def consumer(self) -> KafkaPythonConsumer:
        consumer = self._open(
            KafkaConsumer,
            isolation_level="read_committed",
            auto_offset_reset="earliest",
            enable_auto_commit=False,
            allow_auto_create_topics=False,
            max_poll_records=limits.POLL_MESSAGES,
            fetch_max_bytes=limits.FETCH_BYTES,
            fetch_max_wait_ms=100,  # a newly assigned partition waits for the fetch in flight
            metrics_enabled=False,
        )
        return KafkaPythonConsumer(consumer, self._where)

    def producer(self, topics: Sequence[str]) -> KafkaPythonProducer:
        return KafkaPythonProducer(self._producer(limits.BATCH_BYTES), self._where)

    def transactor(self, name: str, topics: Sequence[str], seconds: float) -> Transactor:
        with closing(self.admin()) as admin:
            sizes = [admin.settings(topic).get("max.message.bytes") for topic in topics]
        batch = min(
            [limits.BATCH_BYTES, *(int(size) - limits.BATCH_FRAMING for size in sizes if size)]
        )
        producer = self._producer(
            max(1, batch), transactional_id=name, transaction_timeout_ms=round(seconds * 1000)
        )
        return KafkaPythonTransactor(producer, self._where)

    def member(self, group: str, topic: str, instance: str | None, seconds: float) -> GroupMember:
        consumer = self._open(KafkaConsumer, **member_options(group, instance, seconds))
        return KafkaPythonMember(consumer, topic, self._where)

    def _producer(self, batch_bytes: int, **options: object) -> Any:
        return self._open(
            KafkaProducer,
            enable_idempotence=True,
            allow_auto_create_topics=False,
            batch_size=batch_bytes,
            max_request_size=limits.MESSAGE_BYTES,
            linger_ms=limits.LINGER_MS,
            max_block_ms=limits.REQUEST_MS,
            delivery_timeout_ms=limits.DELIVERY_MS,
            metrics_enabled=False,
            **options,
        )

    def _open(self, kind: Any, **options: object) -> Any:
        try:
            return kind(**(self._common | options))
        except (errors.KafkaTimeoutError, OSError) as error:
            raise_if_refused(self._url)
            raise failures.unreachable(self._where) from error
        except errors.KafkaError as error:
            raise_if_refused(self._url)
            raise ServiceError(f"cannot connect to {self._where}: {error}") from error
