"""The journal of a state folder, which lets a live run take checkpoints without a long pause.

Its entries and heads are rows beside the meters. They exist only while a live run is under way, or
after it has crashed: a run that ends, and the next one after a crash, write a plain checkpoint.
"""

from collections import deque
from collections.abc import Iterable, Iterator
from dataclasses import astuple, replace
from typing import Any

import numpy as np

from metercast.stream.common.readings import Origin, Readings
from metercast.stream.engine.engine import Engine
from metercast.stream.state import snapshot
from metercast.stream.state.cursor import Cursor
from metercast.stream.state.folder import Folder
from metercast.stream.state.format import from_array, pack, to_array, unpack
from metercast.stream.state.journal import (
    JournalRecords,
    ModelLoader,
    RecordKind,
    StateRecord,
    mute,
)
from metercast.stream.state.overlap import COLUMNS, select
from metercast.stream.state.rolling_snapshot import BYTES_PER_READING, STEP_BYTES, RollingSnapshot

# A row goes to two files, and SQLite copies the row that it replaces to its rollback journal.
_COPIES = 4
_PREFIXES = {RecordKind.ENTRY: " journal ", RecordKind.HEAD: " head "}  # unlike any meter's name


class FolderJournal:
    """Begin it when both of the folder's files hold the engine as it is."""

    def __init__(self, engine: Engine, folder: Folder, every: float) -> None:
        self._folder = folder
        self._snapshot = RollingSnapshot(
            engine,
            every,
            save_own=dict,
            save_model=lambda name: snapshot.save_meter(engine, name),
            bytes_per_reading=BYTES_PER_READING // _COPIES,
        )
        self._rows: dict[str, bytes | None] = {}  # not written yet
        self._size = 0
        self._add([self._snapshot.begin()])

    def add_batch(self, batch: Readings) -> None:
        self._add([self._snapshot.add_entry(_encode(batch), len(batch))])

    def add_tick(self, now: int) -> None:
        self._add([self._snapshot.add_entry(pack({"tick": now}), 0)])

    def step(self) -> bool:
        """Take the models that are due, and say whether a checkpoint should follow at once."""
        self._add(records := self._snapshot.step())
        return bool(records) or self._size > STEP_BYTES

    def write(self, cursor: Cursor) -> None:
        self._folder.append(cursor.beside(b"") | {"base": self._snapshot.base}, self._rows)
        self._rows, self._size = {}, 0

    def _add(self, records: Iterable[StateRecord]) -> None:
        for kind, name, value in records:
            self._rows[_PREFIXES.get(kind, "") + name] = value
            self._size += len(value or b"")


def has_journal(folder: Folder) -> bool:
    return "base" in folder.newest.content


def kind_of(row_name: str) -> RecordKind:
    kinds = (kind for kind, prefix in _PREFIXES.items() if row_name.startswith(prefix))
    return next(kinds, RecordKind.MODEL)


def base_head(folder: Folder) -> dict[str, Any]:
    name = f"{_PREFIXES[RecordKind.HEAD]}{folder.newest.content['base']}"
    return unpack(next(blob for each, blob in folder.meters() if each == name))


def replay(folder: Folder, engine: Engine) -> None:
    """Fill a new engine from a folder that has a journal."""
    records, base = JournalRecords(), folder.newest.content["base"]
    for name, blob in folder.meters():
        kind = kind_of(name)
        records.add(kind, name.removeprefix(_PREFIXES.get(kind, "")), blob)
    loader = ModelLoader(engine, str(folder.path))
    loader.load_head(records.heads[base])
    for item in records.in_order(base):
        if not isinstance(item, bytes):
            deque(map(loader.load, item), maxlen=0)
            loader.end_group()
        elif "tick" in (entry := unpack(item)):
            deque(engine.tick(entry["tick"]), maxlen=0)
        else:
            mute(engine, meters=True, feeders=False)
            deque(engine.process(_decode(entry)), maxlen=0)
            engine.is_muted = False
    loader.finish()


def without_meter(rows: Iterable[tuple[str, bytes]], meter: str) -> Iterator[tuple[str, bytes]]:
    """Yield a folder's rows without a meter's model, its readings and its name."""
    for name, blob in rows:
        kind = kind_of(name)
        if kind is RecordKind.MODEL:
            if name != meter:
                yield name, blob
        elif meter not in (content := unpack(blob)).get("names", ()):
            yield name, blob
        elif kind is RecordKind.HEAD:
            names = ["" if each == meter else each for each in content["names"]]
            yield name, pack(content | {"names": names})
        else:
            batch = _decode(content)
            is_other = np.array([each != meter for each in batch.names])
            yield name, _encode(select(batch, is_other[batch.meter]))


def mentions(rows: Iterable[tuple[str, bytes]], meter: str) -> bool:
    """Say whether the journal has a meter, whose model may not have been written yet."""
    journal = (blob for name, blob in rows if kind_of(name) is not RecordKind.MODEL)
    return any(meter in unpack(blob).get("names", ()) for blob in journal)


def _encode(batch: Readings) -> bytes:
    used, meter = np.unique(batch.meter, return_inverse=True)
    batch = replace(batch, meter=meter.astype(np.int32))
    origins, which = batch.mixed or ([batch.origin], np.zeros(len(batch), np.int32))
    return pack(
        {
            "names": [batch.names[index] for index in used.tolist()],
            "origins": [astuple(origin) for origin in origins],
            "which": from_array(which),
            "today": batch.today,
            **{name: from_array(getattr(batch, name)) for name in COLUMNS},
        }
    )


def _decode(entry: dict[str, Any]) -> Readings:
    origins = [Origin(*origin) for origin in entry["origins"]]
    columns: dict[str, Any] = {name: to_array(entry[name]).copy() for name in COLUMNS}
    mixed = origins, to_array(entry["which"])
    return Readings(origins[0], entry["names"], mixed=mixed, today=entry.get("today", 0), **columns)
