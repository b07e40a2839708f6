"""Writes messages with confluent-kafka, with or without transactions."""

from collections.abc import Mapping
from contextlib import suppress
from typing import Any

import confluent_kafka
from confluent_kafka import (
    KafkaError,
    KafkaException,
    TopicPartition,
)

from metercast.stream.common.errors import ServiceError
from metercast.stream.kafka.clients import failures, limits
from metercast.stream.kafka.clients.confluent_errors import LASTING, TOO_LARGE, reporting
from metercast.stream.kafka.clients.interface import (
    Headers,
    Partition,
)

_SECONDS = limits.REQUEST_MS / 1000


class ConfluentProducer:
    """After a failed delivery every call raises: going on would leave a hole in a meter's
    records."""

    def __init__(self, options: dict[str, Any], where: str) -> None:
        self._where = where
        self._failure: ServiceError | None = None
        reports = {"on_delivery": self._on_failure, "delivery.report.only.error": True}
        self._producer: Any = confluent_kafka.Producer(options | reports)

    def send(
        self,
        topic: str,
        key: bytes | None,
        value: bytes | None,
        partition: int | None = None,
        headers: Headers | None = None,
    ) -> None:
        while True:
            self.check()
            try:
                self._producer.produce(
                    topic, value, key, -1 if partition is None else partition, headers=headers
                )
                return
            except BufferError:
                self._producer.poll(0.05)
            except KafkaException as error:
                self._note(topic, key or b"", len(value or b""), error.args[0])

    def check(self) -> None:
        self._serve(self._producer.poll, 0)

    def flush(self) -> None:
        # Each message ends within the delivery timeout. Short waits let signals through.
        while self._serve(self._producer.flush, 0.2):
            pass

    def close(self) -> None:
        if self._producer is not None:
            self._producer.purge()
            with suppress(KafkaException):
                self._producer.flush(0)
            self._producer = None

    def _serve(self, call: Any, seconds: float) -> int:
        """Take in delivery reports, and raise the first failure."""
        try:
            count = 0 if self._failure else call(seconds)
        except KafkaException as error:  # a fatal one
            self._failure = ServiceError(f"{self._where}: cannot write: {error.args[0].str()}")
        if self._failure:
            raise self._failure
        return count

    def _on_failure(self, error: Any, message: Any) -> None:
        self._note(message.topic(), message.key() or b"", len(message), error)

    def _note(self, topic: str, key: bytes, size: int, error: Any) -> None:
        if error.code() in TOO_LARGE:
            cause = failures.too_large(size)
        elif error.code() == KafkaError._MSG_TIMED_OUT:
            cause = failures.NO_ANSWER
        else:
            cause = error.str()
        failure = failures.undelivered(self._where, topic, key, cause, error.code() in LASTING)
        self._failure = self._failure or failure


class ConfluentTransactor(ConfluentProducer):
    def __init__(self, options: dict[str, Any], where: str) -> None:
        super().__init__(options, where)
        self._open = False
        with reporting(where, "start transactions"):
            self._producer.init_transactions(_SECONDS)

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
                places = [TopicPartition(*each, at) for each, at in offsets.items()]
                self._producer.send_offsets_to_transaction(places, fence, _SECONDS)
            self._producer.commit_transaction(_SECONDS)
        self._open = False

    def close(self) -> None:
        if self._open:  # readers would otherwise wait for the transaction's timeout
            self._open = False
            with suppress(KafkaException):
                self._producer.abort_transaction(1)
        super().close()
