"""Publishes readings without a pause, and counts the forecasts that the group commits."""

import json
import threading
import time
from collections import Counter
from contextlib import closing
from itertools import islice
from pathlib import Path
from random import Random

from confluent_kafka import OFFSET_BEGINNING, Consumer, Producer, TopicPartition

from benchmarks.faults.unruly import MOVE_EVERY, senders
from metercast.stream.inputs.messages.json_objects import encode_readings
from metercast.stream.simulation.meters import meter_names, simulate

READINGS, FORECASTS = "readings", "forecasts"
PARTITIONS = 6
INTERVAL_SECONDS = 0.5  # of wall-clock time, for each half hour of readings
FEEDER_SIZE = 10
SILENCE = 20, 200  # the first member of each feeder misses so many intervals out of so many
_DAYS = 3_650


class Traffic:
    """All that is published is also written to `path`. Half of the meters are on feeders.

    Half of the others are unruly: each suffers one kind of accident, and moves to another partition
    now and then.

    The producer retries for as long as it takes, so the topic gets exactly what the file has.
    """

    def __init__(self, address: str, meters: int, seed: int, path: Path) -> None:
        days = simulate(meters, _DAYS, seed)
        self._messages = (message for day in days for message in encode_readings(day))
        self._config = {
            "bootstrap.servers": address,
            "log_level": 0,
            "reconnect.backoff.max.ms": 500,
        }
        self._meters, self._path = meters, path
        names = meter_names(meters)
        on_feeders, self._lone = names[: meters // 2], names[meters // 2 :: 2]
        self._unruly = dict(zip(names[meters // 2 + 1 :: 2], senders(Random(seed)), strict=False))
        self.feeders = {name: f"feeder-{at // FEEDER_SIZE}" for at, name in enumerate(on_feeders)}
        self._unreliable = set(on_feeders[::FEEDER_SIZE])
        self.sent = self.intervals = 0
        self._forecasts: Counter[str] = Counter()
        self._forecast_at = time.monotonic()
        self._publishing = self._collecting = True
        self._publisher = threading.Thread(target=self._publish, daemon=True)
        self._collector = threading.Thread(target=self._collect, daemon=True)
        self._publisher.start()
        self._collector.start()

    def share_forecast(self, intervals: int) -> float:
        """The share of the steady meters that has so many intervals forecast."""
        steady = (*self._lone, *(self.feeders.keys() - self._unreliable))
        # A meter's first reading gets no forecast.
        return sum(self._forecasts[name] + 1 >= intervals for name in steady) / len(steady)

    def is_quiet(self, seconds: float) -> bool:
        """Whether no forecast has been committed for so long."""
        return time.monotonic() - self._forecast_at > seconds

    def stop_publishing(self) -> None:
        self._publishing = False
        self._publisher.join()

    def close(self) -> None:
        self._publishing = self._collecting = False
        self._collector.join()

    def _publish(self) -> None:
        lossless = {
            "enable.idempotence": True,
            "delivery.timeout.ms": 0,
            "request.timeout.ms": 3000,
        }
        producer = Producer(self._config | lossless | {"partitioner": "murmur2"})
        with self._path.open("wb") as file:
            while self._publishing:
                is_silent = self.intervals % SILENCE[1] >= SILENCE[1] - SILENCE[0]
                for meter, message in islice(self._messages, self._meters):
                    key, messages = self.feeders.get(meter, meter), [message]
                    if is_silent and meter in self._unreliable:
                        continue
                    if send := self._unruly.get(meter):
                        key = f"{meter}/{self.intervals // MOVE_EVERY}"
                        messages = send(self.intervals, message)
                    for each in messages:
                        producer.produce(READINGS, each, key)
                        file.write(each + b"\n")
                        self.sent += 1
                self.intervals += 1
                producer.poll(0)
                time.sleep(INTERVAL_SECONDS)
        producer.flush(60)

    def _collect(self) -> None:
        options = {"group.id": "collector", "enable.auto.commit": False}
        options |= {"isolation.level": "read_committed", "topic.metadata.refresh.interval.ms": 2000}
        with closing(Consumer(self._config | options)) as consumer:
            consumer.assign(
                [TopicPartition(FORECASTS, n, OFFSET_BEGINNING) for n in range(PARTITIONS)]
            )
            while self._collecting:
                for message in consumer.consume(1000, 0.1):
                    record = {} if message.error() else json.loads(message.value())
                    if record.get("kind") == "load":
                        self._forecasts[record["meter"]] += 1
                        self._forecast_at = time.monotonic()
