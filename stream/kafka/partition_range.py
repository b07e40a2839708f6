"""Reading a stretch of one partition."""

import logging
import time
from bisect import bisect_left
from collections.abc import Iterator

from metercast.stream.kafka.clients.interface import Consumer, Messages, Partition

POLL_SECONDS = 0.05
LOOK_SECONDS = 2.0  # without progress, before checking that the broker is there
WARNING_SECONDS = 60.0

log = logging.getLogger(__name__)


def read_range(
    consumer: Consumer, partition: Partition, start: int, end: int
) -> Iterator[Messages]:
    """The messages from offset `start` to before `end`, a poll at a time; some are empty.

    It waits for as long as an open transaction is in the way, and raises if the broker is away.
    """
    if start >= end:
        return
    consumer.assign([partition], {partition: start})
    moved_at = time.monotonic()
    warn_at = moved_at + WARNING_SECONDS
    while (consumer.position(partition) or 0) < end:
        if polled := consumer.poll(POLL_SECONDS):
            yield polled[0].part(0, bisect_left(polled[0].offsets, end))
            moved_at = time.monotonic()
            warn_at = moved_at + WARNING_SECONDS
            continue
        if time.monotonic() > warn_at:
            warn_at = time.monotonic() + 10 * WARNING_SECONDS
            log.warning(
                "%s is held up by an open transaction; if it outlasts its timeout, look for it "
                "with `kafka-transactions.sh find-hanging`",
                partition,
            )
        if time.monotonic() - moved_at > LOOK_SECONDS:
            consumer.end_offsets([partition])
            moved_at = time.monotonic()
        yield Messages(partition, [], [], [], [])
    consumer.assign([])
