"""The engine and input stage of one partition, which turn its messages into outcomes."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass, replace
from typing import Any

import msgspec
import numpy as np
from kafka.partitioner import murmur2

from metercast.stream.common.readings import Origin, Reject
from metercast.stream.common.settings import Settings
from metercast.stream.common.sites import Site
from metercast.stream.common.weather import Weather
from metercast.stream.engine.engine import Engine
from metercast.stream.engine.meters.meter_grid import LISTS
from metercast.stream.engine.meters.meter_index import UNKNOWN
from metercast.stream.engine.results import Result
from metercast.stream.inputs.messages.wire_format import TopicDecoder
from metercast.stream.inputs.normalise.names import with_plain_names
from metercast.stream.inputs.normalise.normaliser import Normaliser, as_samples
from metercast.stream.inputs.parsing.read_options import ReadOptions
from metercast.stream.kafka.clients.interface import FORGET, Messages, Partition
from metercast.stream.kafka.marks import by_mark, is_history, is_plain, read_plain
from metercast.stream.kafka.worker.journal_entry import JournalEntry
from metercast.stream.kafka.worker.stored_clock import StoredClock
from metercast.stream.state.journal import mute
from metercast.stream.state.snapshot import restore, save_meter

_BYTES_BESIDE_MODEL = 1_000  # of each meter: its name, grid and queue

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
        """`partitions` is the number of partitions that the input topic has."""
        self.partition = partition
        self.engine = Engine(settings, weather, sites=sites)
        self.offset = 0  # of the next message
        self.decoded = 0  # readings found in the messages so far
        self.forgotten: set[str] = set()  # meters whose stored models must still be deleted
        self._clock = StoredClock(settings.zone)
        self._options = replace(options or ReadOptions(), zone=settings.zone)
        self.decoder = TopicDecoder(self._options)
        self._normaliser = Normaliser(self._options)
        self._origin = Origin(str(partition), "offset")
        self.is_replaying = False  # while it is, the meters' forecasts are not even computed
        self.last_batch = self.decoder.decode(self._origin, [], [], [], self._clock)
        self.waiting: dict[int, Original] = {}  # the messages of readings not judged yet
        self._last_waiting = 0  # how many were left when those of judged readings were last dropped
        # The feeders that belong here as soon as a message has their name as its key.
        self._unclaimed: set[bytes | None] = set()
        self._is_shared = partitions > 1  # whether a feeder may belong to another partition
        if (feeder_set := self.engine.feeder_set) and self._is_shared:
            feeder_set.claimed.clear()
            keys = (name.encode() for name in feeder_set.layouts)
            self._unclaimed = {
                key for key in keys if java_hash(key) % partitions == partition.number
            }

    def apply(self, entry: JournalEntry) -> Iterator[Outcome]:
        """Work through an entry of the journal as the outcomes are drawn."""
        if entry.tick is not None:
            self.engine.is_muted = False
            yield from self.engine.tick(entry.tick)
        elif entry.values:
            yield from self.take(entry.messages(self.partition))
        self.offset = entry.end

    def take(self, messages: Messages) -> Iterator[Outcome]:
        """Work through messages as the outcomes are drawn."""
        self.waiting.update(
            zip(messages.offsets, zip(messages.keys, messages.values, strict=True), strict=True)
        )
        for mark, part in by_mark(messages):
            if mark == FORGET:
                self._forget(part)
            else:
                for piece in self._claiming(part):
                    yield from self._learn(piece, mark)
        if len(self.waiting) > 2 * self._last_waiting:  # which keeps the cost a message constant
            held = self.engine.meter_index.held
            places = held["place"][held["time"] > 0].tolist()
            self.waiting = {at: self.waiting[at] for at in places if at in self.waiting}
            self._last_waiting = len(self.waiting)
        self.engine.is_muted = False
        if messages.offsets:
            self.offset = messages.offsets[-1] + 1

    def memory(self) -> int:
        """Return the bytes that the meters take. Models of one interval have one size."""
        steps = self.engine.meter_index.grids["step"]
        _, slots, counts = np.unique(steps, return_index=True, return_counts=True)
        buffers = map(self.engine.models.buffer, slots.tolist())
        sizes = np.array([0 if each is None else each.nbytes for each in buffers], np.int64)
        return int(sizes @ counts) + _BYTES_BESIDE_MODEL * len(self.engine)

    def needs_memory(self, messages: Messages) -> bool:
        """Say whether any of the messages is of a meter without a model. No state changes."""
        meter_index, zone = self.engine.meter_index, self._options.zone
        for mark, part in by_mark(messages):
            if is_plain(mark, self._options):
                rows = read_plain(part, meter_index)
            else:
                rows = self.decoder.decode(self._origin, part.keys, part.values, part.offsets, zone)
            slots = meter_index.look_up(with_plain_names(rows, meter_index).names)
            if (slots == UNKNOWN).any() or not meter_index.grids["step"][slots].all():
                return True
        return False

    def save_head(self) -> dict[str, Any]:
        """Return what a head must hold besides the engine's part."""
        feeder_set = self.engine.feeder_set
        return {
            "offset": self.offset,
            "clock": self._clock.save(),
            "normaliser": self._normaliser.save(),
            "claimed": sorted(feeder_set.claimed) if feeder_set and self._is_shared else [],
        }

    def load_head(self, head: dict[str, Any]) -> None:
        self.offset = head["offset"]
        self._clock.load(head["clock"])
        if head["normaliser"]:
            self._normaliser.load(head["normaliser"])
        if feeder_set := self.engine.feeder_set:
            feeder_set.claimed.update(
                name for name in head["claimed"] if name in feeder_set.layouts
            )

    def save_model(self, name: str) -> bytes:
        """Return a meter or feeder in the form that `open_model` reads."""
        meter_index, places = self.engine.meter_index, []
        if name in meter_index:  # a feeder is not
            slot = meter_index.look_up([name])[0]
            lists = (meter_index.held_by(slot, which) for which in range(LISTS))
            places = [place for each in lists for place in each["place"].tolist()]
        waiting = {at: self.waiting[at] for at in places if at in self.waiting}
        return msgspec.msgpack.encode((self.offset, save_meter(self.engine, name), waiting))

    def load_format_1(self, head: dict[str, Any], meters: dict[str, bytes], where: str) -> None:
        def blobs() -> Iterator[bytes]:
            for record in meters.values():
                blob, waiting = open_format_1_model(record)
                self.waiting |= waiting
                yield blob

        restore(self.engine, head["engine"], blobs(), where)
        self.load_head(head | {"normaliser": head.get("meaning"), "claimed": []})
        self.forgotten = set(head["purging"])

    def take_input_state(self, other: "PartitionState", name: str) -> None:
        """Copy what the input stage knows of a meter that has moved here from another partition."""
        self._clock.take_over(other._clock, name)
        self._normaliser.take_over(other._normaliser, name)

    def _claiming(self, messages: Messages) -> Iterator[Messages]:
        """Cut the messages where a feeder is claimed, so that batching cannot move that point."""
        start, feeder_set = 0, self.engine.feeder_set
        for at, key in enumerate(messages.keys if self._unclaimed else ()):
            if key in self._unclaimed and key and feeder_set:
                if at > start:
                    yield messages.part(start, at)
                start = at
                self._unclaimed.remove(key)
                feeder_set.claim(key.decode())
        yield messages.part(start, None)

    def _learn(self, messages: Messages, mark: bytes) -> Iterator[Outcome]:
        options, quietly = self._options, is_history(mark)
        if is_plain(mark, options):
            rows = readings = read_plain(messages, self.engine.meter_index)
        else:
            rows = self.decoder.decode(
                self._origin, messages.keys, messages.values, messages.offsets, self._clock
            )
            readings = self._normaliser.take(as_samples(rows, options, self.engine.meter_index))
        self.decoded += len(rows)
        yield from self._dead_letters(readings.rejects)
        self.last_batch = readings
        mute(self.engine, meters=quietly or self.is_replaying, feeders=quietly)
        for result in self.engine.process(readings):
            yield result
            yield from self._dead_letters(result.rejects)

    def _forget(self, messages: Messages) -> None:
        for key in filter(None, messages.keys):
            name = key.decode(errors="replace")
            self.engine.forget(name)
            self._clock.forget(name)
            self._normaliser.forget(name)
            self.forgotten.add(name)

    def _dead_letters(self, rejects: list[Reject]) -> Iterator[DeadLetter]:
        for reject in rejects:
            yield DeadLetter(reject, *self.waiting.get(reject.place, (None, reject.raw)))


def java_hash(key: bytes) -> int:
    """Return the number by which Java's producer, and metercast's, choose a key's partition."""
    return int(murmur2(key) & 0x7FFFFFFF)


def open_model(record: bytes) -> tuple[int, bytes, dict[int, Original]]:
    """Return the offset at which a model was stored, its blob, and its waiting messages."""
    return msgspec.msgpack.decode(record, type=tuple[int, bytes, dict[int, Original]])


def open_format_1_model(record: bytes) -> tuple[bytes, dict[int, Original]]:
    return msgspec.msgpack.decode(record, type=tuple[bytes, dict[int, Original]])
