"""Looks up and creates topics with kafka-python."""

from collections.abc import Mapping
from contextlib import suppress
from typing import Any

from kafka import TopicPartition, errors
from kafka.admin import ConfigResource, ConfigResourceType, OffsetSpec

from metercast.stream.kafka.clients import limits
from metercast.stream.kafka.clients.interface import (
    Partition,
)
from metercast.stream.kafka.clients.kafka_python_errors import reporting


class KafkaPythonAdmin:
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
