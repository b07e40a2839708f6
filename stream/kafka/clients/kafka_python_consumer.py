"""Reads partitions with kafka-python."""

from collections.abc import Mapping, Sequence
from typing import Any

from kafka import TopicPartition

from metercast.stream.kafka.clients import limits
from metercast.stream.kafka.clients.interface import (
    MARK,
    Messages,
    Partition,
)
from metercast.stream.kafka.clients.kafka_python_errors import reporting


class KafkaPythonConsumer:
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
