"""Writes messages with confluent-kafka, with or without transactions."""

from collections.abc import Callable, Mapping
from contextlib import suppress
from typing import Any

from confluent_kafka import KafkaException, TopicPartition

from metercast.stream.common.errors import ServiceError
from metercast.stream.kafka.clients import failures
from metercast.stream.kafka.clients.client_config import ClientConfig
from metercast.stream.kafka.clients.confluent_errors import cause_of, protocol_code, reporting
from metercast.stream.kafka.clients.interface import Headers, Partition

# Makes the library's producer, given the function to which it reports failed deliveries.
ProducerFactory = Callable[[Callable[[Any, Any], None]], Any]


class ConfluentProducer:
    """After a failed delivery every call raises, so that no meter's records get a hole."""

    def __init__(self, factory: ProducerFactory, config: ClientConfig) -> None:
        self._where, self._seconds = config.where, config.request_seconds
        self._failure: ServiceError | None = None
        self._producer = factory(self._on_failure)

    def send(
        self,
        topic: str,
        key: bytes | None,
        value: bytes | None,
        partition: int | None = None,
        headers: Headers | None = None,
    ) -> None:
        while True:
            if self._failure:
                self.check()
            try:
                self._producer.produce(
                    topic, value, key, -1 if partition is None else partition, headers=headers
                )
                return
            except BufferError:
                self._serve(self._producer.poll, 0.05)
            except KafkaException as error:
                self._note(topic, key or b"", len(value or b""), error.args[0])

    def check(self) -> None:
        self._serve(self._producer.poll, 0)

    def flush(self) -> None:
        # Each message ends within the delivery timeout. Short waits notice a failure early.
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
        count = 0
        if not self._failure:
            try:
                with reporting(self._where, "write"):
                    count = call(seconds)
            except ServiceError as fatal:
                self._failure = fatal
        if self._failure:
            self._failure = self._explained(self._failure)
            raise self._failure
        return count

    def _explained(self, failure: ServiceError) -> ServiceError:
        """The failure, or the earlier one that caused it."""
        return failure

    def _on_failure(self, error: Any, message: Any) -> None:
        self._note(message.topic(), message.key() or b"", len(message), error)

    def _note(self, topic: str, key: bytes, size: int, error: Any) -> None:
        cause, code = cause_of(error), protocol_code(error)
        failure = failures.undelivered(self._where, topic, key, size, cause, code)
        self._failure = self._failure or failure


class ConfluentTransactor(ConfluentProducer):
    def __init__(self, factory: ProducerFactory, config: ClientConfig) -> None:
        super().__init__(factory, config)
        self._open = False
        try:
            with reporting(self._where, "start transactions"):
                self._producer.init_transactions(self._seconds)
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
                places = [TopicPartition(*each, at) for each, at in offsets.items()]
                self._producer.send_offsets_to_transaction(places, fence, self._seconds)
            self._producer.commit_transaction(self._seconds)
        self._open = False

    def close(self) -> None:
        if self._open:  # readers would otherwise wait for the transaction's timeout
            self._open = False
            with suppress(KafkaException):
                self._producer.abort_transaction(1)
        super().close()

    def _explained(self, failure: ServiceError) -> ServiceError:
        """Once a transaction has failed, its messages are only reported as purged.

        Beginning another transaction cannot succeed while this one is open, and its error names
        the first cause.
        """
        if self._open and not isinstance(failure, failures.Permanent):
            try:
                with reporting(self._where, "write"):
                    self._producer.begin_transaction()
            except failures.Permanent as cause:
                return cause
            except ServiceError:
                pass
        return failure
