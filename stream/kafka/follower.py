"""Follows a side topic, such as the weather, without holding up the readings."""

import time
from collections.abc import Iterator
from contextlib import ExitStack, closing

from metercast.stream.kafka.clients.interface import Consumer, Messages, Partition
from metercast.stream.kafka.clients.selection import client_for
from metercast.stream.kafka.partition_range import read_range
from metercast.stream.kafka.partition_watcher import PartitionWatcher
from metercast.stream.kafka.source import IDLE_SECONDS, read_to_end
from metercast.stream.kafka.url import KafkaUrl

POLL_SECONDS = 0.005
LOOKUP_SECONDS = 60.0  # between looks for new partitions
MOST_POLLS = 50  # in one call of `news`


class Follower:
    def __init__(self, url: KafkaUrl, group: str | None = None) -> None:
        self._url, self._client = url, client_for(url, group)
        with ExitStack() as stack:
            self._admin = stack.enter_context(closing(self._client.admin()))
            self._consumer = stack.enter_context(closing(self._client.consumer()))
            watcher = PartitionWatcher(self._client, url.topic, LOOKUP_SECONDS)
            self._watcher = stack.enter_context(closing(watcher))
            self._stack = stack.pop_all()
        self._second: Consumer | None = None
        self._partition_count = len(self._watcher.partitions())
        self._polled_at = time.monotonic()

    def backlog(self) -> Iterator[Messages]:
        """The unread messages, at least to the topic's present end. Call it before `news`."""
        for polled in read_to_end(self._admin, self._consumer, self._url, carry_on=True):
            yield from polled

    def news(self) -> Iterator[Messages]:
        """The messages that have arrived since. The broker is asked at most five times a second."""
        if time.monotonic() - self._polled_at < IDLE_SECONDS:
            return
        if len(partitions := self._watcher.partitions()) > self._partition_count:
            self._consumer.assign(partitions)
            self._partition_count = len(partitions)
        for _ in range(MOST_POLLS):
            if not (polled := self._consumer.poll(POLL_SECONDS)):
                break
            yield from polled
        self._polled_at = time.monotonic()

    def again(self, partition: int, start: int, end: int) -> Iterator[Messages]:
        """An earlier stretch of a partition, as far as the topic still holds it."""
        if self._second is None:
            self._second = self._stack.enter_context(closing(self._client.consumer()))
        place = Partition(self._url.topic, partition)
        if place not in self._admin.partitions(place.topic):
            return
        end = min(end, self._admin.high_watermark(place))
        yield from read_range(self._second, place, start, end)

    def close(self) -> None:
        self._stack.close()
