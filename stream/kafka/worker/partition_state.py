"""The engine and input stage of one partition, which turn its messages into outcomes."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass, replace
from itertools import compress
from typing import Any

import msgspec
import numpy as np
from kafka.partitioner import murmur2

from metercast.stream.common.notices import Event, Notice
from metercast.stream.common.readings import Origin, Reject
from metercast.stream.common.settings import Settings
from metercast.stream.common.sites import Site, SiteMap
from metercast.stream.common.weather import Weather
from metercast.stream.engine.engine import Engine
from metercast.stream.engine.meters.meter_grid import LISTS
from metercast.stream.engine.meters.meter_index import UNKNOWN
from metercast.stream.engine.meters.trial import FIRST_READINGS
from metercast.stream.engine.results import Result
from metercast.stream.inputs.parsing.parsed_rows import no_readings
from metercast.stream.inputs.parsing.read_options import ReadOptions
from metercast.stream.kafka.clients.interface import FORGET, Messages, Partition
from metercast.stream.kafka.input_stage import InputStage, MeterInput
from metercast.stream.kafka.marks import by_mark, is_history
from metercast.stream.kafka.worker.journal_entry import JournalEntry
from metercast.stream.state import snapshot
from metercast.stream.state.journal import mute
from metercast.stream.state.sites_change import change_sites

_BYTES_BESIDE_MODEL = 1_000  # of each meter: its name and its grid

Original = tuple[bytes | None, bytes]  # a message's key and value


@dataclass(frozen=True)
class DeadLetter:
    reject: Reject
    key: bytes | None
    value: bytes


Outcome = Result | DeadLetter
_MovingMeter = tuple[str, bytes, MeterInput]  # the partition that it left, its blob and its input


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
        self.forgotten: set[str] = set()  # meters whose stored models must still be deleted
        self._origin = Origin(str(partition), "offset")
        options = replace(options or ReadOptions(), zone=settings.zone)
        self.input = InputStage(options, self.engine.meter_index)
        self.is_replaying = False  # while it is, the meters' forecasts are not even computed
        self.last_batch = no_readings(self._origin)
        self.waiting: dict[int, Original] = {}  # the messages of readings not judged yet
        self._last_waiting = 0  # how many were left when those of judged readings were last dropped
        # The feeders that belong here as soon as a message has their name as its key.
        self._unclaimed: set[bytes | None] = set()
        self._partitions = partitions
        self._is_shared = partitions > 1  # whether a feeder may belong to another partition
        if (feeder_set := self.engine.feeder_set) and self._is_shared:
            feeder_set.claimed.clear()
        self._find_own_feeders()

    def entry(self, **content: Any) -> JournalEntry:
        """Return an entry of the journal that holds no messages."""
        return JournalEntry(self.offset, self.offset, **content)

    def apply(self, entry: JournalEntry) -> Iterator[Outcome]:
        """Work through an entry of the journal as the outcomes are drawn."""
        if entry.tick is not None:
            self.engine.is_muted = False
            yield from self.engine.tick(entry.tick)
        elif entry.values:
            evictions = self.engine.evictions
            yield from self.take(entry.messages(self.partition), entry.today)
            entry.evicts = self.engine.evictions > evictions
        elif entry.leaving:
            yield self.engine.release(entry.leaving)
            self._forget(entry.leaving)
        elif entry.arriving:
            yield self.engine.report(notices=list(self._admit(entry.arriving)))
        self.offset = entry.end

    def take(self, messages: Messages, today: int = 0) -> Iterator[Outcome]:
        """Work through messages as the outcomes are drawn. `today` is as in `Readings`."""
        self.waiting.update(
            zip(messages.offsets, zip(messages.keys, messages.values, strict=True), strict=True)
        )
        evictions = self.engine.evictions
        for mark, part in by_mark(messages):
            if mark == FORGET:
                self._forget([key.decode(errors="replace") for key in part.keys if key])
            else:
                for piece in self._claiming(part):
                    yield from self._learn(piece, mark, today)
        if self.engine.eviction and self.engine.evictions > evictions:
            rejects = self.input.evict(self.engine.eviction.horizon, self._origin)
            yield from (DeadLetter(reject, None, reject.raw) for reject in rejects)
        if len(self.waiting) > 2 * self._last_waiting:  # which keeps the cost a message constant
            held = self.engine.meter_index.held
            places = held["place"][held["time"] > 0].tolist()
            self.waiting = {at: self.waiting[at] for at in places if at in self.waiting}
            self._last_waiting = len(self.waiting)
        self.engine.is_muted = False
        if messages.offsets:
            self.offset = messages.offsets[-1] + 1

    def memory(self) -> int:
        """Return the bytes that the meters take."""
        beside = _BYTES_BESIDE_MODEL * len(self.engine) + self.engine.meter_index.held.nbytes
        return self.engine.models.nbytes + beside

    def needs_memory(self, messages: Messages) -> bool:
        """Say whether any of the messages is of a meter without a model. No state changes."""
        meter_index = self.engine.meter_index
        for rows in self.input.peek(messages):
            slots = meter_index.look_up(rows.names)
            if (slots == UNKNOWN).any() or not meter_index.grids["step"][slots].all():
                return True
        return False

    def strangers(self, messages: Messages) -> dict[str, tuple[int, int]]:
        """Return the offset and the stamp of the first reading of each meter that is not held."""
        meters, found = self.engine.meter_index, dict[str, tuple[int, int]]()
        layouts = self.engine.sites.layouts
        names = {(key or b"").decode(errors="replace") for key in set(messages.keys)}
        if all(name in meters and name not in layouts for name in names):
            return found  # they are keyed by meter, so they need not be decoded twice
        for rows in self.input.peek(messages):
            for code, row in zip(*np.unique(rows.meter, return_index=True), strict=True):
                if (name := rows.names[code]) not in meters:
                    found.setdefault(name, (int(rows.place[row]), int(rows.time[row])))
        return found

    def newest_stamp(self, name: str) -> int:
        """Return the start of the newest interval that a meter has learned, or 0."""
        slot = self.engine.meter_index.look_up([name])[0]
        return 0 if slot == UNKNOWN else int(self.engine.meter_index.grids[slot]["last"])

    def past_first_readings(self, names: list[str]) -> list[str]:
        """Return those of these meters whose first readings are no longer on trial, or are gone."""
        slots = self.engine.meter_index.look_up(names)
        grids = self.engine.meter_index.grids
        is_young = (grids["step"][slots] == 0) | (grids["trial"][slots] == FIRST_READINGS)
        return list(compress(names, (slots == UNKNOWN) | ~is_young))

    def pack_meter(self, name: str) -> bytes:
        """Return all that is known of a meter, for an entry of another partition's journal."""
        blob = snapshot.save_meter(self.engine, name)
        return msgspec.msgpack.encode((str(self.partition), blob, self.input.of(name)))

    def change_sites(self, sites: SiteMap, weather: Weather) -> tuple[Result, list[str]]:
        changes = change_sites(self.engine, sites, weather, claims_all=not self._is_shared)
        self._find_own_feeders()
        return changes

    def save_head(self) -> dict[str, Any]:
        """Return what a head must hold besides the engine's part."""
        feeder_set = self.engine.feeder_set
        return {
            "offset": self.offset,
            **self.input.save(),
            "claimed": sorted(feeder_set.claimed) if feeder_set and self._is_shared else [],
        }

    def load_head(self, head: dict[str, Any]) -> None:
        self.offset = head["offset"]
        self.input.load(head)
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
        blob = snapshot.save_meter(self.engine, name)
        return msgspec.msgpack.encode((self.offset, blob, waiting))

    def load_format_1(self, head: dict[str, Any], meters: dict[str, bytes], where: str) -> None:
        def blobs() -> Iterator[bytes]:
            for record in meters.values():
                blob, waiting = open_format_1_model(record)
                self.waiting |= waiting
                yield blob

        snapshot.restore(self.engine, head["engine"], blobs(), where)
        self.load_head(head | {"normaliser": head.get("meaning"), "claimed": []})
        self.forgotten = set(head["purging"])

    def _find_own_feeders(self) -> None:
        keys = (name.encode() for name in self.engine.sites.layouts if self._is_shared)
        number = self.partition.number
        self._unclaimed = {key for key in keys if java_hash(key) % self._partitions == number}

    def _admit(self, packed: list[bytes]) -> Iterator[Notice]:
        """Take in meters from other partitions."""
        names = []
        for each in packed:
            source, blob, known = msgspec.msgpack.decode(each, type=_MovingMeter)
            content = snapshot.open_blob(blob)
            names.append(name := content["name"])
            text = f"meter {name!r} has moved from {source} to {self.partition}"
            if name not in self.engine.meter_index:
                snapshot.load_meter(self.engine, content, Origin(source, "offset"))
                self.input.put(name, known)
                yield Notice(Event.MOVED, f"{text}, with its model")
            elif snapshot.load_earlier_model(self.engine, content):
                yield Notice(Event.MOVED, f"{text}; it was taken for new, and has its model now")
            else:
                yield Notice(Event.RESET, f"{text}; it was taken for new, and keeps the new model")
        self.engine.note_arrivals(names)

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

    def _learn(self, messages: Messages, mark: bytes, today: int) -> Iterator[Outcome]:
        readings, quietly = replace(self.input.read(messages, mark), today=today), is_history(mark)
        yield from self._dead_letters(readings.rejects)
        self.last_batch = readings
        mute(self.engine, meters=quietly or self.is_replaying, feeders=quietly)
        for result in self.engine.process(readings):
            yield result
            yield from self._dead_letters(result.rejects)

    def _forget(self, names: list[str]) -> None:
        for name in names:
            self.engine.forget(name)
            self.input.put(name, MeterInput())
            self.forgotten.add(name)

    def _dead_letters(self, rejects: list[Reject]) -> Iterator[DeadLetter]:
        for reject in rejects:
            original = self.waiting.get(reject.place) if reject.origin == self._origin else None
            yield DeadLetter(reject, *(original or (None, reject.raw)))


def java_hash(key: bytes) -> int:
    """Return the number by which Java's producer, and metercast's, choose a key's partition."""
    return int(murmur2(key) & 0x7FFFFFFF)


def open_model(record: bytes) -> tuple[int, bytes, dict[int, Original]]:
    """Return the offset at which a model was stored, its blob, and its waiting messages."""
    return msgspec.msgpack.decode(record, type=tuple[int, bytes, dict[int, Original]])


def open_format_1_model(record: bytes) -> tuple[bytes, dict[int, Original]]:
    return msgspec.msgpack.decode(record, type=tuple[bytes, dict[int, Original]])
