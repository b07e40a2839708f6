"""Holds a place in a consumer group with kafka-python."""

import time
from collections.abc import Iterable
from contextlib import suppress
from typing import Any

from kafka import ConsumerRebalanceListener, TopicPartition, errors
from kafka.coordinator.assignors.cooperative_sticky import CooperativeStickyAssignor
from kafka.structs import MemberState

from metercast.stream.kafka.clients import limits
from metercast.stream.kafka.clients.client_config import ClientConfig
from metercast.stream.kafka.clients.interface import Partition, Standing
from metercast.stream.kafka.clients.kafka_python_errors import reporting

_JOIN_SECONDS = 1.0


def member_options(
    group: str, instance: str | None, seconds: float, config: ClientConfig
) -> dict[str, object]:
    return {
        "group_id": group,
        "group_instance_id": instance,
        "session_timeout_ms": round(seconds * 1000),
        "heartbeat_interval_ms": min(1_000, round(seconds * 1000 / 6)),
        "request_timeout_ms": round(seconds * 1000) + config.request_ms,  # must be the longer
        "partition_assignment_strategy": [CooperativeStickyAssignor],
        "isolation_level": "read_committed",
        "enable_auto_commit": False,
        "allow_auto_create_topics": False,
        "metadata_max_age_ms": 30_000,
        "metrics_enabled": False,
    }


class KafkaPythonMember(ConsumerRebalanceListener):
    """The listener's methods run on the library's IO thread, but only while `poll` waits."""

    def __init__(self, consumer: Any, topic: str, config: ClientConfig) -> None:
        self._consumer, self._where, self._request_ms = consumer, config.where, config.request_ms
        self._gone: set[Partition] = set()
        self._member_id = ""
        self._owned: frozenset[Partition] = frozenset()
        consumer.subscribe([topic], listener=self)
        with suppress(errors.KafkaError):  # a leader that lacks this first assigns nothing
            consumer.partitions_for_topic(topic)

    def poll(self) -> Standing:
        deadline = time.monotonic() + _JOIN_SECONDS
        # The library starts a join afresh if it ends while nobody waits for it.
        joining = self._consumer._coordinator.need_rejoin
        with reporting(self._where, "join the group"):
            self._consumer.poll(timeout_ms=100 if joining() else 0)
            while joining() and time.monotonic() < deadline:
                self._consumer.poll(timeout_ms=100)
        fence = self._consumer.group_metadata()
        if fence.member_id != self._member_id:
            self._gone |= self._owned
        self._member_id = fence.member_id
        self._owned = frozenset(Partition(*each) for each in self._consumer.assignment())
        gone, self._gone = frozenset(self._gone), set()
        # The broker checks nothing of a commit that names no generation.
        settled = fence.state == MemberState.STABLE and fence.generation_id > 0 and not joining()
        return Standing(self._owned, gone, fence if settled else None)

    def committed(self, partition: Partition) -> int:
        with reporting(self._where, f"find the group's offset in {partition}"):
            place = TopicPartition(*partition)
            return self._consumer.committed(place, timeout_ms=self._request_ms) or 0

    def rejoin(self) -> None:
        self._consumer._coordinator.request_rejoin()

    def close(self) -> None:
        with suppress(errors.KafkaError):
            self._consumer.close(autocommit=False, timeout_ms=limits.CONNECT_MS)

    def on_partitions_assigned(self, assigned: Iterable[TopicPartition]) -> None:
        for partition in assigned:
            self._consumer.pause(partition)
            self._consumer.seek(partition, 0)  # spares the library a search for its position

    def on_partitions_revoked(self, revoked: Iterable[TopicPartition]) -> None:
        self._gone.update(Partition(*each) for each in revoked)

    def on_partitions_lost(self, lost: Iterable[TopicPartition]) -> None:
        self.on_partitions_revoked(lost)
