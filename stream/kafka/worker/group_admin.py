"""A group's stored meters, from outside the group. `url` names the group's input topic."""

import uuid
from collections import deque
from collections.abc import Iterator
from contextlib import closing

from metercast.stream.common.errors import InputError
from metercast.stream.common.readings import Origin
from metercast.stream.inputs.messages.json_objects import decode_messages
from metercast.stream.kafka.clients.interface import FORGET, MARK, Admin, Consumer, Partition
from metercast.stream.kafka.clients.selection import client_for
from metercast.stream.kafka.partition_range import read_range
from metercast.stream.kafka.url import KafkaUrl
from metercast.stream.kafka.worker import state_topic as store
from metercast.stream.kafka.worker.partition_state import open_meter
from metercast.stream.kafka.worker.state_topic import StoredPartition
from metercast.stream.kafka.worker.worker_options import state_topic_of, transaction_seconds
from metercast.stream.state.feeder_blobs import is_feeder


def stored_meters(url: KafkaUrl, group: str, state_topic: str | None = None) -> Iterator[bytes]:
    """Each meter's blob, as of its partition's latest sound snapshot."""
    client, topic = client_for(url), state_topic_of(group, state_topic)
    with closing(client.admin()) as admin, closing(client.consumer()) as consumer:
        for place, stored in _read(admin, consumer, topic):
            if snapshot := next(stored.snapshots(), None):
                for name, record in snapshot.meters.items():
                    if name not in stored.forgotten and not is_feeder(name):
                        yield open_meter(record)[0]
            elif stored.damage:
                raise InputError(f"topic {place} has no sound snapshot: {stored.damage[0]}")


def forget_meter(url: KafkaUrl, group: str, name: str, state_topic: str | None = None) -> bool:
    """Delete a meter's snapshots, and tell the workers through the input. False if it is unknown.

    The order in the input is what a running worker obeys, and what every replay meets again.
    """
    client, topic = client_for(url), state_topic_of(group, state_topic)
    found: dict[int, list[bytes]] = {}
    with closing(client.admin()) as admin, closing(client.consumer()) as consumer:
        if not (inputs := admin.partitions(url.topic)):
            raise InputError(f"{url}: the topic does not exist")
        for place, stored in _read(admin, consumer, topic):
            snapshot = next(stored.snapshots(), None)
            if snapshot and snapshot.head["input"] != url.topic:
                raise InputError(f"group {group} reads {snapshot.head['input']}, not {url.topic}")
            keys = [
                store.chunk_key(side, number, name)
                for side in store.SIDES
                for number in stored.chunks[side].get(name, ())
            ]
            source = Partition(url.topic, place.number)
            start = snapshot.head["offset"] if snapshot else 0
            held = keys and name not in stored.forgotten
            if name and source in inputs and (held or _occurs(consumer, source, start, name)):
                found[place.number] = keys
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


def _occurs(consumer: Consumer, partition: Partition, start: int, name: str) -> bool:
    """Whether the input holds a reading of the meter from `start` on that is not forgotten yet."""
    last_reading = last_order = -1
    end = consumer.end_offsets([partition])[partition]
    for messages in read_range(consumer, partition, start, end):
        readings = decode_messages(Origin(str(partition)), messages.values, messages.offsets, "UTC")
        if name in readings.names:
            last_reading = int(readings.place[readings.meter == readings.names.index(name)][-1])
        for offset, key, mark in zip(messages.offsets, messages.keys, messages.marks, strict=True):
            if mark == FORGET and key == name.encode():
                last_order = offset
    return last_reading > last_order
