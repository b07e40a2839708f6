"""Taking a partition over: load its snapshot, then replay its input with the output off."""

import logging
from bisect import bisect_left
from collections import deque
from collections.abc import Generator, Iterator
from dataclasses import dataclass

from metercast.stream.common.errors import InputError
from metercast.stream.common.settings import Settings
from metercast.stream.common.weather import Weather
from metercast.stream.kafka.clients.interface import Admin, Consumer, GroupMember, Partition
from metercast.stream.kafka.partition_range import read_range
from metercast.stream.kafka.weather_topic import TopicWeather
from metercast.stream.kafka.worker.group_topics import GroupTopics, check_state_partitions
from metercast.stream.kafka.worker.partition_state import PartitionState
from metercast.stream.kafka.worker.snapshot_writer import SnapshotWriter
from metercast.stream.kafka.worker.state_topic import Snapshot, StoredPartition
from metercast.stream.kafka.worker.worker_options import WorkerOptions
from metercast.stream.state.format import DamagedState

log = logging.getLogger(__name__)


@dataclass
class Restorer:
    options: WorkerOptions
    layout: GroupTopics
    settings: Settings
    weather: Weather
    admin: Admin
    consumer: Consumer
    member: GroupMember

    def restore(self, partition: Partition) -> Generator[None, None, SnapshotWriter]:
        """Pauses after every poll, so that the caller can stay in its group and do other work."""
        check_state_partitions(self.admin, self.options, partition.number + 1)
        place, stored = Partition(self.options.state, partition.number), StoredPartition()
        yield from stored.read(self.admin, self.consumer, place)
        state, base = self._load(partition, stored, f"topic {place}")
        snapshots = SnapshotWriter(state, stored, base, self.layout.chunk_bytes)
        # Kafka drops the offsets of a group that stays empty, so the state topic has them too.
        target = max(stored.progress, self.member.committed(partition), state.offset)
        journal, known = stored.journal, bool(base or stored.progress)
        del stored, base
        self._check_input(partition, state.offset, target, known)
        yield from self._replay(state, target, journal)
        return snapshots

    def _load(
        self, partition: Partition, stored: StoredPartition, where: str
    ) -> tuple[PartitionState, Snapshot | None]:
        base = None
        for snapshot in stored.snapshots():
            if snapshot.head["input"] != partition.topic:
                raise InputError(
                    f"the state in {where} was made from topic {snapshot.head['input']}, not "
                    f"{partition.topic}; use another --group or --state-topic"
                )
            state = self._new_state(partition)
            try:
                state.load(snapshot.head, snapshot.meters, where)
            except DamagedState as error:
                stored.damage.append(f"snapshot {snapshot.side} is damaged: {error}")
            else:
                base = snapshot
                break
        else:
            state = self._new_state(partition)
        if stored.damage:
            faults = "; ".join(stored.damage[:3])
            log.warning("%s: %s; replaying from offset %d", where, faults, state.offset)
        return state, base

    def _new_state(self, partition: Partition) -> PartitionState:
        count = max(len(self.layout.inputs), partition.number + 1)
        options = self.options
        return PartitionState(
            partition, self.settings, self.weather, options.reading, options.sites, count
        )

    def _check_input(self, partition: Partition, start: int, target: int, known: bool) -> None:
        if target > (end := self.admin.high_watermark(partition)):
            raise InputError(
                f"group {self.options.group} has read {partition} to offset {target}, but it ends "
                f"at {end}: if the topic was made anew, use a new --group and state topic"
            )
        if (known or target) and (first := self.admin.first_offset(partition)) > start:
            log.warning(
                "%s: offsets %d to %d have expired, and no snapshot holds them. Going on without "
                "those readings, so forecasts will differ; raise the topic's retention",
                *(partition, start, first - 1),
            )

    def _replay(
        self, state: PartitionState, target: int, journal: dict[int, dict[int, int]]
    ) -> Iterator[None]:
        topic = self.weather if isinstance(self.weather, TopicWeather) else None
        changes = deque(sorted(journal.items()) if topic else ())
        seen = None
        for messages in read_range(self.consumer, state.partition, state.offset, target):
            while messages.offsets:
                while changes and changes[0][0] <= messages.offsets[0]:
                    _, seen = changes.popleft()
                count = bisect_left(messages.offsets, changes[0][0] if changes else target)
                if topic and seen is not None:
                    state.engine.weather = topic.as_of(seen)
                deque(state.take(messages.part(0, count)), maxlen=0)
                messages = messages.part(count, None)
            yield
        state.offset, state.engine.weather = target, self.weather
        if topic:
            topic.return_to_present()
