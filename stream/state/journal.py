"""The records of journalled state, and how an engine is brought back from them.

A model is hundreds of times the size of a reading, so it is not stored with each one. State that
must follow a live source is stored as three kinds of record:

- An *entry* of the journal holds one batch of input or one clock tick. Entries are numbered.
- A *head* holds what belongs to no single meter, as it was after some entry.
- A *model* holds one meter or feeder, as it was after some entry. Each has an entry of its own.

The *base* is the newest head before which no model has a change that is not stored. A restore loads
the base and replays the entries that follow it. A meter is suspended, so that the engine passes
over its readings, until the replay reaches the entry after which its model was stored. The result
is exact, because what a head holds never depends on a model.
"""

from collections import defaultdict
from collections.abc import Iterator
from dataclasses import dataclass, field
from enum import StrEnum
from typing import Any, NamedTuple

from metercast.stream.engine.engine import Engine
from metercast.stream.state import feeder_blobs, snapshot
from metercast.stream.state.format import unpack

_NUMBERED = b"@"  # no blob begins with this
_NUMBER_END = 9


class RecordKind(StrEnum):
    ENTRY = "journal"
    HEAD = "head"
    MODEL = "model"


class StateRecord(NamedTuple):
    kind: RecordKind
    name: str  # the stored name of a model, or the number of an entry or head
    value: bytes | None  # None deletes the record


def with_number(number: int, blob: bytes) -> bytes:
    """Return the value of a model that was stored after the entry with this number."""
    return _NUMBERED + number.to_bytes(8) + blob


def number_of(value: bytes) -> int:
    """A plain blob, as a full checkpoint writes it, is older than every entry."""
    return int.from_bytes(value[1:_NUMBER_END]) if value.startswith(_NUMBERED) else 0


def without_number(value: bytes) -> bytes:
    return value[_NUMBER_END:] if value.startswith(_NUMBERED) else value


def mute(engine: Engine, meters: bool, feeders: bool) -> None:
    """A replay may mute the meters, to save time. Muted feeders would repeat their alerts later."""
    engine.is_muted = meters
    if engine.feeder_set:
        engine.feeder_set.is_muted = feeders


@dataclass
class JournalRecords:
    """The records that were read back from a topic or a folder."""

    entries: dict[int, bytes] = field(default_factory=dict)
    heads: dict[int, bytes] = field(default_factory=dict)
    models: dict[str, bytes] = field(default_factory=dict)
    model_numbers: dict[str, int] = field(default_factory=dict)

    def add(self, kind: RecordKind, name: str, value: bytes) -> None:
        if kind is RecordKind.MODEL:
            self.models[name], self.model_numbers[name] = value, number_of(value)
        else:
            (self.entries if kind is RecordKind.ENTRY else self.heads)[int(name)] = value

    def in_order(self, base: int) -> Iterator[bytes | Iterator[bytes]]:
        """Yield the entries after `base`, and between them the models that were stored there.

        Models come in groups. Each is released as it is drawn, to make room for the engine's copy.
        """
        groups = defaultdict(list)
        for name, number in self.model_numbers.items():
            groups[number].append(name)
        for number in sorted(groups.keys() | self.entries.keys()):
            if number > base and number in self.entries:
                yield self.entries[number]
            if number in groups:
                yield (without_number(self.models.pop(name)) for name in groups[number])


class ModelLoader:
    """Puts a head, and then the stored models, into a new engine while its journal is replayed."""

    def __init__(self, engine: Engine, where: str) -> None:
        self.rebuilt: list[str] = []  # the stored names of feeders that `--sites` has changed
        self._engine, self._where = engine, where
        self._feeders = feeder_blobs.StoredFeeders()
        self._layouts = engine.feeder_set.layouts if engine.feeder_set else {}
        self._arrived: list[str] = []  # feeders of the present group
        self._restored: set[str] = set()
        self._modelled: set[str] = set()  # meters that came with a model

    def load_head(self, value: bytes) -> dict[str, Any]:
        """Load a head, with all its meters suspended. Return the part that its writer added."""
        head, engine = unpack(value), self._engine
        engine.meter_index.reserve(len(head["names"]))
        for slot, name in enumerate(head["names"]):
            if name:
                engine.meter_index.place(name, slot)
                engine.meter_index.suspended[slot] = True
                engine.models.admit(slot, engine.weather.region_of(name))
        snapshot.restore(engine, head["engine"], [], self._where)
        own: dict[str, Any] = head["own"]
        return own

    def load(self, blob: bytes) -> None:
        content = snapshot.open_blob(blob)
        self._feeders.add(content)
        if "feeder" in content:
            layout = self._layouts.get(content["feeder"])
            if layout and layout.digest == content["members"]:
                self._arrived.append(layout.name)
            return
        snapshot.load_meter(self._engine, content)
        meter_index = self._engine.meter_index
        meter_index.suspended[meter_index.look_up([content["name"]])] = False
        if content["model"] is not None:
            self._modelled.add(content["name"])

    def end_group(self) -> None:
        """Restore the group's feeders, which need their members to be loaded first."""
        if self._arrived:
            self._feeders.restore(self._engine, self._where, self._arrived)
            self._restored.update(self._arrived)
            self._arrived = []

    def finish(self) -> list[str]:
        """End the replay. Return the meters whose models were missing; they start afresh."""
        changed = [
            name
            for name, layout in self._layouts.items()
            if name not in self._restored and not self._modelled.isdisjoint(layout.members)
        ]
        self._feeders.restore(self._engine, self._where, changed)
        self._feeders.warn_of_unlisted(self._engine, self._where)
        self.rebuilt = [feeder_blobs.stored_name(name) for name in changed]
        meter_index = self._engine.meter_index
        missing = [meter_index.names[slot] for slot in meter_index.suspended.nonzero()[0]]
        meter_index.suspended[:] = False
        return missing
