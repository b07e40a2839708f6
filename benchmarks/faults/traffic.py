"""The readings, published an interval at a time, and how far the group has come with them."""

import time
from collections.abc import Callable
from pathlib import Path

from kafka import KafkaAdminClient, TopicPartition, errors
from kafka.admin import OffsetSpec

from benchmarks.faults.workers import GROUP
from metercast.stream.inputs.messages.json_objects import encode_readings
from metercast.stream.kafka.topics import open_producer
from metercast.stream.kafka.url import KafkaUrl
from metercast.stream.simulation.meters import meter_names, simulate

PARTITIONS = 6
PATIENCE = 180  # seconds
FEEDER_SIZE = 20
SILENT_INTERVALS = range(60, 80)  # of the first member of each feeder


class Traffic:
    """Everything published is also written to `path`. Half of the meters are on feeders."""

    def __init__(self, url: KafkaUrl, meters: int, intervals: int, seed: int, path: Path) -> None:
        days = simulate(meters, intervals // 48 + 1, seed)
        self._messages = (message for day in days for message in encode_readings(day))
        self._url, self._meters, self._path = url, meters, path
        self._producer = open_producer(url, PARTITIONS)
        self._admin = KafkaAdminClient(bootstrap_servers=list(url.servers))
        on_feeders = meter_names(meters)[: meters // 2]
        self.feeders = {name: f"feeder-{at // FEEDER_SIZE}" for at, name in enumerate(on_feeders)}
        self._unreliable = set(on_feeders[::FEEDER_SIZE])
        self.sent = self._intervals = 0

    def publish(self) -> None:
        with self._path.open("ab") as file:
            for _ in range(self._meters):
                meter, message = next(self._messages)
                if not (meter in self._unreliable and self._intervals in SILENT_INTERVALS):
                    key = self.feeders.get(meter, meter)
                    self._producer.send(self._url.topic, key.encode(), message)
                    file.write(message + b"\n")
                    self.sent += 1
        self._producer.flush()
        self._intervals += 1

    def wait_until_committed(self, check: Callable[[], None]) -> None:
        deadline = time.monotonic() + PATIENCE
        while not self._is_committed():
            check()
            if time.monotonic() > deadline:
                raise SystemExit(f"the group did not catch up within {PATIENCE} s")
            time.sleep(0.05)

    def close(self) -> None:
        self._producer.close()
        self._admin.close()

    def _is_committed(self) -> bool:
        places = [TopicPartition(self._url.topic, number) for number in range(PARTITIONS)]
        try:
            ends = self._admin.list_partition_offsets(dict.fromkeys(places, OffsetSpec.LATEST))
            done = self._admin.list_group_offsets(GROUP)[GROUP]
        except errors.KafkaError:  # the broker is still starting
            return False
        return all(
            (done[place].offset if place in done else 0) >= end.offset
            for place, end in ends.items()
        )
