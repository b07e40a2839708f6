"""The client interface on kafka-python 3."""

import logging
from collections import deque
from collections.abc import Iterator, Mapping, Sequence
from contextlib import closing, contextmanager, suppress
from typing import Any, NoReturn

from kafka import KafkaAdminClient, KafkaConsumer, KafkaProducer, TopicPartition, errors
from kafka.admin import ConfigResource, ConfigResourceType, OffsetSpec

from metercast.stream.common.errors import ServiceError
from metercast.stream.kafka.clients import failures, limits
from metercast.stream.kafka.clients.interface import (
    MARK,
    GroupMember,
    Headers,
    Messages,
    Partition,
    Transactor,
)
from metercast.stream.kafka.clients.refusal import raise_if_refused
from metercast.stream.kafka.url import KafkaUrl

# kafka-python queues without limit, so the producer here counts what is unacknowledged.
_BYTES_PER_QUEUED_MESSAGE = 600  # its future and callbacks
_TOO_LARGE = (errors.MessageSizeTooLargeError, errors.RecordListTooLargeError)
_LASTING = (
    *_TOO_LARGE,
    errors.AuthorizationError,
    errors.InvalidSessionTimeoutError,
    errors.InvalidTransactionTimeoutError,
    errors.InconsistentGroupProtocolError,
)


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

    def admin(self) -> "_Admin":
        return _Admin(self._open(KafkaAdminClient), self._where)

    def consumer(self) -> "_Consumer":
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
        return _Consumer(consumer, self._where)

    def producer(self, topics: Sequence[str]) -> "KafkaPythonProducer":
        return KafkaPythonProducer(self._producer(limits.BATCH_BYTES), self._where)

    def transactor(self, name: str, topics: Sequence[str], seconds: float) -> Transactor:
        from metercast.stream.kafka.clients.kafka_python_group import KafkaPythonTransactor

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
        from metercast.stream.kafka.clients.kafka_python_group import (
            KafkaPythonMember,
            member_options,
        )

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


@contextmanager
def reporting(where: str, action: str) -> Iterator[None]:
    try:
        yield
    except errors.FencedInstanceIdError as error:
        raise failures.replaced(where) from error
    except (errors.KafkaError, OSError) as error:
        kind = failures.Permanent if isinstance(error, _LASTING) else ServiceError
        raise kind(f"{where}: cannot {action}: {error}") from error


class _Admin:
    def __init__(self, admin: Any, where: str) -> None:
        self._admin = admin
        self._where = where

    def partitions(self, topic: str) -> list[Partition]:
        with reporting(self._where, f"look up topic {topic}"):
            (found,) = self._admin.describe_topics([topic])
            error = errors.for_code(found["error_code"])
            if error not in (errors.NoError, errors.UnknownTopicOrPartitionError):
                raise error()
        return sorted(Partition(topic, each["partition_index"]) for each in found["partitions"])

    def create_topic(
        self, topic: str, partitions: int | None, settings: Mapping[str, str] | None = None
    ) -> None:
        with reporting(self._where, f"create topic {topic}"):
            with suppress(errors.TopicAlreadyExistsError):
                wanted = {"num_partitions": partitions or -1, "configs": dict(settings or {})}
                self._admin.create_topics({topic: wanted})
            self._admin.wait_for_topics([topic], limits.REQUEST_MS)

    def settings(self, topic: str) -> dict[str, str]:
        with reporting(self._where, f"read the settings of topic {topic}"):
            asked = [ConfigResource(ConfigResourceType.TOPIC, topic)]
            found = self._admin.describe_configs(asked, config_filter="all")
        return {name: each["value"] for name, each in found["topic"][topic].items()}

    def first_offset(self, partition: Partition) -> int:
        return self._offset(partition, OffsetSpec.EARLIEST)

    def high_watermark(self, partition: Partition) -> int:
        return self._offset(partition, OffsetSpec.LATEST)

    def _offset(self, partition: Partition, which: OffsetSpec) -> int:
        place = TopicPartition(*partition)
        with reporting(self._where, f"find the offsets of {partition}"):
            return self._admin.list_partition_offsets({place: which})[place].offset

    def close(self) -> None:
        self._admin.close()


class _Consumer:
    def __init__(self, consumer: Any, where: str) -> None:
        self._consumer = consumer
        self._where = where

    def assign(
        self, partitions: Sequence[Partition], starts: Mapping[Partition, int] | None = None
    ) -> None:
        self._consumer.assign([TopicPartition(*each) for each in partitions])
        for partition, offset in (starts or {}).items():
            self._consumer.seek(TopicPartition(*partition), offset)

    def poll(self, seconds: float, most: int = limits.POLL_MESSAGES) -> list[Messages]:
        with reporting(self._where, "read"):
            polled = self._consumer.poll(timeout_ms=seconds * 1000, max_records=most)
        return [
            Messages(
                Partition(*partition),
                [record.offset for record in records],
                [record.value or b"" for record in records],
                [record.key for record in records],
                [dict(record.headers).get(MARK) if record.headers else None for record in records],
            )
            for partition, records in polled.items()
        ]

    def position(self, partition: Partition) -> int | None:
        with reporting(self._where, f"read {partition}"):
            return self._consumer.position(TopicPartition(*partition), timeout_ms=0)

    def end_offsets(self, partitions: Sequence[Partition]) -> dict[Partition, int]:
        with reporting(self._where, "find the end of the topic"):
            ends = self._consumer.end_offsets([TopicPartition(*each) for each in partitions])
        return {Partition(*partition): end for partition, end in ends.items()}

    def close(self) -> None:
        self._consumer.close(autocommit=False)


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
        if isinstance(error, _TOO_LARGE):
            cause = failures.too_large(size)
        elif isinstance(error, errors.KafkaTimeoutError):
            cause = failures.NO_ANSWER
        else:
            cause = str(error)
        lasting = isinstance(error, _LASTING)
        self._failure = failures.undelivered(self._where, topic, key, cause, lasting)
        raise self._failure from error
