"""Follows a side topic, such as the weather, without holding up the readings."""

import logging
import time
from collections.abc import Iterator
from contextlib import ExitStack, closing

from metercast.stream.common.errors import ServiceError
from metercast.stream.kafka.clients.interface import Consumer, Messages, Partition
from metercast.stream.kafka.clients.selection import client_for
from metercast.stream.kafka.partition_range import read_range
from metercast.stream.kafka.source import IDLE_SECONDS, read_to_end
from metercast.stream.kafka.url import KafkaUrl

POLL_SECONDS = 0.005
LOOKUP_SECONDS = 60.0  # between looks for new partitions, which wait if the broker is away
MOST_POLLS = 50  # in one call of `news`

log = logging.getLogger(__name__)


class Follower:
    def __init__(self, url: KafkaUrl) -> None:
        self._url, self._client = url, client_for(url)
        self._stack = ExitStack()
        self._admin = self._stack.enter_context(closing(self._client.admin()))
        self._consumer = self._stack.enter_context(closing(self._client.consumer()))
        self._second: Consumer | None = None
        self._polled_at = self._looked_at = time.monotonic()

    def backlog(self) -> Iterator[Messages]:
        """At least all that the topic holds now, and was not given yet. Call it before `news`."""
        for polled in read_to_end(self._admin, self._consumer, self._url, carry_on=True):
            yield from polled

    def news(self) -> Iterator[Messages]:
        """What has arrived since. The broker is asked at most five times a second."""
        if time.monotonic() - self._polled_at < IDLE_SECONDS:
            return
        if time.monotonic() - self._looked_at >= LOOKUP_SECONDS:
            try:
                if partitions := self._admin.partitions(self._url.topic):
                    self._consumer.assign(partitions)
            except ServiceError as error:
                log.warning("%s; going on with what was read of %s", error, self._url.topic)
            self._looked_at = time.monotonic()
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
