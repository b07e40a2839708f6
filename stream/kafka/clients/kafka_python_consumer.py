"""Reads partitions with kafka-python."""

import time
from collections.abc import Mapping, Sequence
from typing import Any

from kafka import TopicPartition, errors

from metercast.stream.kafka.clients import limits
from metercast.stream.kafka.clients.client_config import ClientConfig
from metercast.stream.kafka.clients.interface import Messages, Partition, mark_in
from metercast.stream.kafka.clients.kafka_python_errors import reporting

_FIRST_LOOKUP_MS = 500


class KafkaPythonConsumer:
    def __init__(self, consumer: Any, config: ClientConfig) -> None:
        self._consumer = consumer
        self._where, self._request_seconds = config.where, config.request_seconds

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
                [mark_in(record.headers) if record.headers else None for record in records],
            )
            for partition, records in polled.items()
        ]

    def position(self, partition: Partition) -> int | None:
        with reporting(self._where, f"read {partition}"):
            return self._consumer.position(TopicPartition(*partition), timeout_ms=0)

    def end_offsets(self, partitions: Sequence[Partition]) -> dict[Partition, int]:
        with reporting(self._where, "find the end of the topic"):
            ends = self._ask_leaders([TopicPartition(*each) for each in partitions])
        return {Partition(*partition): end for partition, end in ends.items()}

    def close(self) -> None:
        self._consumer.close(autocommit=False)

    def _ask_leaders(self, places: list[TopicPartition]) -> dict[TopicPartition, int]:
        """Look up end offsets in attempts of growing length, with fresh metadata for each.

        When a leader has moved, kafka-python 3.0.13 keeps asking the old one.
        """
        deadline, attempt_ms = time.monotonic() + self._request_seconds, float(_FIRST_LOOKUP_MS)
        while True:
            try:
                return self._consumer.end_offsets(places, attempt_ms)
            except errors.KafkaTimeoutError:
                self._consumer._client.cluster.request_update()
                attempt_ms = min(2 * attempt_ms, (deadline - time.monotonic()) * 1000)
                if attempt_ms <= 0:
                    raise
