"""Reads partitions with confluent-kafka."""

import time
from collections.abc import Mapping, Sequence
from contextlib import suppress
from typing import Any

import confluent_kafka
from confluent_kafka import OFFSET_BEGINNING, KafkaError, KafkaException, TopicPartition

from metercast.stream.kafka.clients import limits
from metercast.stream.kafka.clients.client_config import ClientConfig
from metercast.stream.kafka.clients.confluent_errors import reporting
from metercast.stream.kafka.clients.interface import Messages, Partition, mark_in

_DISCOVERY_SECONDS = 2.0
_HARMLESS = {
    # librdkafka retries after these.
    KafkaError._TRANSPORT,
    KafkaError._ALL_BROKERS_DOWN,
    KafkaError._RESOLVE,
    KafkaError._UNKNOWN_PARTITION,
    KafkaError.UNKNOWN_TOPIC_OR_PART,
    # It looks up its group's coordinator, which a reader that joins no group does not need.
    KafkaError.GROUP_AUTHORIZATION_FAILED,
}


class ConfluentConsumer:
    def __init__(self, consumer: Any, config: ClientConfig) -> None:
        self._consumer = consumer
        self._where, self._seconds = config.where, config.request_seconds
        self._positions: dict[Partition, int | None] = {}

    def assign(
        self, partitions: Sequence[Partition], starts: Mapping[Partition, int] | None = None
    ) -> None:
        starts = starts or {}
        kept = (self._positions.keys() & set(partitions)) - starts.keys()
        gone, new = self._positions.keys() - kept, set(partitions) - kept
        for topic in {each.topic for each in new}:
            with suppress(KafkaException):  # only hastens the discovery of added partitions
                self._consumer.list_topics(topic, _DISCOVERY_SECONDS)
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
                group.marks.append(mark_in(headers) if headers else None)
            elif error.code() == KafkaError._PARTITION_EOF:
                ends[Partition(*place)] = event.offset()  # past any transaction markers
            elif error.code() not in _HARMLESS:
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
            ends = self._consumer.offsets_for_times(latest, self._seconds)
            for end in ends:
                if end.error:
                    raise KafkaException(end.error)
        return {Partition(end.topic, end.partition): end.offset for end in ends}

    def close(self) -> None:
        self._consumer.close()
