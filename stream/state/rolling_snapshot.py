"""Decides which records of journalled state to write, so that state costs little per reading.

Each reading earns a fixed number of bytes, and every record is paid from those. Models are written
as the credit allows, those with the oldest changes first. So the writes are spread evenly over the
readings, whatever the size of a model, and the journal covers the changes that still wait.
"""

import time
from bisect import bisect_right
from collections import OrderedDict
from collections.abc import Callable, Iterable, Iterator
from typing import Any

from metercast.stream.common.settings import DAY
from metercast.stream.engine.engine import Engine
from metercast.stream.state import feeder_blobs, snapshot
from metercast.stream.state.format import pack, unpack
from metercast.stream.state.journal import JournalRecords, RecordKind, StateRecord, with_number

BYTES_PER_READING = 2_000
STEP_SECONDS, STEP_BYTES = 0.1, 4 << 20  # limits of one step, which forecasts have to wait for
LONGEST_UNSAVED = 14 * DAY  # an older change is written without credit, which bounds the journal
FINAL_OVERDRAFT = 256 << 10  # bytes; with it, a small fleet is written whole at a clean stop
NO_BASE = -1  # in place of a head's number, until every model has been written once

_HEAD_BYTES_PER_READING = 50  # the most that heads take while models are waiting
_RECORD_FRAMING = 30  # bytes
_MOST_DELETIONS = 2_000  # of old entries in one step
_LONGEST_REST = 60.0  # seconds for credit to gather, so that models are not written one by one


class RollingSnapshot:
    """Assumes that every record which it gives out is stored, in the order given.

    `every` is the least time between two heads, in seconds. A changed model waits for the next
    head, so this also limits how often a model is written when readings come quickly.
    """

    def __init__(
        self,
        engine: Engine,
        every: float,
        save_own: Callable[[], dict[str, Any]],
        save_model: Callable[[str], bytes],
        bytes_per_reading: int = BYTES_PER_READING,
    ) -> None:
        self.number = 0  # of the newest entry
        self.credit = 0  # bytes
        self._engine, self._every, self._rate = engine, every, bytes_per_reading
        self._save_own, self._save_model = save_own, save_model
        self._heads: dict[int, float] = {}  # the time of each by its number, oldest first
        self._head_bytes = self._readings_since_head = 0
        # By stored name, the head that precedes its first unsaved change. The oldest comes first.
        self._unsaved: OrderedDict[str, int] = OrderedDict()
        self._urgent: set[str] = set()
        self._stored: set[str] = set()
        self._deleted_to = 0  # the number up to which entries are deleted
        self._rest_until = 0.0

    @property
    def base(self) -> int:
        return next(iter(self._unsaved.values()), self._newest_head)

    @property
    def has_urgent(self) -> bool:
        return bool(self._urgent)

    def begin(self) -> StateRecord:
        """Return the first head of an engine that is empty, or whose models are all stored."""
        self._stored = set(snapshot.stored_names(self._engine))
        return self._head()

    def resume(self, records: JournalRecords, base: int, number: int, credit: int) -> None:
        """Go on from a restore, whose replay has marked the models that are newer than stored."""
        self.number, self.credit = number, credit
        self._stored = set(records.model_numbers)
        self._deleted_to = min(records.entries, default=number + 1) - 1
        self._heads = {at: unpack(records.heads[at])["time"] for at in sorted(records.heads)}
        names = set(snapshot.stored_names(self._engine))
        changed = {*snapshot.take_changed(self._engine), *(self._stored - names)}
        if base == NO_BASE:
            self._heads = dict.fromkeys(self._heads, 0.0)  # so that a new one is due at once
            self._unsaved = OrderedDict.fromkeys(sorted(names | changed), NO_BASE)
            return
        heads = [at for at in self._heads if at >= base]
        self._head_bytes = len(records.heads[heads[-1]])
        stored_at = ((max(base, records.model_numbers.get(name, base)), name) for name in changed)
        for at, name in sorted(stored_at):
            self._unsaved[name] = heads[bisect_right(heads, at) - 1]

    def add_entry(self, entry: bytes, readings: int, overhead: int = 0) -> StateRecord:
        """Number an entry that the engine has just taken. `overhead` is its further cost."""
        self.number += 1
        self._readings_since_head += readings
        # Models get at least half, or very large messages would keep the journal growing for ever.
        earned, cost = self._rate * readings, len(entry) + overhead
        self.credit += earned - (min(cost, earned // 2) if readings else cost)
        self._mark(snapshot.take_changed(self._engine))
        return StateRecord(RecordKind.ENTRY, str(self.number), entry)

    def write_soon(self, names: Iterable[str]) -> None:
        """Have the next steps write or delete these models, with or without credit."""
        self._urgent.update(names)
        self._mark(self._urgent)

    def step(self, final: bool = False) -> list[StateRecord]:
        """Return the next few records that are due, which must be stored all or none.

        `final` is for a clean stop, when nothing is gained by waiting.
        """
        records = [self._head()] if self._is_head_due(final) else []
        deadline, size = time.monotonic() + STEP_SECONDS, 0
        while size < STEP_BYTES and (name := self._next_model(final)) is not None:
            for record in self._unit(name):
                records.append(record)
                size += self._pay(record)
            if time.monotonic() > deadline:
                break
        if size and self.credit <= 0:
            self._rest_until = time.monotonic() + min(self._every, _LONGEST_REST)
        if size and self.base == self._newest_head:
            # What a backlog earned and did not need must not pay for writes long after it.
            self.credit = min(self.credit, self._rate * self._readings_since_head)
        return [*records, *self._deletions()]

    @property
    def _newest_head(self) -> int:
        return next(reversed(self._heads), NO_BASE)

    def _age(self, head: int) -> float:
        return time.time() - self._heads.get(head, 0)

    def _mark(self, names: Iterable[str]) -> None:
        head = self._newest_head
        for name in names:
            self._unsaved.setdefault(name, head)

    def _is_head_due(self, final: bool) -> bool:
        newest = self._newest_head
        if self.number == newest:
            return False
        if self._age(newest) > LONGEST_UNSAVED / 2:
            return True
        if not final and abs(self._age(newest)) < self._every:  # the clock may have been set back
            return False
        if self.base == newest:
            return self.credit + final * FINAL_OVERDRAFT > self._head_bytes
        is_earned = self._readings_since_head * _HEAD_BYTES_PER_READING >= self._head_bytes
        return is_earned or (final and self._head_bytes < FINAL_OVERDRAFT)

    def _head(self) -> StateRecord:
        engine = self._engine
        self._mark(sorted(self._stored.difference(snapshot.stored_names(engine))))  # the evicted
        content = {
            "time": time.time(),
            "names": engine.meter_index.names,
            "engine": snapshot.save_head(engine),
            "own": self._save_own(),
        }
        record = StateRecord(RecordKind.HEAD, str(self.number), pack(content))
        self._heads[self.number], self._readings_since_head = time.time(), 0
        self._head_bytes = self._pay(record)
        return record

    def _next_model(self, final: bool) -> str | None:
        if self._urgent:
            return next(iter(self._urgent))
        if (base := self.base) == self._newest_head:
            return None
        if final:
            has_credit = self.credit > -FINAL_OVERDRAFT
        else:
            has_credit = self.credit > 0 and time.monotonic() >= self._rest_until
        is_overdue = base == NO_BASE or self._age(base) > LONGEST_UNSAVED
        return next(iter(self._unsaved)) if has_credit or is_overdue else None

    def _unit(self, name: str) -> Iterator[StateRecord]:
        """A feeder depends on its members' models, so they are written together."""
        engine = self._engine
        for each in feeder_blobs.unit_of(engine.feeder_set, name):
            self._unsaved.pop(each, None)
            if _is_held(engine, each):
                self._stored.add(each)
                value = with_number(self.number, self._save_model(each))
                yield StateRecord(RecordKind.MODEL, each, value)
            elif each in self._stored or each in self._urgent:
                self._stored.discard(each)
                yield StateRecord(RecordKind.MODEL, each, None)
            self._urgent.discard(each)

    def _pay(self, record: StateRecord) -> int:
        size = len(record.name) + len(record.value or b"") + _RECORD_FRAMING
        self.credit -= size
        return size

    def _deletions(self) -> Iterator[StateRecord]:
        """Delete the entries and heads that the base has made needless."""
        base = self.base
        for number in [at for at in self._heads if at < base]:
            del self._heads[number]
            yield StateRecord(RecordKind.HEAD, str(number), None)
        for number in range(self._deleted_to + 1, base + 1)[:_MOST_DELETIONS]:
            self._deleted_to = number
            yield StateRecord(RecordKind.ENTRY, str(number), None)


def _is_held(engine: Engine, name: str) -> bool:
    if not feeder_blobs.is_feeder(name):
        return name in engine.meter_index
    feeders = engine.feeder_set.feeders if engine.feeder_set else {}
    return name.removeprefix(feeder_blobs.stored_name("")) in feeders
