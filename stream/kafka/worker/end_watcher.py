"""Asks the broker about the input, on a thread of its own so that no work waits for it."""

import threading
import time
from collections.abc import Callable
from contextlib import ExitStack, closing
from typing import NamedTuple

from metercast.stream.common.errors import InputError, ServiceError
from metercast.stream.kafka.catch_up import SLOW_SECONDS
from metercast.stream.kafka.clients.interface import Admin, Client, Partition

LOOK_SECONDS = 1.0


class InputEnds(NamedTuple):
    """The broker's answer. Every message that was sent before the question lies below `written`."""

    asked_at: float  # by `time.monotonic`
    wall_time: float  # the same moment by `time.time`
    ends: dict[Partition, int]  # of what can be read
    written: dict[Partition, int]  # with what open transactions hide; only for `--deadline`
    error: ServiceError | None = None
    failed_at: float | None = None  # when an answer last failed or was slow, by `time.monotonic`


NO_ANSWER = InputEnds(0.0, 0.0, {}, {})


class Pursuit:
    """Finds the newest answer whose end one partition has reached, while that end moves on."""

    def __init__(self) -> None:
        self.reached = NO_ANSWER
        self._awaited: tuple[InputEnds, int] | None = None

    def note(self, latest: InputEnds, end: int | None, offset: int) -> None:
        if self._awaited is None and end is not None and latest.asked_at > self.reached.asked_at:
            self._awaited = latest, end
        if self._awaited and self._awaited[1] <= offset:
            self.reached, self._awaited = self._awaited[0], None


class EndWatcher:
    """Set `partitions` and read `latest`, from any thread.

    `check` is called at every look. What it refuses is kept in `refusal`, and ends the watch.
    """

    def __init__(
        self,
        client: Client,
        any_partition: Partition,
        has_deadline: bool,
        check: Callable[[Admin], None],
    ) -> None:
        self.partitions: list[Partition] = []
        self.latest, self._has_deadline = NO_ANSWER, has_deadline
        self.refusal: InputError | None = None
        self._check = check
        self._client, self._any_partition = client, any_partition
        self._closed = threading.Event()
        self._thread = threading.Thread(target=self._watch, name="kafka-ends", daemon=True)
        self._thread.start()

    def close(self) -> None:
        self._closed.set()
        self._thread.join(LOOK_SECONDS)

    def _watch(self) -> None:
        with ExitStack() as stack:
            consumer = admin = None
            while not self._closed.is_set():
                asked = time.monotonic(), time.time()
                try:
                    consumer = consumer or stack.enter_context(closing(self._client.consumer()))
                    admin = admin or stack.enter_context(closing(self._client.admin()))
                    self._check(admin)
                    # A worker without partitions asks too, to learn whether the broker is there.
                    partitions = self.partitions or [self._any_partition]
                    ends = consumer.end_offsets(partitions)
                    written = admin.high_watermarks(partitions) if self._has_deadline else {}
                    is_slow = (now := time.monotonic()) - asked[0] > SLOW_SECONDS
                    failed_at = now if is_slow else self.latest.failed_at
                    self.latest = InputEnds(*asked, ends, written, None, failed_at)
                except ServiceError as error:
                    self.latest = InputEnds(*asked, {}, {}, error, time.monotonic())
                except InputError as refusal:
                    self.refusal = refusal
                    return
                self._closed.wait(LOOK_SECONDS)
