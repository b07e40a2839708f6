"""Looks up and creates topics with kafka-python."""

from collections.abc import Mapping, Sequence
from typing import Any
from uuid import UUID

from kafka import TopicPartition, errors
from kafka.admin import ConfigResource, ConfigResourceType, OffsetSpec

from metercast.stream.kafka.clients.client_config import ClientConfig
from metercast.stream.kafka.clients.interface import Partition
from metercast.stream.kafka.clients.kafka_python_errors import reporting


class KafkaPythonAdmin:
    def __init__(self, admin: Any, config: ClientConfig) -> None:
        self._admin = admin
        self._where, self._request_ms = config.where, config.request_ms

    def partitions(self, topic: str) -> list[Partition]:
        found = self._describe(topic)["partitions"]
        return sorted(Partition(topic, each["partition_index"]) for each in found)

    def topic_id(self, topic: str) -> str:
        number = UUID(str(self._describe(topic).get("topic_id") or UUID(int=0))).int
        return f"{number:032x}" if number else ""

    def replicas(self, topic: str) -> int:
        found = self._describe(topic)["partitions"]
        return min((len(each["replica_nodes"]) for each in found), default=0)

    def create_topic(
        self,
        topic: str,
        partitions: int | None,
        settings: Mapping[str, str] | None = None,
        replicas: int | None = None,
    ) -> None:
        wanted = {
            "num_partitions": partitions or -1,
            "replication_factor": replicas or -1,
            "configs": dict(settings or {}),
        }
        with reporting(self._where, f"create topic {topic}"):
            # The library's own error would quote the whole request and response.
            (answer,) = self._admin.create_topics({topic: wanted}, raise_errors=False)["topics"]
            error = errors.for_code(answer["error_code"])
            if error not in (errors.NoError, errors.TopicAlreadyExistsError):
                raise error(answer.get("error_message") or error.description)
            self._admin.wait_for_topics([topic], self._request_ms)

    def settings(self, topic: str) -> dict[str, str]:
        with reporting(self._where, f"read the settings of topic {topic}"):
            asked = [ConfigResource(ConfigResourceType.TOPIC, topic)]
            found = self._admin.describe_configs(asked, config_filter="all")
        return {name: each["value"] for name, each in found["topic"][topic].items()}

    def first_offset(self, partition: Partition) -> int:
        return self._offsets([partition], OffsetSpec.EARLIEST)[partition]

    def high_watermark(self, partition: Partition) -> int:
        return self.high_watermarks([partition])[partition]

    def high_watermarks(self, partitions: Sequence[Partition]) -> dict[Partition, int]:
        return self._offsets(partitions, OffsetSpec.LATEST)

    def assigned(self, group: str) -> frozenset[Partition] | None:
        with reporting(self._where, f"look up group {group}"):
            found = self._admin.describe_groups([group])[group]
            if found["error"]:
                raise errors.KafkaError(found["error"])
        if found["group_state"] != "Stable":
            return None
        shares = filter(None, (member["member_assignment"] for member in found["members"]))
        return frozenset(
            Partition(each["topic"], number)
            for share in shares
            for each in share["assigned_partitions"]
            for number in each["partitions"]
        )

    def _describe(self, topic: str) -> dict[str, Any]:
        with reporting(self._where, f"look up topic {topic}"):
            (found,) = self._admin.describe_topics([topic])
            error = errors.for_code(found["error_code"])
            if error not in (errors.NoError, errors.UnknownTopicOrPartitionError):
                raise error()
        return found

    def _offsets(self, partitions: Sequence[Partition], which: OffsetSpec) -> dict[Partition, int]:
        asked = {TopicPartition(*each): which for each in partitions}
        with reporting(self._where, f"find the offsets of topic {partitions[0].topic}"):
            found = self._admin.list_partition_offsets(asked)
        return {Partition(*place): found[place].offset for place in asked}

    def close(self) -> None:
        self._admin.close()
