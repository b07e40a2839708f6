"""The client interface on confluent-kafka, which wraps librdkafka."""

import time
from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager, suppress
from typing import Any

import confluent_kafka
from confluent_kafka import (
    OFFSET_BEGINNING,
    IsolationLevel,
    KafkaError,
    KafkaException,
    TopicPartition,
)
from confluent_kafka.admin import AdminClient, ConfigResource, OffsetSpec, ResourceType
from confluent_kafka.cimpl import NewTopic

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

_PASSING = {  # librdkafka retries these
    KafkaError._TRANSPORT,
    KafkaError._ALL_BROKERS_DOWN,
    KafkaError._RESOLVE,
    KafkaError._UNKNOWN_PARTITION,
    KafkaError.UNKNOWN_TOPIC_OR_PART,
}
_TOO_LARGE = {KafkaError.MSG_SIZE_TOO_LARGE, KafkaError.RECORD_LIST_TOO_LARGE}
_LASTING = _TOO_LARGE | {
    KafkaError.TOPIC_AUTHORIZATION_FAILED,
    KafkaError.GROUP_AUTHORIZATION_FAILED,
    KafkaError.CLUSTER_AUTHORIZATION_FAILED,
    KafkaError.TRANSACTIONAL_ID_AUTHORIZATION_FAILED,
    KafkaError.INVALID_SESSION_TIMEOUT,
    KafkaError.INVALID_TRANSACTION_TIMEOUT,
    KafkaError.INCONSISTENT_GROUP_PROTOCOL,
}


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

    def admin(self) -> "_Admin":
        admin = AdminClient(self._common)
        try:
            admin.describe_cluster(request_timeout=limits.CONNECT_MS / 1000).result()
        except KafkaException as error:
            raise_if_refused(self._url)
            raise failures.unreachable(self._where) from error
        return _Admin(admin, self._where)

    def consumer(self) -> "_Consumer":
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
        return _Consumer(confluent_kafka.Consumer(self._common | options), self._where)

    def producer(self, topics: Sequence[str]) -> "ConfluentProducer":
        return ConfluentProducer(self._producer_options(topics), self._where)

    def transactor(self, name: str, topics: Sequence[str], seconds: float) -> Transactor:
        from metercast.stream.kafka.clients.confluent_group import ConfluentTransactor

        options = self._producer_options(topics) | {
            "transactional.id": name,
            "transaction.timeout.ms": round(seconds * 1000),
            "delivery.timeout.ms": min(limits.DELIVERY_MS, round(seconds * 1000)),
        }
        return ConfluentTransactor(options, self._where)

    def member(self, group: str, topic: str, instance: str | None, seconds: float) -> GroupMember:
        from metercast.stream.kafka.clients.confluent_group import ConfluentMember, member_options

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


@contextmanager
def reporting(where: str, action: str) -> Iterator[None]:
    try:
        yield
    except KafkaException as error:
        cause = error.args[0]
        if cause.code() == KafkaError.FENCED_INSTANCE_ID:
            raise failures.replaced(where) from error
        kind = failures.Permanent if cause.code() in _LASTING else ServiceError
        raise kind(f"{where}: cannot {action}: {cause.str()}") from error


class _Admin:
    def __init__(self, admin: Any, where: str) -> None:
        self._admin = admin
        self._where = where
        self._seconds = limits.REQUEST_MS / 1000

    def partitions(self, topic: str) -> list[Partition]:
        with reporting(self._where, f"look up topic {topic}"):
            found = self._admin.list_topics(topic, self._seconds).topics[topic]
            if found.error and found.error.code() != KafkaError.UNKNOWN_TOPIC_OR_PART:
                raise KafkaException(found.error)
        return [Partition(topic, number) for number in sorted(found.partitions)]

    def create_topic(
        self, topic: str, partitions: int | None, settings: Mapping[str, str] | None = None
    ) -> None:
        with reporting(self._where, f"create topic {topic}"):
            wanted = [NewTopic(topic, partitions or -1, config=dict(settings or {}))]
            try:
                self._admin.create_topics(wanted, request_timeout=self._seconds)[topic].result()
            except KafkaException as error:
                if error.args[0].code() != KafkaError.TOPIC_ALREADY_EXISTS:
                    raise
        deadline = time.monotonic() + self._seconds
        while not self.partitions(topic):
            if time.monotonic() > deadline:
                raise ServiceError(f"{self._where}: topic {topic} was created but did not appear")
            time.sleep(0.05)

    def settings(self, topic: str) -> dict[str, str]:
        asked = ConfigResource(ResourceType.TOPIC, topic)
        with reporting(self._where, f"read the settings of topic {topic}"):
            try:
                answers = self._admin.describe_configs([asked], request_timeout=self._seconds)
                return {name: each.value for name, each in answers[asked].result().items()}
            except KafkaException as error:
                if error.args[0].code() != KafkaError.TOPIC_AUTHORIZATION_FAILED:
                    raise
        return {}

    def first_offset(self, partition: Partition) -> int:
        return self._offset(partition, OffsetSpec.earliest())

    def high_watermark(self, partition: Partition) -> int:
        return self._offset(partition, OffsetSpec.latest())

    def _offset(self, partition: Partition, which: Any) -> int:
        with reporting(self._where, f"find the offsets of {partition}"):
            (answer,) = self._admin.list_offsets(
                {TopicPartition(*partition): which},
                isolation_level=IsolationLevel.READ_UNCOMMITTED,
                request_timeout=self._seconds,
            ).values()
            return answer.result().offset

    def largest_batch(self, topics: Sequence[str]) -> int:
        """The least `max.message.bytes` of the topics whose settings may be read."""
        sizes = [limits.MESSAGE_BYTES]
        asked = [ConfigResource(ResourceType.TOPIC, topic) for topic in topics]
        for answer in self._admin.describe_configs(asked, request_timeout=self._seconds).values():
            with suppress(KafkaException, KeyError):
                sizes.append(int(answer.result()["max.message.bytes"].value))
        return min(sizes)

    def close(self) -> None:
        self._admin = None  # the library disconnects when the last reference goes


class _Consumer:
    def __init__(self, consumer: Any, where: str) -> None:
        self._consumer = consumer
        self._where = where
        self._positions: dict[Partition, int | None] = {}

    def assign(
        self, partitions: Sequence[Partition], starts: Mapping[Partition, int] | None = None
    ) -> None:
        starts = starts or {}
        kept = (self._positions.keys() & set(partitions)) - starts.keys()
        gone, new = self._positions.keys() - kept, set(partitions) - kept
        for topic in {each.topic for each in new}:
            with suppress(KafkaException):  # only hastens the discovery of added partitions
                self._consumer.list_topics(topic, limits.REQUEST_MS / 1000)
        with reporting(self._where, "choose partitions"):
            if gone:
                self._consumer.incremental_unassign([TopicPartition(*each) for each in gone])
            if new:
                places = [TopicPartition(*each, starts.get(each, OFFSET_BEGINNING)) for each in new]
                self._consumer.incremental_assign(places)
        self._positions = {each: starts.get(each, self._positions.get(each)) for each in partitions}

    def poll(self, seconds: float, most: int = limits.POLL_MESSAGES) -> list[Messages]:
        deadline = time.monotonic() + seconds
        with reporting(self._where, "read"):
            # `consume` with a timeout would wait for a full batch.
            while (first := self._consumer.poll(max(0, deadline - time.monotonic()))) is not None:
                rest = self._consumer.consume(most - 1, 0)
                if polled := self._by_partition([first, *rest]):
                    return polled
        return []

    def _by_partition(self, events: list[Any]) -> list[Messages]:
        groups: dict[tuple[str, int], Messages] = {}
        ends: dict[Partition, int] = {}
        for event in events:
            place = event.topic(), event.partition()
            if (error := event.error()) is None:
                if (group := groups.get(place)) is None:
                    group = groups[place] = Messages(Partition(*place), [], [], [], [])
                group.offsets.append(event.offset())
                group.values.append(event.value() or b"")
                group.keys.append(event.key())
                headers = event.headers()
                group.marks.append(dict(headers).get(MARK) if headers else None)
            elif error.code() == KafkaError._PARTITION_EOF:
                ends[Partition(*place)] = event.offset()  # past any transaction markers
            elif error.code() not in _PASSING:
                raise KafkaException(error)
        polled = [group for group in groups.values() if group.partition in self._positions]
        for partition, *_ in polled:
            ends[partition] = max(ends.get(partition, 0), groups[partition].offsets[-1] + 1)
        self._positions |= {each: end for each, end in ends.items() if each in self._positions}
        return polled

    def position(self, partition: Partition) -> int | None:
        return self._positions[partition]

    def end_offsets(self, partitions: Sequence[Partition]) -> dict[Partition, int]:
        latest = [TopicPartition(*each, confluent_kafka.OFFSET_END) for each in partitions]
        with reporting(self._where, "find the end of the topic"):
            ends = self._consumer.offsets_for_times(latest, limits.REQUEST_MS / 1000)
            for end in ends:
                if end.error:
                    raise KafkaException(end.error)
        return {Partition(end.topic, end.partition): end.offset for end in ends}

    def close(self) -> None:
        self._consumer.close()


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
        if error.code() in _TOO_LARGE:
            cause = failures.too_large(size)
        elif error.code() == KafkaError._MSG_TIMED_OUT:
            cause = failures.NO_ANSWER
        else:
            cause = error.str()
        failure = failures.undelivered(self._where, topic, key, cause, error.code() in _LASTING)
        self._failure = self._failure or failure
