"""Asks the broker where the input ends, on a thread of its own so that no work waits for it."""

import threading
import time
from contextlib import ExitStack, closing
from typing import NamedTuple

from metercast.stream.common.errors import ServiceError
from metercast.stream.kafka.catch_up import SLOW_SECONDS
from metercast.stream.kafka.clients.interface import Client, Partition

LOOK_SECONDS = 1.0


class InputEnds(NamedTuple):
    """The broker's answer. Every message that was sent before the question lies below its end."""

    asked_at: float  # by `time.monotonic`
    wall_time: float  # the same moment by `time.time`
    ends: dict[Partition, int]
    error: ServiceError | None = None
    failed_at: float | None = None  # when an answer last failed or was slow, by `time.monotonic`


class EndWatcher:
    """Set `partitions` and read `latest`, from any thread."""

    def __init__(self, client: Client, any_partition: Partition) -> None:
        self.partitions: list[Partition] = []
        self.latest = InputEnds(0.0, 0.0, {})
        self._client, self._any_partition = client, any_partition
        self._closed = threading.Event()
        self._thread = threading.Thread(target=self._watch, name="kafka-ends", daemon=True)
        self._thread.start()

    def close(self) -> None:
        self._closed.set()
        self._thread.join(LOOK_SECONDS)

    def _watch(self) -> None:
        with ExitStack() as stack:
            consumer = None
            while not self._closed.is_set():
                asked = time.monotonic(), time.time()
                try:
                    consumer = consumer or stack.enter_context(closing(self._client.consumer()))
                    # A worker without partitions asks too, to learn whether the broker is there.
                    ends = consumer.end_offsets(self.partitions or [self._any_partition])
                    is_slow = (now := time.monotonic()) - asked[0] > SLOW_SECONDS
                    failed_at = now if is_slow else self.latest.failed_at
                    self.latest = InputEnds(*asked, ends, None, failed_at)
                except ServiceError as error:
                    self.latest = InputEnds(*asked, {}, error, time.monotonic())
                self._closed.wait(LOOK_SECONDS)
