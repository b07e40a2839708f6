"""Fills a state topic with meters that have full history, by copying a few that learned it."""

from collections import deque
from contextlib import closing

import msgspec
import numpy as np

from benchmarks.speed import data
from metercast.stream.common.settings import Settings
from metercast.stream.common.weather import Weather
from metercast.stream.engine.engine import Engine
from metercast.stream.kafka.clients.selection import client_for
from metercast.stream.kafka.worker import state_topic
from metercast.stream.kafka.worker.group_topics import prepare
from metercast.stream.kafka.worker.partition_state import PartitionState
from metercast.stream.kafka.worker.worker_options import WorkerOptions
from metercast.stream.state import snapshot
from metercast.stream.state.format import pack, unpack
from metercast.stream.state.journal import RecordKind, StateRecord, with_number
from metercast.stream.state.rolling_snapshot import RollingSnapshot


def meter_name(number: int) -> str:
    return f"meter-{number:06}"


def write_warm_state(options: WorkerOptions, values: np.ndarray, meters: int, slots: int) -> int:
    """Store meters that have learned so many half hours. Return the bytes of one model in memory.

    Meter n is a copy of the one that learned row n of `values`, and both count round and round.
    """
    seeds = Engine(Settings())
    deque(seeds.learn(data.batch(values, range(len(values)), range(slots))), maxlen=0)
    contents = [unpack(snapshot.save_meter(seeds, name)) for name in seeds.meter_index.names]
    client = client_for(options.source)
    topics = prepare(client, options)
    count = len(topics.inputs)
    with closing(client.producer([options.state])) as producer:

        def send(record: StateRecord, partition: int) -> None:
            for key, value in state_topic.chunks_of(record, topics.chunk_bytes, {}):
                producer.send(options.state, key, value, partition)

        for partition in topics.inputs:
            state = PartitionState(partition, Settings(), Weather())
            for number in range(partition.number, meters, count):
                state.engine.meter_index.add(name := meter_name(number))
                blob = pack(contents[number % len(contents)] | {"name": name})
                value = with_number(0, msgspec.msgpack.encode((0, blob, {})))
                send(StateRecord(RecordKind.MODEL, name, value), partition.number)
            head = RollingSnapshot(state.engine, 0, state.save_head, state.save_model).begin()
            send(head, partition.number)
            progress = state_topic.GroupProgress(input=partition.topic, partitions=count, base=0)
            producer.send(options.state, state_topic.PROGRESS, progress.encode(), partition.number)
        producer.flush()
    return seeds.models.buffer(0).nbytes
