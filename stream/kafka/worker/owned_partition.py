"""A partition that this worker owns: its state, and what its next transaction must write."""

import math
import os
import time
from dataclasses import dataclass, field, replace

from metercast.stream.common.sites import SiteMap
from metercast.stream.common.weather import Weather
from metercast.stream.engine.tick_timer import TickTimer
from metercast.stream.kafka.catch_up import RECOVERY_SECONDS
from metercast.stream.kafka.clients.interface import Messages
from metercast.stream.kafka.worker import state_topic
from metercast.stream.kafka.worker.end_watcher import InputEnds, Pursuit
from metercast.stream.kafka.worker.group_topics import GroupTopics
from metercast.stream.kafka.worker.journal_entry import JournalEntry
from metercast.stream.kafka.worker.partition_state import Outcome, PartitionState
from metercast.stream.kafka.worker.state_topic import GroupProgress, KeyValue, StoredPartition
from metercast.stream.state.journal import RecordKind, StateRecord
from metercast.stream.state.rolling_snapshot import NO_BASE, RollingSnapshot

_TRANSACTION_OVERHEAD = 350  # bytes of the progress record, a batch's header and a commit marker
_MOST_DELETIONS = 2_000  # of obsolete keys in one transaction


@dataclass
class Uncommitted:
    """Work that is kept until it is known to be committed, so that it can be written again."""

    outcomes: list[Outcome] = field(default_factory=list)
    state: list[KeyValue] = field(default_factory=list)
    directory: list[KeyValue] = field(default_factory=list)
    has_new_meters: bool = False
    failures: int = 0

    def __bool__(self) -> bool:
        return bool(self.outcomes or self.state or self.directory)


class OwnedPartition:
    def __init__(
        self, state: PartitionState, stored: StoredPartition, topics: GroupTopics, every: float
    ) -> None:
        self.state, self.partition = state, state.partition
        self.snapshot = RollingSnapshot(state.engine, every, state.save_head, state.save_model)
        self.uncommitted = Uncommitted()
        self.pending: Messages | None = None  # polled, but not given to the engine yet
        self.is_caught_up = False  # with the end of the input, as the broker last gave it
        self.committed_offset, self.memory = state.offset, state.memory()
        self.state_offset = stored.end  # no later write to the state partition lies before this
        self.moved_at = time.monotonic()  # when it last did work, or had none waiting
        self._topics, self._chunk_counts = topics, stored.chunk_counts
        # A producer's open transaction holds back the ticks, but it is no stall of this worker.
        self._readable, self._written = Pursuit(), Pursuit()
        self._tick_timer = TickTimer(state.engine.settings.deadline)
        self._owner, self._commits = os.urandom(8), 0
        # These keys are deleted once a base stands in for them.
        self._obsolete = {key for keys in stored.format_1.keys.values() for key in keys}
        self._obsolete.update(stored.damaged_keys)

    def begin(self) -> None:
        """Start the state of a partition that has none."""
        self._store([self.snapshot.begin()])

    def write_progress(self) -> None:
        """Have a transaction follow even if no work does."""
        self.uncommitted.state.append((state_topic.PROGRESS, self.progress().encode()))

    def take(self, entry: JournalEntry) -> None:
        """Give the engine an entry, and add the entry and its outcomes to the uncommitted work."""
        state, engine = self.state, self.state.engine
        admitted, decoded = len(engine) + engine.evictions, state.input.decoded
        outcomes = list(state.apply(entry))
        if entry.tick is not None and not outcomes:  # the tick has changed nothing
            return
        entry.readings, self.memory = state.input.decoded - decoded, state.memory()
        self.uncommitted.outcomes += outcomes
        self.uncommitted.has_new_meters |= len(engine) + engine.evictions > admitted
        record = self.snapshot.add_entry(entry.encode(), len(entry.values), _TRANSACTION_OVERHEAD)
        self._store([record])
        self.snapshot.write_soon(state.forgotten)

    def change_sites(self, sites: SiteMap, weather: Weather) -> None:
        """A restore would replay the journal with these sites, so what they affect is urgent."""
        result, affected = self.state.change_sites(sites, weather)
        self.uncommitted.outcomes.append(result)
        self.snapshot.write_soon(affected)

    def write_models(self, final: bool = False) -> bool:
        """Add the next step of the rolling snapshot to the uncommitted work, if one is due."""
        records = self.snapshot.step(final)
        self._store(records)
        for kind, name, _ in records:
            if kind is RecordKind.MODEL and name in self.state.forgotten:
                self.state.forgotten.remove(name)
                self.uncommitted.state.append((state_topic.forget_key(name), None))
        if self.snapshot.base != NO_BASE:
            for _ in range(min(len(self._obsolete), _MOST_DELETIONS)):
                self.uncommitted.state.append((self._obsolete.pop(), None))
        return bool(self.uncommitted)

    def note_end(self, latest: InputEnds) -> None:
        """Compare the committed offset with the end of the input, as the broker last gave it."""
        self._readable.note(latest, latest.ends.get(self.partition), self.committed_offset)
        self._written.note(latest, latest.written.get(self.partition), self.committed_offset)
        self.is_caught_up = self.committed_offset >= latest.ends.get(self.partition, math.inf)
        self.moved_at = max(self.moved_at, self._readable.reached.asked_at)

    def next_tick(self) -> int | None:
        """Return the time of the clock tick that is due under `--deadline`, if one is."""
        batch = replace(self.state.last_batch, caught_up_at=self._caught_up_at)
        return self._tick_timer.tick_after(batch)

    def progress(self) -> GroupProgress:
        """Return the progress record of the next transaction."""
        return GroupProgress(
            offset=self.state.offset,
            input=self.partition.topic,
            input_id=self._topics.input_id,
            partitions=len(self._topics.inputs),
            number=self.snapshot.number,
            base=self.snapshot.base,
            credit=self.snapshot.credit,
            memory=self.memory,
            owner=self._owner,
            commit=self._commits + 1,
        )

    def confirm(self) -> list[Outcome]:
        """Note that the uncommitted work has been committed, and return its outcomes."""
        work, self.uncommitted = self.uncommitted, Uncommitted()
        self._commits += 1
        self.state_offset += len(work.state) + 2  # the progress record and the marker follow
        if self.state.offset > self.committed_offset:
            self.committed_offset, self.moved_at = self.state.offset, time.monotonic()
        return work.outcomes

    def _caught_up_at(self) -> float:
        """Return a wall-clock time before which every reading has been processed, or else 0."""
        reached = self._written.reached
        is_recovering = (
            reached.failed_at and reached.asked_at - reached.failed_at < RECOVERY_SECONDS
        )
        return 0 if is_recovering else reached.wall_time

    def _store(self, records: list[StateRecord]) -> None:
        for record in records:
            chunks = state_topic.chunks_of(record, self._topics.chunk_bytes, self._chunk_counts)
            for key, value in chunks:
                self._obsolete.discard(key)
                self.uncommitted.state.append((key, value))
