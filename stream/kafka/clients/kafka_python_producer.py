"""Writes messages with kafka-python, with or without transactions."""

import time
from collections import deque
from collections.abc import Mapping
from contextlib import suppress
from typing import Any, NoReturn

from kafka import OffsetAndMetadata, TopicPartition, errors
from kafka.net.compat import KafkaNetClient

from metercast.stream.common.errors import ServiceError
from metercast.stream.kafka.clients import failures, limits
from metercast.stream.kafka.clients.client_config import ClientConfig
from metercast.stream.kafka.clients.interface import Headers, Partition
from metercast.stream.kafka.clients.kafka_python_errors import (
    LIBRARY_ERRORS,
    cause_of,
    protocol_code,
    reporting,
)

# kafka-python queues without limit, so the producer here counts what is unacknowledged.
_BYTES_PER_QUEUED_MESSAGE = 600  # its future and callbacks
_RETRY_SECONDS = 0.1
_ABORT_MS = 1_000


class RetryingNetClient(KafkaNetClient):
    """Keeps a transactional request alive when its coordinator cannot be reached.

    The producer of kafka-python 3.0.13 drops the request if `await_ready` raises. If it returns
    false, the producer looks the coordinator up again and repeats the request.
    """

    def await_ready(self, node_id: int, timeout_ms: float = 30_000) -> bool:
        try:
            return super().await_ready(node_id, timeout_ms)
        except errors.KafkaError:
            time.sleep(_RETRY_SECONDS)
            return False


class KafkaPythonProducer:
    """Follows the future of each message.

    The library's own `flush` hides failed deliveries, and loses track of a batch that it splits.
    """

    def __init__(self, producer: Any, config: ClientConfig) -> None:
        self._producer = producer
        self._where = config.where
        self._delivery_seconds = config.delivery_deadline
        self._pending: deque[tuple[Any, str, bytes, int]] = deque()  # future, topic, key, size
        self._queued = 0
        self._failure: ServiceError | None = None

    def send(
        self,
        topic: str,
        key: bytes | None,
        value: bytes | None,
        partition: int | None = None,
        headers: Headers | None = None,
    ) -> None:
        self.check()
        size = len(value or b"")
        try:
            future = self._producer.send(topic, value, key, headers, partition)
        except LIBRARY_ERRORS as error:
            self._fail(topic, key or b"", size, error)
        self._pending.append((future, topic, key or b"", size))
        self._queued += size + _BYTES_PER_QUEUED_MESSAGE
        while self._queued > limits.QUEUE_BYTES:
            self._settle_oldest()

    def check(self) -> None:
        if self._failure:
            raise self._failure
        while self._pending and self._pending[0][0].is_done:
            self._settle_oldest()

    def flush(self) -> None:
        self.check()
        while self._pending:
            self._settle_oldest()

    def close(self) -> None:
        try:
            self._producer.close(timeout=0 if self._failure else 1)
        except errors.KafkaError:
            # With messages still queued, the library raises and leaves its thread running.
            self._producer._sender.force_close()
            self._producer._sender.join(1)

    def _settle_oldest(self) -> None:
        future, topic, key, size = self._pending.popleft()
        self._queued -= size + _BYTES_PER_QUEUED_MESSAGE
        if not future.succeeded():
            try:
                future.get(timeout=self._delivery_seconds)
            except LIBRARY_ERRORS as error:
                self._fail(topic, key, size, error)

    def _fail(self, topic: str, key: bytes, size: int, error: Exception) -> NoReturn:
        """Raise, and keep raising: going on would leave a hole in a meter's records."""
        cause, code = cause_of(error), protocol_code(error)
        self._failure = failures.undelivered(self._where, topic, key, size, cause, code)
        raise self._failure from error


class KafkaPythonTransactor(KafkaPythonProducer):
    def __init__(self, producer: Any, config: ClientConfig) -> None:
        super().__init__(producer, config)
        self._open = False
        try:
            with reporting(self._where, "start transactions"):
                producer.init_transactions()
        except BaseException:
            self.close()
            raise

    def send(
        self,
        topic: str,
        key: bytes | None,
        value: bytes | None,
        partition: int | None = None,
        headers: Headers | None = None,
    ) -> None:
        if not self._open:
            with reporting(self._where, "begin a transaction"):
                self._producer.begin_transaction()
            self._open = True
        super().send(topic, key, value, partition, headers)

    def commit(self, offsets: Mapping[Partition, int], fence: object) -> None:
        with reporting(self._where, "commit"):
            if offsets:
                places = {TopicPartition(*p): OffsetAndMetadata(at) for p, at in offsets.items()}
                self._producer.send_offsets_to_transaction(places, fence)
            self._producer.commit_transaction()
        self._open = False

    def close(self) -> None:
        if self._open:  # readers would otherwise wait for the transaction's timeout
            with suppress(*LIBRARY_ERRORS):
                # The public `abort_transaction` would wait without limit for a broker that is away.
                aborted = self._producer._transaction_manager.begin_abort()
                self._producer._sender.wakeup()
                aborted.wait(_ABORT_MS)
        super().close()
