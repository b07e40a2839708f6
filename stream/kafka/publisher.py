"""Publishes meter readings to a topic, for the `feed` command."""

import threading
import time
from collections.abc import Iterable, Mapping
from contextlib import closing
from functools import cache
from itertools import chain

from metercast.stream.common.errors import InputError
from metercast.stream.common.readings import Origin, Readings
from metercast.stream.inputs.messages.json_objects import encode_readings
from metercast.stream.kafka.clients.interface import LEARN, MARK, UNCONVERTED, Headers
from metercast.stream.kafka.topics import open_producer
from metercast.stream.kafka.url import KafkaUrl


def feed(
    batches: Iterable[Readings],
    url: KafkaUrl,
    rate: float | None,
    partitions: int | None,
    stopping: threading.Event,
    learn_only: bool = False,
    feeders: Mapping[str, str] | None = None,
    marks: Mapping[Origin, list[bytes]] | None = None,
) -> int:
    """Publish readings, `rate` a second, and return how many the broker took.

    The key is the meter's feeder in `feeders`, or else the meter. A missing topic is created with
    `partitions`. Setting `stopping` ends the feed early, once what was sent has been delivered.
    `marks` says how far the readings of each source have been converted.
    """
    if rate is not None and not rate > 0:
        raise InputError(f"--rate must be above 0 readings a second, not {rate:g}")
    pace = _Pace(rate, stopping) if rate else None
    history = [LEARN] * learn_only  # it comes last, since earlier releases see only that
    sent, keys = 0, feeders or {}

    @cache
    def headers_of(origin: Origin) -> Headers:
        own = marks[origin] if marks and origin in marks else [UNCONVERTED]
        return [(MARK, mark) for mark in (*own, *history)]

    with closing(open_producer(url, partitions)) as producer:
        for origin, (meter, message) in chain.from_iterable(_until(stopping, batches)):
            if pace:
                pace.wait()
            if stopping.is_set():
                break
            key = keys.get(meter, meter).encode()
            producer.send(url.topic, key, message, headers=headers_of(origin))
            sent += 1
        producer.flush()
    return sent


def _until(
    stopping: threading.Event, batches: Iterable[Readings]
) -> Iterable[Iterable[tuple[Origin, tuple[str, bytes]]]]:
    """Each batch's messages. An idle source gives only empty batches, and must stop too."""
    for batch in batches:
        if stopping.is_set():
            return
        yield zip(map(batch.origin_of, range(len(batch))), encode_readings(batch), strict=True)


class _Pace:
    """Keeps to a rate on average. After a stall it makes up a tenth of a second at most."""

    def __init__(self, rate: float, stopping: threading.Event) -> None:
        self._gap = min(1 / rate, threading.TIMEOUT_MAX / 2)
        self._stopping = stopping
        self._due: float | None = None

    def wait(self) -> None:
        now = time.monotonic()
        self._due = now if self._due is None else max(self._due + self._gap, now - 0.1)
        if self._due > now:
            self._stopping.wait(self._due - now)
