"""Brings a partition's state up to its last commit. Nothing that it forecasts is written."""

import logging
from bisect import bisect_left
from collections import deque
from collections.abc import Iterator

from metercast.stream.common.errors import InputError
from metercast.stream.kafka.clients.interface import Admin, Consumer
from metercast.stream.kafka.partition_range import read_range
from metercast.stream.kafka.weather_topic import TopicWeather
from metercast.stream.kafka.worker.group_topics import warn_of_expiry
from metercast.stream.kafka.worker.journal_entry import JournalEntry
from metercast.stream.kafka.worker.partition_state import PartitionState, open_model
from metercast.stream.kafka.worker.state_topic import StoredPartition
from metercast.stream.state.format import DamagedState
from metercast.stream.state.journal import ModelLoader
from metercast.stream.state.rolling_snapshot import NO_BASE

_BATCH = 5_000  # messages; small entries are joined up to this size

log = logging.getLogger(__name__)


class JournalReplay:
    """Reads from the input whatever the journal lacks.

    That is needed only for state of format 1, and after damage to a record. `has_input` is false if
    the topic that the state was made from is gone.
    """

    def __init__(
        self, state: PartitionState, admin: Admin, consumer: Consumer, where: str, has_input: bool
    ) -> None:
        self._has_input = has_input
        self.state, self._admin, self._consumer, self._where = state, admin, consumer, where
        self._loader = ModelLoader(state.engine, where)
        weather = state.engine.weather
        self._weather_topic = weather if isinstance(weather, TopicWeather) else None
        self._weather_changes: deque[tuple[int, dict[int, int]]] = deque()  # of format 1
        self._unread = 0  # readings that the journal's messages no longer give
        self.has_read_input = self.has_lost_models = False

    @property
    def rebuilt(self) -> list[str]:
        return self._loader.rebuilt

    def run(self, stored: StoredPartition, target: int) -> Iterator[bool]:
        """Replay up to the offset `target`, yielding as it goes."""
        base = stored.base
        self._weather_changes.extend(sorted(stored.format_1.weather_offsets.items()))
        self.state.is_replaying = True
        try:
            if base != NO_BASE:
                self.state.load_head(self._loader.load_head(stored.records.heads[base]))
            for item in _joined(stored.records.in_order(base)):
                yield from self._apply(item) if isinstance(item, JournalEntry) else self._load(item)
            yield from self._read_input(target)
            missing = set(self._loader.finish()) - stored.forgotten
        except DamagedState as error:
            raise InputError(f"cannot use the state in {self._where}: {error}") from None
        self.state.is_replaying = False
        if self._weather_topic:
            self.state.engine.weather = self._weather_topic
            self._weather_topic.return_to_present()
        if missing:
            self.has_lost_models = True
            text = "%s has no model for %d meter(s), such as %r; they start afresh"
            log.warning(text, self._where, len(missing), min(missing))
        if self._unread > 0:
            log.warning(
                "%s: %d readings of the journal cannot be read with the present options, so the "
                "models that were stored before them go on without them",
                *(self._where, self._unread),
            )

    def _apply(self, entry: JournalEntry) -> Iterator[bool]:
        yield from self._read_input(entry.start)
        self._use_weather(entry.weather)
        decoded = self.state.input.decoded
        deque(self.state.apply(entry), maxlen=0)
        self._unread += entry.readings - (self.state.input.decoded - decoded)
        yield True

    def _load(self, models: Iterator[bytes]) -> Iterator[bool]:
        for offset, blob, waiting in map(open_model, models):
            yield from self._read_input(offset)
            self._loader.load(blob)
            self.state.waiting |= waiting
            yield True
        self._loader.end_group()

    def _read_input(self, end: int) -> Iterator[bool]:
        """Replay the input topic itself, if the state has not reached the offset `end`."""
        state, changes = self.state, self._weather_changes
        if state.offset >= end:
            return
        if not self._has_input:
            warn_of_expiry(state.partition, state.offset, end)
            state.offset = end
            return
        first = self._admin.first_offset(state.partition)
        if first > state.offset and not self.has_read_input:
            warn_of_expiry(state.partition, state.offset, first)
        self.has_read_input, seen = True, None
        stop = min(end, self._admin.high_watermark(state.partition))
        for messages in read_range(self._consumer, state.partition, max(first, state.offset), stop):
            has_moved = bool(messages.offsets)
            while messages.offsets:
                while changes and changes[0][0] <= messages.offsets[0]:
                    _, seen = changes.popleft()
                self._use_weather(seen)
                count = bisect_left(messages.offsets, changes[0][0] if changes else end)
                deque(state.take(messages.part(0, count)), maxlen=0)
                messages = messages.part(count, None)
            yield has_moved
        state.offset = end

    def _use_weather(self, offsets: dict[int, int] | None) -> None:
        """Call this after every yield, during which the weather topic may be read further."""
        if self._weather_topic and offsets is not None:
            self.state.engine.weather = self._weather_topic.as_of(offsets)


def _joined(items: Iterator[bytes | Iterator[bytes]]) -> Iterator[JournalEntry | Iterator[bytes]]:
    """Decode the entries, and join those that follow each other, since a batch has a fixed cost."""
    batch = None
    for item in items:
        entry = JournalEntry.decode(item) if isinstance(item, bytes) else None
        if batch and entry and len(batch.values) < _BATCH and batch.extend(entry):
            continue
        if batch:
            yield batch
        batch = entry
        if not isinstance(item, bytes):
            yield item
    if batch:
        yield batch
