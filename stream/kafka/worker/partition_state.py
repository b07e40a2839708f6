"""The state of one input partition, and what its messages do to it."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass, replace
from itertools import groupby
from typing import Any

import msgspec
import numpy as np
from kafka.partitioner import murmur2

from metercast.stream.common.readings import Origin, Reject
from metercast.stream.common.settings import Settings
from metercast.stream.common.sites import Site
from metercast.stream.common.weather import Weather
from metercast.stream.engine.engine import Engine
from metercast.stream.engine.results import Result
from metercast.stream.inputs.messages.json_objects import decode_messages
from metercast.stream.inputs.normalise.normaliser import Normaliser, as_samples
from metercast.stream.inputs.parsing.read_options import ReadOptions
from metercast.stream.kafka.clients.interface import FORGET, LEARN, Messages, Partition
from metercast.stream.kafka.worker.stored_clock import StoredClock
from metercast.stream.state.snapshot import restore, save_head, save_meter

Original = tuple[bytes | None, bytes]  # a message's key and value


@dataclass(frozen=True)
class DeadLetter:
    reject: Reject
    key: bytes | None
    value: bytes


Outcome = Result | DeadLetter


class PartitionState:
    def __init__(
        self,
        partition: Partition,
        settings: Settings,
        weather: Weather,
        options: ReadOptions | None = None,
        sites: Mapping[str, Site] | None = None,
        partitions: int = 1,
    ) -> None:
        """`partitions` is the topic's number of them."""
        self.partition = partition
        self.engine = Engine(settings, weather, sites=sites)
        self.offset = 0  # of the next message
        self.purging: set[str] = set()  # forgotten, but perhaps still in a snapshot
        self._clock = StoredClock(settings.zone)
        self._options = replace(options or ReadOptions(), zone=settings.zone)
        self._normaliser = Normaliser(self._options)
        self._origin = Origin(str(partition), "offset")
        self._waiting: dict[int, Original] = {}  # of the readings that are not judged yet
        # The feeders that belong here as soon as a message has their name as its key.
        self._unclaimed: set[bytes | None] = set()
        if (feeder_set := self.engine.feeder_set) and partitions > 1:
            feeder_set.claimed.clear()
            keys = (name.encode() for name in feeder_set.layouts)
            self._unclaimed = {
                key for key in keys if (murmur2(key) & 0x7FFFFFFF) % partitions == partition.number
            }

    def take(self, messages: Messages) -> Iterator[Outcome]:
        """Work through messages as the outcomes are drawn."""
        self._waiting.update(
            zip(messages.offsets, zip(messages.keys, messages.values, strict=True), strict=True)
        )
        start = 0
        for mark, run in groupby(messages.marks):
            part = messages.part(start, start := start + len(list(run)))
            if mark == FORGET:
                self._forget(part)
            else:
                for piece in self._claiming(part):
                    yield from self._learn(piece, quietly=mark == LEARN)
        meter_index = self.engine.meter_index
        queued = np.arange(meter_index.queues.shape[1]) < meter_index.tracks["waiting"][:, None]
        places = meter_index.queues["place"][queued].tolist()
        self._waiting = {at: self._waiting[at] for at in places if at in self._waiting}
        if messages.offsets:
            self.offset = messages.offsets[-1] + 1

    def save_head(self) -> dict[str, Any]:
        return {
            "input": self.partition.topic,
            "offset": self.offset,
            "engine": save_head(self.engine),
            "clock": self._clock.save(),
            "meaning": self._normaliser.save(),
        }

    def save_meter(self, name: str) -> bytes:
        meter_index, places = self.engine.meter_index, []
        if name in meter_index:  # a feeder is not
            slot = meter_index.look_up([name])[0]
            places = meter_index.queues["place"][
                slot, : meter_index.tracks["waiting"][slot]
            ].tolist()
        waiting = {at: self._waiting[at] for at in places if at in self._waiting}
        return msgspec.msgpack.encode((save_meter(self.engine, name), waiting))

    def load(self, head: dict[str, Any], meters: dict[str, bytes], where: str) -> None:
        def blobs() -> Iterator[bytes]:
            for record in meters.values():
                blob, waiting = open_meter(record)
                self._waiting |= waiting
                yield blob

        restore(self.engine, head["engine"], blobs(), where)
        self._clock.load(head["clock"])
        if "meaning" in head:
            self._normaliser.load(head["meaning"])
        self.offset, self.purging = head["offset"], set(head["purging"])

    def _claiming(self, messages: Messages) -> Iterator[Messages]:
        """The messages in pieces, so that a feeder is claimed at one offset however they came."""
        start, feeder_set = 0, self.engine.feeder_set
        for at, key in enumerate(messages.keys if self._unclaimed else ()):
            if key in self._unclaimed and key and feeder_set:
                if at > start:
                    yield messages.part(start, at)
                start = at
                self._unclaimed.remove(key)
                feeder_set.claim(key.decode())
        yield messages.part(start, None)

    def _learn(self, messages: Messages, quietly: bool) -> Iterator[Outcome]:
        options = self._options
        rows = decode_messages(
            self._origin, messages.values, messages.offsets, self._clock, options
        )
        readings = self._normaliser.take(as_samples(rows, options))
        yield from self._dead_letters(readings.rejects)
        if self.engine.feeder_set:
            self.engine.feeder_set.is_muted = quietly
        for result in self.engine.process(readings):
            yield _without_records(result) if quietly else result
            yield from self._dead_letters(result.rejects)

    def _forget(self, messages: Messages) -> None:
        for key in filter(None, messages.keys):
            name = key.decode(errors="replace")
            self.engine.forget(name)
            self._clock.forget(name)
            self._normaliser.forget(name)
            self.purging.add(name)

    def _dead_letters(self, rejects: list[Reject]) -> Iterator[DeadLetter]:
        for reject in rejects:
            yield DeadLetter(reject, *self._waiting.get(reject.place, (None, reject.raw)))


def open_meter(record: bytes) -> tuple[bytes, dict[int, Original]]:
    """A meter's blob, and the messages of its waiting readings by offset."""
    return msgspec.msgpack.decode(record, type=tuple[bytes, dict[int, Original]])


def _without_records(result: Result) -> Result:
    nothing = np.empty(0, np.float32)
    return replace(result, records=result.records[:0], numbers=nothing, notes=[], note_places=[])
