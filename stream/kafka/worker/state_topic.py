"""One partition of the state topic: its keys, and what they hold.

    progress               how far the work has come; every transaction writes it
    journal/CHUNK/NUMBER   an entry of the journal
    head/CHUNK/NUMBER      a head
    model/CHUNK/NAME       a meter or a feeder
    forget/METER           says that the meter's model is missing on purpose

`state/journal.py` explains entries, heads and models. Each begins with its CRC-32C, and is cut into
chunks that fit the topic's largest message.
"""

from collections import defaultdict
from collections.abc import Iterator
from dataclasses import dataclass, field

import msgspec
from crc32c import crc32c

from metercast.stream.kafka.clients.interface import Admin, Consumer, Partition
from metercast.stream.kafka.partition_range import read_range
from metercast.stream.kafka.worker.format_1_topic import Format1Records
from metercast.stream.state.format import DamagedState, pack, unpack
from metercast.stream.state.journal import JournalRecords, RecordKind, StateRecord
from metercast.stream.state.rolling_snapshot import NO_BASE

PROGRESS = b"progress"

KeyValue = tuple[bytes, bytes | None]  # a value of None is a tombstone
ChunkCounts = dict[tuple[RecordKind, str], int]  # of the records that have more than one chunk

_KINDS = {kind.value: kind for kind in RecordKind}


class GroupProgress(msgspec.Struct):
    """The value of the key `progress`. Format 1 had only the offset."""

    offset: int = 0  # of the next message of the input
    input: str = ""  # the input topic
    input_id: str = ""  # Kafka's id of it, which a topic that is made anew does not keep
    partitions: int = 0  # of the input topic
    number: int = 0  # of the newest entry
    base: int = NO_BASE
    credit: int = 0
    memory: int = 0  # bytes that the models take, so that a worker knows if it has room for them
    # These two tell a worker whether a transaction that failed was committed nevertheless.
    owner: bytes = b""
    commit: int = 0

    def encode(self) -> bytes:
        return pack(msgspec.structs.asdict(self))

    @classmethod
    def decode(cls, value: bytes) -> "GroupProgress":
        return msgspec.convert(unpack(value), cls)


def forget_key(name: str) -> bytes:
    return f"forget/{name}".encode()


def chunks_of(record: StateRecord, size: int, counts: ChunkCounts) -> Iterator[KeyValue]:
    """Yield the messages that store or delete a record, and bring `counts` up to date."""
    kind, name, value = record
    framed = b"" if value is None else crc32c(value).to_bytes(4) + value
    size -= len(name.encode())
    count = -(-len(framed) // size)
    for number in range(max(count, counts.pop((kind, name), 1))):
        chunk = framed[number * size : (number + 1) * size]
        yield f"{kind}/{number}/{name}".encode(), chunk or None
    if count > 1:
        counts[kind, name] = count


@dataclass
class StoredPartition:
    """The latest value of every key."""

    progress: GroupProgress = field(default_factory=GroupProgress)
    records: JournalRecords = field(default_factory=JournalRecords)
    format_1: Format1Records = field(default_factory=Format1Records)
    forgotten: set[str] = field(default_factory=set)
    chunk_counts: ChunkCounts = field(default_factory=dict)
    damage: list[str] = field(default_factory=list)  # in words
    damaged_keys: list[bytes] = field(default_factory=list)
    end: int = 0  # the offset in the state topic up to which it was read

    @property
    def base(self) -> int:
        """The head from which to restore. After damage, the input must be replayed instead."""
        is_sound = self.progress.base in self.records.heads and not self.damage
        return self.progress.base if is_sound else NO_BASE

    @property
    def is_lost(self) -> bool:
        """Whether it lacks what every partition has that was worked on, and no damage says why."""
        if self.damage or self.format_1.keys:
            return False
        progress = self.progress
        return not progress.offset if progress.base == NO_BASE else self.base == NO_BASE

    def read(self, admin: Admin, consumer: Consumer, place: Partition) -> Iterator[bool]:
        """Take the partition in, and yield after each poll whether it brought anything.

        This waits for every open transaction to end, since one may be the last owner's last commit.
        """
        latest: dict[bytes, bytes] = {}
        self.end = admin.high_watermark(place)
        for messages in read_range(consumer, place, 0, self.end):
            for key, value in zip(messages.keys, messages.values, strict=True):
                if value:
                    # The client's thread allocated the value. Only a copy made on this thread
                    # leaves memory behind that the models can use.
                    latest[key or b""] = bytes(memoryview(value))
                else:
                    latest.pop(key or b"", None)
            yield bool(messages.keys)
        chunks: dict[tuple[RecordKind, str], dict[int, bytes]] = defaultdict(dict)
        while latest:
            key, value = latest.popitem()
            try:
                self._sort(key.decode(), value, chunks)
            except (DamagedState, KeyError, ValueError, TypeError):
                self._note_damage([key])
        while chunks:
            self._join(*chunks.popitem())
            if len(chunks) % 1_000 == 0:
                yield True

    def _sort(
        self, key: str, value: bytes, chunks: dict[tuple[RecordKind, str], dict[int, bytes]]
    ) -> None:
        kind, _, rest = key.partition("/")
        if kind in _KINDS:
            number, _, name = rest.partition("/")
            chunks[_KINDS[kind], name][int(number)] = value
        elif kind == "forget":
            self.forgotten.add(rest)
        elif kind == "progress":
            self.progress = GroupProgress.decode(value)
        else:
            self.format_1.add(key, value)

    def _join(self, record: tuple[RecordKind, str], chunks: dict[int, bytes]) -> None:
        kind, name = record
        if max(chunks):
            self.chunk_counts[record] = max(chunks) + 1
        framed = b"".join(chunks[number] for number in sorted(chunks))
        if crc32c(value := framed[4:]).to_bytes(4) == framed[:4]:
            self.records.add(kind, name, value)
        else:
            self._note_damage([f"{kind}/{number}/{name}".encode() for number in sorted(chunks)])

    def _note_damage(self, keys: list[bytes]) -> None:
        self.damaged_keys += keys
        self.damage.append(f"record {keys[0][:80].decode(errors='replace')!r} is damaged")


def read_progress(
    consumer: Consumer, place: Partition, start: int, end: int
) -> Iterator[GroupProgress | None]:
    """Yield after each poll of a stretch of the state topic the newest progress found so far."""
    newest = None
    for messages in read_range(consumer, place, start, end):
        if PROGRESS in messages.keys:
            last = len(messages.keys) - 1 - messages.keys[::-1].index(PROGRESS)
            try:
                newest = GroupProgress.decode(messages.values[last])
            except DamagedState:
                newest = GroupProgress()  # nobody's, so that a full restore follows
        yield newest
