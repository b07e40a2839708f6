"""Reads meter readings from a topic."""

import logging
import time
from bisect import bisect_left
from collections.abc import Iterator
from contextlib import closing
from dataclasses import replace
from functools import partial
from math import inf

from metercast.stream.common.errors import InputError, ServiceError
from metercast.stream.common.readings import Origin, Readings
from metercast.stream.inputs.messages.wire_format import TopicDecoder
from metercast.stream.inputs.parsing.parsed_rows import no_readings
from metercast.stream.inputs.parsing.read_options import ReadOptions
from metercast.stream.kafka.catch_up import CatchUpCheck
from metercast.stream.kafka.clients.failures import Permanent
from metercast.stream.kafka.clients.interface import Admin, Client, Consumer, Messages, Partition
from metercast.stream.kafka.clients.selection import client_for
from metercast.stream.kafka.input_stage import InputStage
from metercast.stream.kafka.partition_watcher import PartitionWatcher
from metercast.stream.kafka.url import KafkaUrl

IDLE_SECONDS = 0.2
LOOKUP_SECONDS = 2.0  # between looks for a new topic or new partitions
STALL_SECONDS = 20.0  # without progress, before a run that should end gives up

log = logging.getLogger(__name__)


def read_topic(url: KafkaUrl, options: ReadOptions | str, stop_at_end: bool) -> Iterator[Readings]:
    """Committed readings of every partition from its earliest offset, one partition a batch.

    An idle topic gives an empty batch about every 0.2 s, so that the caller can stop. With
    `stop_at_end`, reading ends at the offsets that the topic had at the start. A zone's name
    will do as `options`.
    """
    options = ReadOptions(options) if isinstance(options, str) else options
    client, reader = client_for(url), InputStage(options)
    idle = no_readings(Origin(url.topic, "offset"))
    with closing(client.consumer()) as consumer, closing(client.admin()) as admin:
        check, assigned = CatchUpCheck(admin, consumer), list[Partition]()
        caught_up_at = partial(check.caught_up_at, assigned)
        if stop_at_end:
            polls = read_to_end(admin, consumer, url)
        else:
            polls = _follow(client, consumer, url, assigned, check)
        for polled in polls:
            for messages in polled:
                patience = STALL_SECONDS if stop_at_end else inf
                for _ in wait_for_schemas(reader.decoder, messages, patience):
                    yield replace(idle, caught_up_at=lambda: 0)
                *earlier, batch = reader.read_all(messages)
                yield from (replace(each, caught_up_at=lambda: 0) for each in earlier)
                is_last = messages is polled[-1]  # the consumer's position is past the whole poll
                yield replace(batch, caught_up_at=caught_up_at if is_last else lambda: 0)
            if not polled:
                yield replace(idle, caught_up_at=caught_up_at)
    yield from reader.finish()


def wait_for_schemas(decoder: TopicDecoder, messages: Messages, seconds: float) -> Iterator[None]:
    """Wait up to `seconds` for a Schema Registry that is away, yielding between attempts."""
    deadline, has_warned = time.monotonic() + seconds, False
    while True:
        try:
            return decoder.fetch_schemas(messages.keys, messages.values)
        except ServiceError as error:
            if time.monotonic() > deadline:
                raise
            if not has_warned:
                log.warning("%s; waiting for it", error)
            has_warned = True
        time.sleep(IDLE_SECONDS)
        yield


def read_to_end(
    admin: Admin, consumer: Consumer, url: KafkaUrl, carry_on: bool = False
) -> Iterator[list[Messages]]:
    """Each poll's messages, up to the offsets that the topic has now.

    With `carry_on`, later messages are given too and every partition stays assigned, so that
    further polls miss nothing.
    """
    partitions = admin.partitions(url.topic)
    if not partitions:
        raise InputError(f"{url}: the topic does not exist")
    consumer.assign(partitions)
    ends = consumer.end_offsets(partitions)
    positions: dict[Partition, int | None] = {}
    moved_at = time.monotonic()
    while ends:
        polled = consumer.poll(IDLE_SECONDS)
        if not carry_on:
            polled = [_before(ends[each.partition], each) for each in polled]
        yield [messages for messages in polled if messages.offsets]
        # The last offsets may be transaction markers, which only the position shows.
        previous, positions = positions, {each: consumer.position(each) for each in ends}
        if positions != previous:
            moved_at = time.monotonic()
        elif time.monotonic() - moved_at > STALL_SECONDS:
            raise ServiceError(f"{url}: the broker stopped answering before the end of the topic")
        unfinished = {each: end for each, end in ends.items() if (positions[each] or 0) < end}
        if unfinished and unfinished != ends and not carry_on:
            consumer.assign(list(unfinished))
        ends = unfinished


def _before(end: int, messages: Messages) -> Messages:
    return messages.part(0, bisect_left(messages.offsets, end))


def _follow(
    client: Client,
    consumer: Consumer,
    url: KafkaUrl,
    assigned: list[Partition],
    check: CatchUpCheck,
) -> Iterator[list[Messages]]:
    """Each poll's messages, for ever. It waits for a missing topic, and through an outage.

    The partitions that are being read are kept in `assigned`.
    """
    with closing(PartitionWatcher(client, url.topic, LOOKUP_SECONDS)) as watcher:
        if not watcher.partitions():
            log.warning("topic %s does not exist yet: waiting for it", url.topic)
        is_failing = False
        while True:
            try:
                if (partitions := watcher.partitions()) != assigned:
                    consumer.assign(partitions)
                    assigned[:] = partitions
                polled, is_failing = consumer.poll(IDLE_SECONDS), False
            except Permanent:
                raise
            except ServiceError as error:
                if not is_failing:
                    log.warning("%s; trying again", error)
                polled, is_failing = [], True
                time.sleep(IDLE_SECONDS)
            if is_failing or not watcher.is_reachable:
                check.note_outage()
            yield polled
