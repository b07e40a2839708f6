"""Has a meter's model follow its readings to another partition.

A partition that meets a meter it does not hold looks it up in the group's directory. If another
partition holds it, this one asks for the model, and reads no further until it has it. The holder
first reads all that its input had at that moment. Each side notes the move in its journal, so the
model is in exactly one place, and has the readings of both partitions in their order.
"""

from collections.abc import Callable
from dataclasses import dataclass, field

from metercast.stream.kafka.clients.interface import Consumer, Messages, Partition
from metercast.stream.kafka.worker import meter_directory as records
from metercast.stream.kafka.worker.group_topics import GroupTopics
from metercast.stream.kafka.worker.journal_entry import JournalEntry
from metercast.stream.kafka.worker.meter_directory import Listing, MeterDirectory, Request
from metercast.stream.kafka.worker.owned_partition import OwnedPartition
from metercast.stream.kafka.worker.state_topic import KeyValue

_MOST_LISTINGS = 10_000  # in one transaction
_MOST_MODELS = 100


@dataclass
class _Standing:
    """What the directory says of one partition, once its uncommitted work is committed."""

    listed: set[str]
    requests: dict[str, int]  # the holder of each meter that it has asked for
    version: int = -1  # of its meter index, when all of that was listed
    is_ahead: bool = False  # of what has been read of the directory
    waits_at: int | None = None  # the stamp of the reading that waits for a model
    first_stamps: dict[str, int] = field(default_factory=dict)  # of meters not listed yet
    unproven: dict[str, int] = field(default_factory=dict)  # listed, but perhaps wrong


class MeterMoves:
    """`take` gives a partition an entry of its journal. The caller commits what is written."""

    def __init__(
        self,
        directory: MeterDirectory,
        topics: GroupTopics,
        consumer: Consumer,
        take: Callable[[OwnedPartition, JournalEntry], None],
    ) -> None:
        self._directory, self._topics = directory, topics
        self._consumer, self._take = consumer, take
        self._standings: dict[int, _Standing] = {}  # by the id of the partition's engine

    def follow(self, held: list[OwnedPartition]) -> None:
        """Call this once a turn, with all partitions that are live or in doubt."""
        self._directory.follow()
        engines = {owned.state.engine.id for owned in held}
        self._standings = {at: each for at, each in self._standings.items() if at in engines}

    def receive(self, owned: OwnedPartition) -> None:
        """List a partition's meters, and take the models that are ready for it."""
        if (standing := self._current(owned)) is None:
            return
        number = owned.partition.number
        models = dict(list(self._directory.models_for(number).items())[:_MOST_MODELS])
        if models:
            arriving = [b"".join(chunks) for chunks in models.values()]
            self._take(owned, owned.state.entry(arriving=arriving))
        for name in models:  # it must never be missing from the directory
            standing.first_stamps.pop(name, None)
            self._list(owned, standing, name, False)
        self.list_meters(owned)
        for name, chunks in models.items():
            self._write(owned, standing, *records.model_deletions(number, name, len(chunks)))
        self._withdraw(owned, standing, set(models if owned.pending else standing.requests))

    def list_meters(self, owned: OwnedPartition) -> None:
        """Bring the directory up to date with the meters that have come and gone."""
        meters, number = owned.state.engine.meter_index, owned.partition.number
        standing = self._standings.get(owned.state.engine.id)
        if standing is None:
            return
        for name in owned.state.past_first_readings(list(standing.unproven)):
            if standing.unproven.pop(name) > owned.state.newest_stamp(name) > 0:
                self._list(owned, standing, name, False)
        if standing.version == meters.version:
            return
        held = set(filter(None, meters.names))
        for name in sorted(standing.listed - held):
            self._write(owned, standing, records.listing_record(number, name, None))
        standing.listed &= held
        unlisted = sorted(held - standing.listed)
        for name in unlisted[:_MOST_LISTINGS]:
            self._list(owned, standing, name, standing.version >= 0)
        if len(unlisted) <= _MOST_LISTINGS:
            if standing.version < 0 and number not in self._directory.listed:
                self._write(owned, standing, records.listed_record(number))
            standing.version = meters.version

    def usable(self, owned: OwnedPartition, messages: Messages) -> int:
        """The number of these messages before the first that has to wait for a model."""
        if not (strangers := owned.state.strangers(messages)):
            return len(messages.offsets)
        standing = self._current(owned, must_be_latest=True)
        if standing is None or len(self._directory.listed) < len(self._topics.inputs):
            return messages.offsets.index(min(strangers.values())[0])
        receivers, number = self._directory.receivers(), owned.partition.number
        holders = {
            name: holder
            for name, (_, time) in strangers.items()
            if (holder := receivers.get(name, self._holder(name, time, number))) is not None
        }
        self._withdraw(owned, standing, standing.requests.keys() - holders.keys())
        places = [self._topics.inputs[at] for at in set(holders.values())]
        ends: dict[Partition, int] = {}
        for name, holder in holders.items():
            if holder not in (number, standing.requests.get(name)):
                ends = ends or self._consumer.end_offsets(places)
                request = Request(holder, ends[self._topics.inputs[holder]], strangers[name][1])
                standing.requests[name] = holder
                self._write(owned, standing, records.request_record(number, name, request))
        standing.first_stamps = {name: time for name, (_, time) in strangers.items()}
        if not holders:
            standing.waits_at = None
            return len(messages.offsets)
        offset, standing.waits_at = min(strangers[name] for name in holders)
        return messages.offsets.index(offset)

    def give(self, owned: OwnedPartition) -> None:
        """Hand over the models whose meters have gone on in other partitions."""
        directory, number = self._directory, owned.partition.number
        if not (directory.requests or directory.listed_twice):
            return
        if (standing := self._current(owned)) is None:
            return
        receivers = self._superseded(owned) if owned.is_caught_up else {}
        for (receiver, name), request in directory.requests.items():
            # Two partitions may wait for each other. The one that is further on gives way.
            gives_way = owned.pending and (standing.waits_at or 0) >= request.time
            if request.holder == number and (owned.state.offset >= request.offset or gives_way):
                receivers[name] = receiver
        meters = owned.state.engine.meter_index
        if leaving := sorted(name for name in receivers if name in meters)[:_MOST_MODELS]:
            for name in leaving:
                model, size = owned.state.pack_meter(name), self._topics.directory_bytes
                self._write(
                    owned, standing, *records.model_records(receivers[name], name, model, size)
                )
            self._take(owned, owned.state.entry(leaving=leaving))
            self.list_meters(owned)

    def _current(self, owned: OwnedPartition, must_be_latest: bool = False) -> _Standing | None:
        """A partition's standing, or None until the directory has been read past its own writes."""
        engine, number = owned.state.engine.id, owned.partition.number
        standing = self._standings.get(engine)
        if standing and not (standing.is_ahead or must_be_latest):
            return standing
        if owned.uncommitted.directory or not self._directory.catch_up():
            return None
        if standing is None:
            listings, requests = self._directory.listings.items(), self._directory.requests.items()
            standing = self._standings[engine] = _Standing(
                {name for name, each in listings if any(one.partition == number for one in each)},
                {name: request.holder for (asker, name), request in requests if asker == number},
            )
        standing.is_ahead = False
        return standing

    def _holder(self, name: str, time: int, number: int) -> int | None:
        """The other partition whose model goes on with a reading at `time`, if there is one.

        A model that began after that time is of readings that were sent later, but read sooner.
        """
        others = [
            each for each in self._directory.listings.get(name, ()) if each.partition != number
        ]
        earlier = [each for each in others if not (each.is_first and each.time > time)]
        return max(earlier, key=lambda each: each.time).partition if earlier else None

    def _superseded(self, owned: OwnedPartition) -> dict[str, int]:
        """The meters that another partition has taken for new, from later readings than these."""
        found = {}
        for name in self._directory.listed_twice:
            latest = max(self._directory.listings[name], key=lambda each: each.time)
            newest = owned.state.newest_stamp(name)
            if latest.partition != owned.partition.number and 0 < newest < latest.time:
                found[name] = latest.partition
        return found

    def _list(self, owned: OwnedPartition, standing: _Standing, name: str, is_new: bool) -> None:
        number = owned.partition.number
        time = standing.first_stamps.pop(name, 0) or owned.state.newest_stamp(name)
        if is_new:
            standing.unproven[name] = time
        standing.listed.add(name)
        listing = Listing(number, time, is_new)
        self._write(owned, standing, records.listing_record(number, name, listing))

    def _withdraw(self, owned: OwnedPartition, standing: _Standing, names: set[str]) -> None:
        for name in sorted(names & standing.requests.keys()):
            del standing.requests[name]
            self._write(owned, standing, records.request_record(owned.partition.number, name, None))

    def _write(self, owned: OwnedPartition, standing: _Standing, *written: KeyValue) -> None:
        owned.uncommitted.directory += written
        standing.is_ahead = True
