"""The topic through which a group's partitions find each other's meters, and hand them over.

It has one partition, is compacted, and every worker reads all of it. Its keys are these, where
NUMBER is that of an input partition:

    listed/NUMBER             the partition has listed its meters
    meter/NUMBER/NAME         the partition holds this meter
    request/NUMBER/NAME       the partition has readings of this meter, and waits for its model
    model/NUMBER/CHUNK/NAME   a model on its way to the partition

Only a partition's owner writes its keys, in the transaction that changes its state. A model is the
exception: the partition that gives it up writes it, and the one that takes it deletes it.
"""

import time
from collections import defaultdict
from collections.abc import Iterator
from typing import NamedTuple

import msgspec

from metercast.stream.kafka.clients.interface import Admin, Consumer, Partition
from metercast.stream.kafka.worker.state_topic import KeyValue

_FOLLOW_SECONDS = 0.2  # between looks for news
_CATCH_UP_SECONDS = 0.3  # after which other work gets its turn
_POLL_SECONDS = 0.01
_MOST_POLLS = 20  # in one look for news


class Listing(NamedTuple):
    """A partition has had readings of a meter up to `time` at least."""

    partition: int
    time: int
    is_first: bool  # whether the meter's model has no reading from before that


class Request(NamedTuple):
    holder: int
    offset: int  # in the holder's input, after the last reading that it can have of the meter
    time: int  # of the reading that waits


class MeterDirectory:
    """The topic's content, as far as it has been read."""

    def __init__(self, topic: str, admin: Admin, consumer: Consumer) -> None:
        self.listed: set[int] = set()
        self.listings: dict[str, tuple[Listing, ...]] = {}
        self.listed_twice: set[str] = set()
        self.requests: dict[tuple[int, str], Request] = {}  # by the asking partition and the meter
        self._chunks: dict[tuple[int, str], dict[int, tuple[int, bytes]]] = defaultdict(dict)
        self._place, self._admin, self._consumer = Partition(topic, 0), admin, consumer
        self._is_assigned, self._followed_at = False, 0.0

    def follow(self) -> None:
        """Take in what has arrived, without waiting."""
        if time.monotonic() - self._followed_at >= _FOLLOW_SECONDS:
            for _ in range(_MOST_POLLS):
                if not self._read(0):
                    break
            self._followed_at = time.monotonic()

    def catch_up(self) -> bool:
        """Read all that has been written so far. False if that takes more than a moment."""
        end = self._admin.high_watermark(self._place)
        until = time.monotonic() + _CATCH_UP_SECONDS
        while ((self._is_assigned and self._consumer.position(self._place)) or 0) < end:
            if time.monotonic() > until:
                return False
            self._read(_POLL_SECONDS)
        return True

    def models_for(self, partition: int) -> dict[str, list[bytes]]:
        """The chunks of each model that is ready for a partition to take."""
        return {
            name: [chunks[number][1] for number in sorted(chunks)]
            for (receiver, name), chunks in self._chunks.items()
            if receiver == partition and len(chunks) == next(iter(chunks.values()))[0]
        }

    def receivers(self) -> dict[str, int]:
        """Where the models that are on their way are going."""
        return {name: receiver for receiver, name in self._chunks}

    def _read(self, seconds: float) -> bool:
        if not self._is_assigned:
            self._consumer.assign([self._place])
            self._is_assigned = True
        polled = self._consumer.poll(seconds)
        for messages in polled:
            for key, value in zip(messages.keys, messages.values, strict=True):
                kind, number, name = [*(key or b"").decode().split("/", 2), "", ""][:3]
                if number.isdecimal():
                    self._note(kind, int(number), name, value)
        return bool(polled)

    def _note(self, kind: str, partition: int, name: str, value: bytes) -> None:
        if kind == "listed":
            self.listed.add(partition)
        elif kind == "meter":
            listings = [each for each in self.listings.pop(name, ()) if each.partition != partition]
            listings += [msgspec.msgpack.decode(value, type=Listing)] if value else []
            if listings:
                self.listings[name] = tuple(listings)
            (self.listed_twice.add if len(listings) > 1 else self.listed_twice.discard)(name)
        elif kind == "request" and value:
            self.requests[partition, name] = msgspec.msgpack.decode(value, type=Request)
        elif kind == "request":
            self.requests.pop((partition, name), None)
        elif kind == "model":
            number, _, name = name.partition("/")
            if value:
                chunk = msgspec.msgpack.decode(value, type=tuple[int, bytes])
                self._chunks[partition, name][int(number)] = chunk
            else:
                self._chunks.pop((partition, name), None)


def listed_record(partition: int) -> KeyValue:
    return f"listed/{partition}".encode(), b"1"


def listing_record(partition: int, name: str, listing: Listing | None) -> KeyValue:
    return f"meter/{partition}/{name}".encode(), listing and msgspec.msgpack.encode(listing)


def request_record(partition: int, name: str, request: Request | None) -> KeyValue:
    return f"request/{partition}/{name}".encode(), request and msgspec.msgpack.encode(request)


def model_records(partition: int, name: str, model: bytes, size: int) -> Iterator[KeyValue]:
    """Cut a model into chunks of at most `size` bytes, each with the number of chunks."""
    size -= len(name.encode())
    count = -(-len(model) // size)
    for number in range(count):
        chunk = count, model[number * size : (number + 1) * size]
        yield _model_key(partition, number, name), msgspec.msgpack.encode(chunk)


def model_deletions(partition: int, name: str, chunks: int) -> Iterator[KeyValue]:
    return ((_model_key(partition, number, name), None) for number in range(chunks))


def _model_key(partition: int, chunk: int, name: str) -> bytes:
    return f"model/{partition}/{chunk}/{name}".encode()
