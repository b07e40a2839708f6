"""Lists and forgets a group's meters from outside the group. `url` names its input topic."""

import logging
import uuid
from collections import deque
from collections.abc import Collection, Iterator
from contextlib import closing

from metercast.stream.common.errors import InputError
from metercast.stream.common.readings import Origin
from metercast.stream.inputs.messages.json_objects import decode_messages
from metercast.stream.kafka.clients.interface import FORGET, MARK, Admin, Consumer, Partition
from metercast.stream.kafka.clients.selection import client_for
from metercast.stream.kafka.partition_range import read_range
from metercast.stream.kafka.url import KafkaUrl
from metercast.stream.kafka.worker import state_topic as store
from metercast.stream.kafka.worker.format_1_topic import Format1Snapshot
from metercast.stream.kafka.worker.partition_state import open_format_1_model, open_model
from metercast.stream.kafka.worker.state_topic import StoredPartition
from metercast.stream.kafka.worker.worker_options import state_topic_of, transaction_seconds
from metercast.stream.state.feeder_blobs import is_feeder
from metercast.stream.state.format import unpack
from metercast.stream.state.journal import RecordKind, StateRecord, without_number
from metercast.stream.state.rolling_snapshot import NO_BASE

log = logging.getLogger(__name__)


def stored_meters(url: KafkaUrl, group: str, state_topic: str | None = None) -> Iterator[bytes]:
    """Yield each meter's blob, as it was when its model was last written."""
    client, topic = client_for(url, group), state_topic_of(group, state_topic)
    with closing(client.admin()) as admin, closing(client.consumer()) as consumer:
        for place, stored in _read(admin, consumer, topic):
            yield from _blobs(stored)
            if stored.damage:
                log.warning("topic %s: %s", place, stored.damage[0])


def _blobs(stored: StoredPartition) -> Iterator[bytes]:
    models = stored.records.models
    for name, value in models.items():
        if name not in stored.forgotten and not is_feeder(name):
            yield open_model(without_number(value))[1]
    if snapshot := _format_1_snapshot(stored):
        for name, value in snapshot.meters.items():
            if not (name in stored.forgotten or name in models or is_feeder(name)):
                yield open_format_1_model(value)[0]


def forget_meter(url: KafkaUrl, group: str, name: str, state_topic: str | None = None) -> bool:
    """Delete a meter's model, and tell the workers through the input. False if it is unknown.

    A running worker obeys the message in the input, and every replay meets it again.
    """
    client, topic = client_for(url, group), state_topic_of(group, state_topic)
    found: dict[int, list[bytes]] = {}
    with closing(client.admin()) as admin, closing(client.consumer()) as consumer:
        if not (inputs := admin.partitions(url.topic)):
            raise InputError(f"{url}: the topic does not exist")
        for place, stored in _read(admin, consumer, topic):
            made_from, names, offset = _newest_head(stored)
            if made_from not in ("", url.topic):
                raise InputError(f"group {group} reads {made_from}, not {url.topic}")
            source = Partition(url.topic, place.number)
            is_stored = name in stored.records.models or name in names
            is_held = is_stored and name not in stored.forgotten
            if name and source in inputs and _is_present(consumer, source, offset, name, is_held):
                deletion = StateRecord(RecordKind.MODEL, name, None)
                keys = [key for key, _ in store.chunks_of(deletion, 1 << 20, stored.chunk_counts)]
                found[place.number] = keys + stored.format_1.keys.get(name, [])
    if found:
        writer = f"metercast-{group}-{uuid.uuid4().hex}"
        with closing(client.transactor(writer, [topic, url.topic], transaction_seconds())) as out:
            for number, keys in found.items():
                out.send(topic, store.forget_key(name), FORGET, number)
                for key in keys:
                    out.send(topic, key, None, number)
                out.send(url.topic, name.encode(), FORGET, number, [(MARK, FORGET)])
            out.flush()
            out.commit({}, None)
    return bool(found)


def _read(
    admin: Admin, consumer: Consumer, topic: str
) -> Iterator[tuple[Partition, StoredPartition]]:
    if not (partitions := admin.partitions(topic)):
        raise InputError(f"there is no state: topic {topic} does not exist; check --group")
    for partition in partitions:
        stored = StoredPartition()
        deque(stored.read(admin, consumer, partition), maxlen=0)
        yield partition, stored


def _format_1_snapshot(stored: StoredPartition) -> Format1Snapshot | None:
    if stored.progress.base != NO_BASE:
        return None
    return next(stored.format_1.snapshots(stored.forgotten, stored.damage), None)


def _newest_head(stored: StoredPartition) -> tuple[str, Collection[str], int]:
    """Return the input topic, the meters and the input offset that the newest head records."""
    if heads := stored.records.heads:
        head = unpack(heads[max(heads)])
        return stored.progress.input, head["names"], head["own"]["offset"]
    if snapshot := _format_1_snapshot(stored):
        return snapshot.head["input"], snapshot.meters, snapshot.head["offset"]
    return stored.progress.input, (), 0


def _is_present(
    consumer: Consumer, partition: Partition, start: int, name: str, was_held: bool
) -> bool:
    """Say whether the meter will be held once the input from `start` on has been read."""
    is_present, key = was_held, name.encode()
    end = consumer.end_offsets([partition])[partition]
    for messages in read_range(consumer, partition, start, end):
        readings = decode_messages(Origin(str(partition)), messages.values, messages.offsets, "UTC")
        own = set()
        if name in readings.names:
            own = set(readings.place[readings.meter == readings.names.index(name)].tolist())
        for offset, each, mark in zip(messages.offsets, messages.keys, messages.marks, strict=True):
            # The key stands in for a message that only the workers' options can decode.
            if each == key or offset in own:
                is_present = mark != FORGET
    return is_present
