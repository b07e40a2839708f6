"""Holds a place in a consumer group with confluent-kafka."""

from contextlib import suppress
from typing import Any

from confluent_kafka import KafkaException, TopicPartition

from metercast.stream.kafka.clients.client_config import ClientConfig
from metercast.stream.kafka.clients.confluent_errors import reporting
from metercast.stream.kafka.clients.interface import Partition, Standing


def member_options(group: str, instance: str | None, seconds: float) -> dict[str, object]:
    return {
        "group.id": group,
        "session.timeout.ms": round(seconds * 1000),
        "heartbeat.interval.ms": min(1_000, round(seconds * 1000 / 6)),
        "partition.assignment.strategy": "cooperative-sticky",
        "isolation.level": "read_committed",
        "enable.auto.commit": False,
        "topic.metadata.refresh.interval.ms": 30_000,
        **({"group.instance.id": instance} if instance else {}),
    }


class ConfluentMember:
    """Notes the group's generation with each assignment.

    librdkafka rejoins in the background, so a generation that was read later might let a commit
    through for partitions that have moved to another member.
    """

    def __init__(self, consumer: Any, topic: str, config: ClientConfig) -> None:
        self._consumer, self._where, self._seconds = consumer, config.where, config.request_seconds
        self._owned: set[Partition] = set()
        self._gone: set[Partition] = set()
        self._fence: object = None
        self._topic = topic
        self._subscribe()

    def poll(self) -> Standing:
        with reporting(self._where, "join the group"):
            event = self._consumer.poll(0.1 if self._fence is None else 0)
            if error := event.error() if event is not None else None:
                raise KafkaException(error)
        gone, self._gone = frozenset(self._gone), set()
        return Standing(frozenset(self._owned), gone, self._fence)

    def committed(self, partition: Partition) -> int:
        with reporting(self._where, f"find the group's offset in {partition}"):
            (found,) = self._consumer.committed([TopicPartition(*partition)], self._seconds)
            if found.error:
                raise KafkaException(found.error)
        return max(0, found.offset)

    def rejoin(self) -> None:
        with reporting(self._where, "join the group"):
            self._consumer.unsubscribe()
            self._subscribe()

    def close(self) -> None:
        with suppress(KafkaException):
            self._consumer.close()

    def _subscribe(self) -> None:
        self._consumer.subscribe(
            [self._topic], on_assign=self._assigned, on_revoke=self._revoked, on_lost=self._revoked
        )

    def _assigned(self, consumer: Any, partitions: list[Any]) -> None:
        consumer.incremental_assign(partitions)
        consumer.pause(partitions)
        self._owned.update(Partition(each.topic, each.partition) for each in partitions)
        self._fence = consumer.consumer_group_metadata()

    def _revoked(self, consumer: Any, partitions: list[Any]) -> None:
        taken = {Partition(each.topic, each.partition) for each in partitions}
        self._owned -= taken
        self._gone |= taken
        self._fence = None  # another assignment follows
