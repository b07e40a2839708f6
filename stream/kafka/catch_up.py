"""Finds out when a consumer has caught up with its topic, which `--deadline` must know."""

import time
from collections.abc import Callable, Sequence

from metercast.stream.common.errors import ServiceError
from metercast.stream.kafka.clients.interface import Admin, Consumer, Partition

_ASK_SECONDS = 1.0  # between requests for the end offsets
SLOW_SECONDS = 5.0  # an answer that takes longer shows that the broker was away
# After an outage the producers must reconnect and send what they have kept, before a missing
# reading means anything.
RECOVERY_SECONDS = 30.0


class CatchUpCheck:
    """Asks for the end offsets now and then, and waits for the consumer to reach them.

    They include open transactions, which hide their own readings and all that follow.
    """

    def __init__(
        self, admin: Admin, consumer: Consumer, clock: Callable[[], float] = time.time
    ) -> None:
        self._admin, self._consumer, self._clock = admin, consumer, clock
        self._ends: dict[Partition, int] = {}
        self._asked_at = self._next_request = 0.0
        self._was_away = False

    def caught_up_at(self, partitions: Sequence[Partition]) -> float:
        """A new wall-clock time before which all that was sent has been polled, or else 0.

        Call it when the messages of the last poll have been processed.
        """
        if self._ends.keys() != set(partitions):
            self._ends = {}
        try:
            if partitions and not self._ends and self._clock() >= self._next_request:
                self._ask(partitions)
            position = self._consumer.position
            behind = any((position(each) or 0) < end for each, end in self._ends.items())
        except ServiceError:
            self.note_outage()
            return 0
        if behind or not self._ends:
            return 0
        self._ends = {}
        return self._asked_at

    def note_outage(self) -> None:
        """Call this when any other request finds that the broker is away."""
        self._ends, self._was_away = {}, True
        self._next_request = self._clock() + SLOW_SECONDS

    def _ask(self, partitions: Sequence[Partition]) -> None:
        self._asked_at = self._clock()
        ends = self._admin.high_watermarks(partitions)
        answered_at = self._clock()
        if self._was_away or answered_at - self._asked_at > SLOW_SECONDS:
            self._was_away, self._next_request = False, answered_at + RECOVERY_SECONDS
        else:
            self._ends, self._next_request = ends, self._asked_at + _ASK_SECONDS
