"""Follows the workers' topics, outside their consumer group."""

import logging
import math
import threading
import time
from contextlib import ExitStack, closing

from metercast.stream.common.errors import ServiceError
from metercast.stream.dashboard.collector import Collector
from metercast.stream.engine.observer import Observer
from metercast.stream.inputs.parsing.read_options import ReadOptions
from metercast.stream.kafka.clients.failures import Permanent
from metercast.stream.kafka.clients.interface import FORGET, Messages, Partition
from metercast.stream.kafka.clients.selection import client_for
from metercast.stream.kafka.input_stage import InputStage
from metercast.stream.kafka.source import wait_for_schemas
from metercast.stream.kafka.url import KafkaUrl

POLL_SECONDS = 0.1
LOOKUP_SECONDS = 2.0  # between looks at the partitions and their ends

log = logging.getLogger(__name__)


class _Tail:
    """Every partition of a topic, from `backlog` messages before its end."""

    def __init__(self, url: KafkaUrl, backlog: int, stack: ExitStack) -> None:
        client = client_for(url)
        self._admin = stack.enter_context(closing(client.admin()))
        self._consumer = stack.enter_context(closing(client.consumer()))
        self._topic, self._backlog = url.topic, backlog
        self._partitions: list[Partition] = []
        if not self._admin.partitions(url.topic):
            log.warning("topic %s does not exist yet: waiting for it", url.topic)

    def look(self) -> int:
        """Take up any new partitions, and count the messages that are still to be read."""
        if not (found := self._admin.partitions(self._topic)):
            return 0
        starts = {
            each: max(
                self._admin.first_offset(each), self._admin.high_watermark(each) - self._backlog
            )
            for each in found
            if each not in self._partitions
        }
        if starts:
            self._consumer.assign(found, starts)
            self._partitions = found
        ends = self._consumer.end_offsets(found)
        positions = {each: self._consumer.position(each) for each in found}
        return sum(max(ends[each] - at, 0) for each, at in positions.items() if at is not None)

    def poll(self) -> list[Messages]:
        if self._partitions:
            return self._consumer.poll(POLL_SECONDS)
        time.sleep(POLL_SECONDS)
        return []


def follow(
    forecasts: KafkaUrl,
    readings: KafkaUrl | None,
    options: ReadOptions,
    backlog: int,
    collector: Collector,
    observer: Observer,
    stopping: threading.Event,
) -> None:
    """Collect until `stopping` is set. Once connected, it waits out an outage."""
    reader = InputStage(options)
    with ExitStack() as stack:
        tails = [_Tail(url, backlog, stack) for url in (forecasts, readings) if url]
        next_look, up = 0.0, True
        while not stopping.is_set():
            try:
                if time.monotonic() >= next_look:
                    collector.lag = sum(tail.look() for tail in tails)
                    next_look = time.monotonic() + LOOKUP_SECONDS
                    if not up:
                        log.warning("the broker is back")
                    observer.on_broker(up := True)
                    observer.on_idle()
                for messages in tails[0].poll():
                    collector.take_records(messages.values)
                for messages in tails[1].poll() if readings else ():
                    for _ in wait_for_schemas(reader.decoder, messages, math.inf):
                        if stopping.is_set():
                            return
                    for batch in reader.read_all(messages):
                        collector.take_readings(batch)
                    for key, mark in zip(messages.keys, messages.marks, strict=True):
                        if mark == FORGET and key:
                            collector.forget(key.decode(errors="replace"))
            except Permanent:
                raise
            except ServiceError as error:
                if up:
                    log.warning("%s; waiting for the broker", error)
                observer.on_broker(up := False)
                next_look = 0.0
                stopping.wait(LOOKUP_SECONDS)
