"""The readings of a large fleet, and how far the worker has come with them."""

import time
from collections import Counter
from collections.abc import Callable
from contextlib import suppress
from itertools import count

import numpy as np
from confluent_kafka import Consumer, KafkaException, Producer, TopicPartition

from benchmarks.scale.warm_state import meter_name
from benchmarks.speed.options import STEP
from metercast.stream.kafka.worker.worker_options import WorkerOptions
from metercast.stream.simulation.meters import START

_READING = '{"meter":"%s","timestamp":"%s","value":%.3f}'


class FleetInput:
    def __init__(
        self, options: WorkerOptions, values: np.ndarray, meters: int, partitions: int
    ) -> None:
        config = {"bootstrap.servers": ",".join(options.source.servers), "log_level": 0}
        self._producer = Producer(config | {"queue.buffering.max.messages": 0})
        self._offsets = Consumer(config | {"group.id": options.group, "enable.auto.commit": False})
        self._topic, self._values = options.source.topic, values
        self._meters, self._partitions = meters, partitions
        self._sent: Counter[int] = Counter()
        self._probes = count()

    def send_half_hour(self, slot: int) -> None:
        stamp, values = _stamp(slot), self._values[:, slot].tolist()
        for number in range(self._meters):
            self._send(meter_name(number), stamp, values[number % len(values)], number)
        self._producer.flush()

    def send_probe(self) -> None:
        """Send one reading to each partition, from a meter that serves only as a probe."""
        stamp = _stamp(self._values.shape[1] + next(self._probes))
        for number in range(self._partitions):
            self._send(f"probe-{number}", stamp, 1.0, number)
        self._producer.flush()

    def wait_until_committed(self, check: Callable[[], None]) -> None:
        places = [TopicPartition(self._topic, number) for number in self._sent]
        while True:
            with suppress(KafkaException):
                done = self._offsets.committed(places, 10)
                if all(each.offset >= self._sent[each.partition] for each in done):
                    return
            check()
            time.sleep(0.05)

    def close(self) -> None:
        self._offsets.close()

    def _send(self, meter: str, stamp: str, value: float, number: int) -> None:
        partition = number % self._partitions
        self._producer.produce(self._topic, _READING % (meter, stamp, value), meter, partition)
        self._sent[partition] += 1


def _stamp(slot: int) -> str:
    return time.strftime("%Y-%m-%dT%H:%M:%SZ", time.gmtime(START + STEP * slot))
