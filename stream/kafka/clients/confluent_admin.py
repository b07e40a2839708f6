"""Looks up and creates topics with confluent-kafka."""

import time
from collections.abc import Mapping, Sequence
from typing import Any

from confluent_kafka import (
    ConsumerGroupState,
    IsolationLevel,
    KafkaError,
    KafkaException,
    TopicCollection,
    TopicPartition,
)
from confluent_kafka.admin import ConfigResource, OffsetSpec, ResourceType
from confluent_kafka.cimpl import NewTopic

from metercast.stream.common.errors import ServiceError
from metercast.stream.kafka.clients.client_config import ClientConfig
from metercast.stream.kafka.clients.confluent_errors import reporting
from metercast.stream.kafka.clients.interface import Partition

_RETRY_SECONDS = 0.05


class ConfluentAdmin:
    def __init__(self, admin: Any, config: ClientConfig) -> None:
        self._admin = admin
        self._where, self._seconds = config.where, config.request_seconds

    def partitions(self, topic: str) -> list[Partition]:
        return [Partition(topic, number) for number in sorted(self._describe(topic))]

    def topic_id(self, topic: str) -> str:
        if not self._describe(topic):  # it also tells the library which brokers are alive
            return ""
        with reporting(self._where, f"look up topic {topic}"):
            asked = TopicCollection([topic])
            answer = self._admin.describe_topics(asked, request_timeout=self._seconds)[topic]
            found = answer.result().topic_id
        halves = found.get_most_significant_bits(), found.get_least_significant_bits()
        return "".join(f"{half % 2**64:016x}" for half in halves) if any(halves) else ""

    def replicas(self, topic: str) -> int:
        return min((len(each.replicas) for each in self._describe(topic).values()), default=0)

    def create_topic(
        self,
        topic: str,
        partitions: int | None,
        settings: Mapping[str, str] | None = None,
        replicas: int | None = None,
    ) -> None:
        with reporting(self._where, f"create topic {topic}"):
            wanted = [
                NewTopic(topic, partitions or -1, replicas or -1, config=dict(settings or {}))
            ]
            try:
                self._admin.create_topics(wanted, request_timeout=self._seconds)[topic].result()
            except KafkaException as error:
                if error.args[0].code() != KafkaError.TOPIC_ALREADY_EXISTS:
                    raise
        deadline = time.monotonic() + self._seconds
        while not self.partitions(topic):
            if time.monotonic() > deadline:
                raise ServiceError(f"{self._where}: topic {topic} was created but did not appear")
            time.sleep(_RETRY_SECONDS)

    def settings(self, topic: str) -> dict[str, str]:
        asked = ConfigResource(ResourceType.TOPIC, topic)
        deadline = time.monotonic() + self._seconds / 2
        with reporting(self._where, f"read the settings of topic {topic}"):
            while True:
                answers = self._admin.describe_configs([asked], request_timeout=self._seconds)
                try:
                    return {name: each.value for name, each in answers[asked].result().items()}
                except KafkaException as error:
                    # A topic that was just created may not be known to every broker yet.
                    is_unknown = error.args[0].code() == KafkaError.UNKNOWN_TOPIC_OR_PART
                    if not is_unknown or time.monotonic() > deadline:
                        raise
                time.sleep(_RETRY_SECONDS)

    def first_offset(self, partition: Partition) -> int:
        return self._offsets([partition], OffsetSpec.earliest())[partition]

    def high_watermark(self, partition: Partition) -> int:
        return self.high_watermarks([partition])[partition]

    def high_watermarks(self, partitions: Sequence[Partition]) -> dict[Partition, int]:
        return self._offsets(partitions, OffsetSpec.latest())

    def assigned(self, group: str) -> frozenset[Partition] | None:
        with reporting(self._where, f"look up group {group}"):
            answers = self._admin.describe_consumer_groups([group], request_timeout=self._seconds)
            found = answers[group].result()
        if found.state != ConsumerGroupState.STABLE:
            return None
        return frozenset(
            Partition(each.topic, each.partition)
            for member in found.members
            for each in member.assignment.topic_partitions
        )

    def _describe(self, topic: str) -> dict[int, Any]:
        with reporting(self._where, f"look up topic {topic}"):
            found = self._admin.list_topics(topic, self._seconds).topics[topic]
            if found.error and found.error.code() != KafkaError.UNKNOWN_TOPIC_OR_PART:
                raise KafkaException(found.error)
        return found.partitions

    def _offsets(self, partitions: Sequence[Partition], which: Any) -> dict[Partition, int]:
        # Without fresh metadata, the library waits for a leader that died while it was idle.
        self._describe(topic := partitions[0].topic)
        with reporting(self._where, f"find the offsets of topic {topic}"):
            answers = self._admin.list_offsets(
                {TopicPartition(*each): which for each in partitions},
                isolation_level=IsolationLevel.READ_UNCOMMITTED,
                request_timeout=self._seconds,
            )
            return {
                Partition(place.topic, place.partition): answer.result().offset
                for place, answer in answers.items()
            }

    def close(self) -> None:
        self._admin = None  # the library disconnects when the last reference goes
