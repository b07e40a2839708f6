"""Writes messages with kafka-python, with or without transactions."""

import threading
from collections import deque
from collections.abc import Callable, Mapping
from concurrent.futures import Future
from contextlib import suppress
from typing import Any, NoReturn

from kafka import OffsetAndMetadata, TopicPartition, errors

from metercast.stream.common.errors import ServiceError
from metercast.stream.kafka.clients import failures, limits
from metercast.stream.kafka.clients.interface import (
    Headers,
    Partition,
)
from metercast.stream.kafka.clients.kafka_python_errors import LASTING, TOO_LARGE, reporting

# kafka-python queues without limit, so the producer here counts what is unacknowledged.
_BYTES_PER_QUEUED_MESSAGE = 600  # its future and callbacks


class KafkaPythonProducer:
    """Follows each message's own future: the library's `flush` hides failed deliveries, and loses
    track of a batch that it splits."""

    def __init__(self, producer: Any, where: str) -> None:
        self._producer = producer
        self._where = where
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
        except errors.KafkaError as error:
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
        # After a failure the queue may never drain, and the library's close then raises.
        with suppress(errors.KafkaError):
            self._producer.close(timeout=0 if self._failure else 1)

    def _settle_oldest(self) -> None:
        future, topic, key, size = self._pending.popleft()
        self._queued -= size + _BYTES_PER_QUEUED_MESSAGE
        if not future.succeeded():
            try:
                future.get(timeout=(limits.DELIVERY_MS + limits.REQUEST_MS) / 1000)
            except (errors.KafkaError, OSError) as error:
                self._fail(topic, key, size, error)

    def _fail(self, topic: str, key: bytes, size: int, error: Exception) -> NoReturn:
        """Raise, and keep raising: going on would leave a hole in a meter's records."""
        if isinstance(error, TOO_LARGE):
            cause = failures.too_large(size)
        elif isinstance(error, errors.KafkaTimeoutError):
            cause = failures.NO_ANSWER
        else:
            cause = str(error)
        lasting = isinstance(error, LASTING)
        self._failure = failures.undelivered(self._where, topic, key, cause, lasting)
        raise self._failure from error


class KafkaPythonTransactor(KafkaPythonProducer):
    def __init__(self, producer: Any, where: str) -> None:
        super().__init__(producer, where)
        self._open = False
        try:
            self._within(limits.DELIVERY_MS, "start transactions", producer.init_transactions)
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
        def end() -> None:
            if offsets:
                places = {TopicPartition(*p): OffsetAndMetadata(at) for p, at in offsets.items()}
                self._producer.send_offsets_to_transaction(places, fence)
            self._producer.commit_transaction()

        self._within(limits.REQUEST_MS, "commit", end)
        self._open = False

    def close(self) -> None:
        if self._open:  # readers would otherwise wait for the transaction's timeout
            with suppress(ServiceError):
                self._within(1_000, "abort", self._producer.abort_transaction)
        super().close()

    def _within(self, milliseconds: int, action: str, call: Callable[[], object]) -> None:
        """The library's transaction calls wait without limit for a broker that is away."""
        outcome: Future[object] = Future()

        def attempt() -> None:
            try:
                outcome.set_result(call())
            except Exception as error:
                outcome.set_exception(error)

        thread = threading.Thread(target=attempt, name="kafka-transaction", daemon=True)
        thread.start()
        thread.join(milliseconds / 1000)
        if not outcome.done():
            raise ServiceError(f"{self._where}: cannot {action}: {failures.NO_ANSWER}")
        with reporting(self._where, action):
            outcome.result()
