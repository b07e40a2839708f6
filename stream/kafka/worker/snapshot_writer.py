"""What a partition's owner writes to the state topic, given what is there already."""

import time
from collections.abc import Iterator

from metercast.stream.kafka.worker import state_topic
from metercast.stream.kafka.worker.partition_state import PartitionState
from metercast.stream.kafka.worker.state_topic import HEAD, SIDES, Snapshot, StoredPartition
from metercast.stream.state.format import pack
from metercast.stream.state.snapshot import stored_names, take_changed

Record = tuple[bytes, bytes | None]  # a key, and a value or a tombstone


class SnapshotWriter:
    """Assumes that every record it gives is committed. If one is not, drop it with its state."""

    def __init__(
        self, state: PartitionState, stored: StoredPartition, base: Snapshot | None, chunk: int
    ) -> None:
        self.state = state
        self.saved_at = time.monotonic()
        self.saved_offset = state.offset
        self._chunk_bytes = chunk
        self._journal = stored.journal
        self._generation: int = base.head["generation"] if base else 0
        self._side = base.side if base else SIDES[1]
        # By side and meter: the digest of what the topic holds, and its chunks.
        self._held = {
            side: {
                name: (state_topic.digest(stored.blob(side, name)), set(chunks))
                for name, chunks in stored.chunks[side].items()
            }
            for side in SIDES
        }
        # Of the meters that have not changed since they were last encoded.
        self._digests = {name: base.head["meters"][name] for name in base.meters} if base else {}

    def progress(self) -> Record:
        return state_topic.PROGRESS, pack({"offset": self.state.offset})

    def note_weather(self, offsets: dict[int, int]) -> Iterator[Record]:
        """The next messages will see the weather topic up to `offsets`."""
        if not self._journal or self._journal[max(self._journal)] != offsets:
            self._journal[self.state.offset] = dict(offsets)
            yield (
                state_topic.weather_key(self.state.offset),
                pack({"offsets": list(offsets.items())}),
            )

    def snapshot(self) -> Iterator[Record]:
        """The records of the next snapshot; of both sides, if a meter must leave them."""
        purging = sorted(self.state.purging)
        if purging:
            yield from self._write_side(purging)
        yield from self._write_side([])
        for name in purging:
            yield state_topic.forget_key(name), None
        self.state.purging.clear()

    def _write_side(self, purging: list[str]) -> Iterator[Record]:
        """The head goes first and returns last, so the records may span transactions."""
        state, names = self.state, stored_names(self.state.engine)
        self._side = side = SIDES[1 - SIDES.index(self._side)]
        self._generation += 1
        held = self._held[side]
        for name in sorted(held.keys() - set(names)):
            yield from self._put(name, b"")
        for name in take_changed(state.engine):
            self._digests.pop(name, None)
        for name in names:
            if name not in held or held[name][0] != self._digests.get(name):
                yield from self._put(name, state.save_meter(name))
        self._digests = {name: digest for name, (digest, _) in held.items()}
        own = {"generation": self._generation, "meters": self._digests, "purging": purging}
        yield from self._put(HEAD, pack(state.save_head() | own))
        # The other side, at the offset last saved, needs the entry then in force and all later.
        for offset in sorted(at for at in self._journal if at <= self.saved_offset)[:-1]:
            del self._journal[offset]
            yield state_topic.weather_key(offset), None
        self.saved_at, self.saved_offset = time.monotonic(), state.offset

    def _put(self, name: str, blob: bytes) -> Iterator[Record]:
        held, size = self._held[self._side], self._chunk_bytes - len(name.encode())
        _, before = held.pop(name, (b"", set()))
        numbers = range(-(-len(blob) // size))
        for number in numbers:
            yield state_topic.chunk_key(self._side, number, name), blob[number * size :][:size]
        for number in before.difference(numbers):
            yield state_topic.chunk_key(self._side, number, name), None
        if blob:
            held[name] = state_topic.digest(blob), set(numbers)
