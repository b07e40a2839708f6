"""The connections of `interface.py`, with every call made through a `ConnectionThread`.

An admin, a consumer or a group member whose call missed its deadline is replaced at the next call,
so the caller only has to try again. A producer is not replaced, because nobody knows which of its
messages arrived.
"""

from collections import deque
from collections.abc import Callable, Mapping, Sequence
from typing import Generic, TypeVar

from metercast.stream.common.errors import ServiceError
from metercast.stream.kafka.clients import limits
from metercast.stream.kafka.clients.client_config import ClientConfig
from metercast.stream.kafka.clients.connection_thread import Answer, Connection, ConnectionThread
from metercast.stream.kafka.clients.failures import Permanent
from metercast.stream.kafka.clients.interface import (
    Admin,
    Consumer,
    GroupMember,
    Headers,
    Messages,
    Partition,
    Producer,
    Standing,
    Transactor,
)

_BYTES_PER_WAITING_MESSAGE = 200  # beyond its value

AnyProducer = TypeVar("AnyProducer", bound=Producer)
_Outgoing = tuple[str, bytes | None, bytes | None, int | None, Headers | None]  # as for `send`


class _Replaceable(Generic[Connection]):
    """A connection that is opened anew after it has been abandoned."""

    def __init__(self, connect: Callable[[], Connection], config: ClientConfig) -> None:
        self._connect, self._config = connect, config
        self._thread = self._open()

    def close(self) -> None:
        self._thread.close()

    def _open(self) -> ConnectionThread[Connection]:
        return ConnectionThread(self._connect, self._config.where, self._config.connect_deadline)

    def _call(self, action: str, work: Callable[[Connection], Answer], extra: float = 0) -> Answer:
        """`extra` is the time in seconds that the call may need beyond that of one request."""
        if not self._thread.is_open:
            self._thread = self._open()
        return self._thread.call(action, self._config.request_deadline + extra, work)


class TimedAdmin(_Replaceable[Admin]):
    def partitions(self, topic: str) -> list[Partition]:
        return self._call(f"look up topic {topic}", lambda admin: admin.partitions(topic))

    def topic_id(self, topic: str) -> str:
        return self._call(f"look up topic {topic}", lambda admin: admin.topic_id(topic))

    def replicas(self, topic: str) -> int:
        return self._call(f"look up topic {topic}", lambda admin: admin.replicas(topic))

    def create_topic(
        self,
        topic: str,
        partitions: int | None,
        settings: Mapping[str, str] | None = None,
        replicas: int | None = None,
    ) -> None:
        self._call(
            f"create topic {topic}",
            lambda admin: admin.create_topic(topic, partitions, settings, replicas),
            extra=self._config.request_seconds,
        )

    def settings(self, topic: str) -> dict[str, str]:
        try:
            return self._call(f"read the settings of {topic}", lambda admin: admin.settings(topic))
        except Permanent as error:
            if error.code is None:  # the login was refused, not this request
                raise
            return {}

    def first_offset(self, partition: Partition) -> int:
        found = self._call(f"look up {partition}", lambda admin: admin.first_offset(partition))
        return _known({partition: found})[partition]

    def high_watermark(self, partition: Partition) -> int:
        found = self._call(f"look up {partition}", lambda admin: admin.high_watermark(partition))
        return _known({partition: found})[partition]

    def high_watermarks(self, partitions: Sequence[Partition]) -> dict[Partition, int]:
        action = "find the end of the topic"
        return _known(self._call(action, lambda admin: admin.high_watermarks(partitions)))

    def assigned(self, group: str) -> frozenset[Partition] | None:
        return self._call(f"look up group {group}", lambda admin: admin.assigned(group))

    def _call(self, action: str, work: Callable[[Admin], Answer], extra: float = 0) -> Answer:
        try:
            return super()._call(action, work, extra)
        except Permanent:
            raise
        except ServiceError:
            # A new connection knows the current brokers, and notices a login that was revoked.
            self._thread.abandon()
            raise


class TimedConsumer(_Replaceable[Consumer]):
    """Remembers how far its caller has read, so that a new connection continues from there."""

    def __init__(self, connect: Callable[[], Consumer], config: ClientConfig) -> None:
        self._offsets: dict[Partition, int | None] = {}
        super().__init__(connect, config)

    def assign(
        self, partitions: Sequence[Partition], starts: Mapping[Partition, int] | None = None
    ) -> None:
        known = {**self._offsets, **(starts or {})}
        self._offsets = {each: known.get(each) for each in partitions}
        self._call("choose partitions", lambda consumer: consumer.assign(partitions, starts))

    def poll(self, seconds: float, most: int = limits.POLL_MESSAGES) -> list[Messages]:
        try:
            polled = self._call("read", lambda it: it.poll(seconds, most), extra=seconds)
        except ServiceError:
            self._thread.abandon()  # the library may have moved past messages that it never gave us
            raise
        for messages in polled:
            self._offsets[messages.partition] = messages.offsets[-1] + 1
        return polled

    def position(self, partition: Partition) -> int | None:
        position = self._call(f"read {partition}", lambda consumer: consumer.position(partition))
        if position is not None:
            self._offsets[partition] = position
        return position

    def end_offsets(self, partitions: Sequence[Partition]) -> dict[Partition, int]:
        action = "find the end of the topic"
        return _known(self._call(action, lambda consumer: consumer.end_offsets(partitions)))

    def _open(self) -> ConnectionThread[Consumer]:
        thread = super()._open()
        if offsets := dict(self._offsets):
            starts = {each: at for each, at in offsets.items() if at is not None}
            try:
                thread.call(
                    "choose partitions",
                    self._config.request_deadline,
                    lambda consumer: consumer.assign(list(offsets), starts),
                )
            except BaseException:
                thread.abandon()
                raise
        return thread


class TimedMember(_Replaceable[GroupMember]):
    """A new connection is a new member, so it reports all that the last one owned as gone."""

    def __init__(self, connect: Callable[[], GroupMember], config: ClientConfig) -> None:
        self._owned: frozenset[Partition] = frozenset()
        self._lost: frozenset[Partition] = frozenset()
        super().__init__(connect, config)

    def poll(self) -> Standing:
        standing = self._call("join the group", lambda member: member.poll())
        gone, self._lost, self._owned = standing.gone | self._lost, frozenset(), standing.owned
        return standing._replace(gone=gone)

    def committed(self, partition: Partition) -> int:
        action = f"find the group's offset in {partition}"
        return self._call(action, lambda member: member.committed(partition))

    def rejoin(self) -> None:
        self._call("join the group", lambda member: member.rejoin())

    def _open(self) -> ConnectionThread[GroupMember]:
        self._lost |= self._owned
        return super()._open()


class TimedProducer(Generic[AnyProducer]):
    """`send` hands its message to the connection's thread, and waits only if that falls behind."""

    def __init__(self, connect: Callable[[], AnyProducer], config: ClientConfig) -> None:
        self._config = config
        self._thread = ConnectionThread(connect, config.where, config.connect_deadline)
        self._outbox: deque[_Outgoing] = deque()
        self._outbox_bytes = 0  # an upper bound
        self._is_collection_due = False  # whether the thread has been asked to empty the outbox

    def send(
        self,
        topic: str,
        key: bytes | None,
        value: bytes | None,
        partition: int | None = None,
        headers: Headers | None = None,
    ) -> None:
        self._thread.raise_any_failure()
        self._outbox.append((topic, key, value, partition, headers))
        if not self._is_collection_due:
            self._is_collection_due = True
            self._thread.post(self._collect)
        self._outbox_bytes += len(value or b"") + _BYTES_PER_WAITING_MESSAGE
        if self._outbox_bytes > limits.HANDOVER_BYTES:
            self._deliver(lambda producer: producer.check())

    def check(self) -> None:
        self._thread.post(lambda producer: producer.check())

    def flush(self) -> None:
        self._deliver(lambda producer: producer.flush())

    def close(self) -> None:
        self._thread.close()

    def _deliver(self, work: Callable[[AnyProducer], None]) -> None:
        self._thread.call("deliver messages", self._config.delivery_deadline, work)
        self._outbox_bytes = 0

    def _collect(self, producer: AnyProducer) -> None:
        """Runs on the connection's thread. The flag is cleared first, so no message is missed."""
        self._is_collection_due = False
        while self._outbox and self._thread.is_open:
            producer.send(*self._outbox.popleft())
        producer.check()


class TimedTransactor(TimedProducer[Transactor]):
    def commit(self, offsets: Mapping[Partition, int], fence: object) -> None:
        self.flush()
        deadline = self._config.commit_deadline
        self._thread.call("commit", deadline, lambda it: it.commit(offsets, fence))


def _known(offsets: dict[Partition, int]) -> dict[Partition, int]:
    """While a leader changes, librdkafka may give a negative offset in place of an error."""
    for partition, offset in offsets.items():
        if offset < 0:
            raise ServiceError(f"the broker does not know the offsets of {partition} at present")
    return offsets
