"""Taking a partition over: read its state, and replay its journal with the output off."""

import logging
from collections.abc import Generator
from dataclasses import dataclass

from metercast.stream.common.errors import InputError
from metercast.stream.common.notices import Event, Notice
from metercast.stream.common.settings import Settings
from metercast.stream.common.weather import Weather
from metercast.stream.kafka.clients.interface import Admin, Consumer, GroupMember, Partition
from metercast.stream.kafka.worker import group_topics
from metercast.stream.kafka.worker.carry_over import CarryOver
from metercast.stream.kafka.worker.group_topics import GroupTopics
from metercast.stream.kafka.worker.journal_replay import JournalReplay
from metercast.stream.kafka.worker.owned_partition import OwnedPartition
from metercast.stream.kafka.worker.partition_state import PartitionState
from metercast.stream.kafka.worker.state_topic import GroupProgress, StoredPartition, read_progress
from metercast.stream.kafka.worker.worker_options import WorkerOptions
from metercast.stream.state.format import DamagedState
from metercast.stream.state.rolling_snapshot import NO_BASE

_TAIL = 100  # records at the end of a state partition, in which to look for its progress

log = logging.getLogger(__name__)


@dataclass
class Restorer:
    options: WorkerOptions
    topics: GroupTopics
    settings: Settings
    weather: Weather
    admin: Admin
    consumer: Consumer
    member: GroupMember

    def restore(self, partition: Partition) -> Generator[bool, None, OwnedPartition]:
        """Yield often, so that the caller can do other work, and say each time if it got on."""
        options = self.options
        group_topics.check_input(self.admin, options, self.topics)
        place, stored = Partition(options.state, partition.number), StoredPartition()
        yield from stored.read(self.admin, self.consumer, place)
        self._check_origin(partition, stored.progress)
        progress, records, start = stored.progress, stored.records, None
        committed = self.member.committed(partition)
        if options.carry_over and progress.base == NO_BASE:
            move = yield from self._carry_over(partition, options.carry_over)
            start = move.finish()
            if move.is_anew:
                committed = 0
                log.warning(
                    "%s was made anew: reading it from its start with the models of topic %s. "
                    "Readings that were unread in the deleted topic are lost",
                    *(partition, options.carry_over),
                )
        # Kafka drops the offsets of a group that stays empty, so the state topic has them too.
        target = max(progress.offset, committed)
        is_new = not (start or target or records.heads or stored.format_1.keys or stored.damage)
        if is_lost := stored.is_lost and target > (start.offset if start else 0):
            self._warn_of_loss(partition, place, target)
        replay = yield from self._replay(partition, place, stored, target, start)
        state = replay.state
        self._check_input(partition, state.offset, is_new)

        owned = OwnedPartition(state, stored, self.topics, options.snapshot_seconds)
        if is_lost or stored.damage or replay.has_lost_models:
            lost = state.engine.report(notices=[Notice(Event.STATE_LOST)])
            owned.uncommitted.outcomes.append(lost)
        if is_new:
            owned.begin()
        else:
            # What was not read from the journal counts as one entry.
            number = progress.number + (replay.has_read_input or stored.base == NO_BASE)
            number = max([number, *records.entries, *records.model_numbers.values()])
            owned.snapshot.resume(records, stored.base, number, progress.credit)
            owned.snapshot.write_soon([*state.forgotten, *replay.rebuilt])
            if stored.base != NO_BASE and progress.input_id != self.topics.input_id:
                owned.write_progress()
        return owned

    def latest_progress(self, partition: Partition) -> GroupProgress | None:
        """Look at the end of a partition's state. No restore may be under way."""
        place, progress = Partition(self.options.state, partition.number), None
        end = self.consumer.end_offsets([place])[place]
        for found in read_progress(self.consumer, place, max(0, end - _TAIL), end):
            progress = found
        return progress

    def _replay(
        self,
        partition: Partition,
        place: Partition,
        stored: StoredPartition,
        target: int,
        start: PartitionState | None = None,
        has_input: bool = True,
    ) -> Generator[bool, None, JournalReplay]:
        if stored.base != NO_BASE:
            state = self._new_state(partition)
        else:
            state = start or self._from_format_1(partition, stored)
        if stored.damage:
            faults = "; ".join(stored.damage[:3])
            log.warning("topic %s: %s; replaying from offset %d", place, faults, state.offset)
        replay = JournalReplay(state, self.admin, self.consumer, f"topic {place}", has_input)
        yield from replay.run(stored, target)
        return replay

    def _carry_over(self, partition: Partition, topic: str) -> Generator[bool, None, CarryOver]:
        """Gather the meters that now belong to a partition from all those of the former state."""
        if not (places := self.admin.partitions(topic)):
            raise InputError(f"--carry-over: topic {topic} does not exist")
        move = CarryOver(self._new_state(partition), self.topics.inputs, f"topic {topic}")
        for place in places:
            stored, former = StoredPartition(), Partition(partition.topic, place.number)
            yield from stored.read(self.admin, self.consumer, place)
            progress = stored.progress
            if progress.offset or stored.records.models:
                self._check_topic(progress.input or partition.topic)
                is_anew = self.topics.is_other_input(progress.input_id)
                replay = yield from self._replay(
                    former, place, stored, progress.offset, has_input=not is_anew
                )
                arrivals = move.sample_arrivals(self.admin, self.consumer, progress.partitions)
                yield from move.take_from(replay.state, progress.partitions, arrivals, is_anew)
        return move

    def _new_state(self, partition: Partition) -> PartitionState:
        options, count = self.options, len(self.topics.inputs)
        return PartitionState(
            partition, self.settings, self.weather, options.reading, options.sites, count
        )

    def _from_format_1(self, partition: Partition, stored: StoredPartition) -> PartitionState:
        """Return the newest sound snapshot of format 1, or else an empty state."""
        for snapshot in stored.format_1.snapshots(stored.forgotten, stored.damage):
            self._check_topic(snapshot.head["input"])
            state = self._new_state(partition)
            try:
                state.load_format_1(snapshot.head, snapshot.meters, f"topic {self.options.state}")
            except DamagedState as error:
                stored.damage.append(f"snapshot {snapshot.side} is damaged: {error}")
            else:
                return state
        return self._new_state(partition)

    def _warn_of_loss(self, partition: Partition, place: Partition, offset: int) -> None:
        first = self.admin.first_offset(partition)
        remedy = (
            f"Learning again from offsets {first} to {offset - 1} of the input, without writing "
            "their forecasts twice"
            if first < offset
            else "The input no longer holds those readings, so the meters start afresh"
        )
        log.warning(
            "group %s has read %s to offset %d, but topic %s lacks the state for that: its models, "
            "alerts and waiting readings are lost. %s. If the state is in another topic, stop and "
            "name it with --state-topic",
            *(self.options.group, partition, offset, place, remedy),
        )

    def _check_origin(self, partition: Partition, progress: GroupProgress) -> None:
        """Check that the state was made from this input, when it had as many partitions."""
        # A partition that was added has no state, so the first one must say how many there were.
        if not progress.offset:
            partition = partition._replace(number=0)
            progress = self.latest_progress(partition) or progress
        if progress.input:
            self._check_topic(progress.input)
        if progress.offset and self.topics.is_other_input(progress.input_id):
            # Kafka deletes a group's offsets with the topic, so these were put there on purpose.
            if self.member.committed(partition) != progress.offset:
                raise group_topics.made_anew(self.options)
            log.warning(
                "%s has another topic id than before, but the group's offset is the same: "
                "taking it for a copy with the same offsets, and going on at %d",
                *(partition, progress.offset),
            )
        if progress.input and progress.offset:
            group_topics.check_input_partitions(self.admin, self.options, progress.partitions)

    def _check_topic(self, made_from: str) -> None:
        if made_from != self.options.source.topic:
            raise InputError(
                f"the state in topic {self.options.state} was made from topic {made_from}, not "
                f"{self.options.source.topic}; use another --group or --state-topic"
            )

    def _check_input(self, partition: Partition, offset: int, is_new: bool) -> None:
        if offset > (end := self.admin.high_watermark(partition)):
            raise InputError(
                f"group {self.options.group} has read {partition} to offset {offset}, but it ends "
                f"at {end}: if the topic was made anew, use a new --group and state topic"
            )
        if not is_new and (first := self.admin.first_offset(partition)) > offset:
            group_topics.warn_of_expiry(partition, offset, first)
