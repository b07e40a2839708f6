"""Kafka to Kafka on a broker of its own: throughput beside a bare loop, and latency."""

import importlib.util
import json
import multiprocessing
import runpy
import tempfile
import threading
import time
from collections import defaultdict, deque
from collections.abc import Iterable, Iterator
from concurrent.futures import ProcessPoolExecutor, ThreadPoolExecutor
from contextlib import closing
from dataclasses import replace
from itertools import cycle
from pathlib import Path
from typing import TypeVar

import numpy as np

from metercast.stream.common.readings import Origin, Readings
from metercast.stream.common.settings import Emit, Settings
from metercast.stream.engine.engine import Engine
from metercast.stream.engine.observer import Observer
from metercast.stream.engine.pipeline import Pipeline
from metercast.stream.engine.results import Result
from metercast.stream.inputs.messages.json_objects import encode_readings
from metercast.stream.kafka.clients.selection import client_for
from metercast.stream.kafka.publisher import feed
from metercast.stream.kafka.sink import TopicSink
from metercast.stream.kafka.source import read_to_end, read_topic
from metercast.stream.kafka.topics import open_producer
from metercast.stream.kafka.url import CLIENTS, KafkaUrl
from metercast.stream.outputs.json_records import encode

LAUNCHER = Path(__file__).resolve().parents[2] / "deploy" / "kafka" / "broker.py"
METERS = [f"meter-{number}" for number in range(8)]
PARTITIONS = 4
HISTORY_DAYS = 110
RATE = 200  # readings a second while latency is measured
PATIENCE = 30  # seconds

T = TypeVar("T")


class _Homes:
    """Synthetic half-hourly readings. Each call continues where the last one ended."""

    def __init__(self) -> None:
        self._step = 0
        self._random = np.random.default_rng(0)

    def take(self, steps: int) -> Readings:
        step = np.repeat(np.arange(self._step, self._step + steps), len(METERS))
        self._step += steps
        count = len(step)
        shape = 0.3 + 0.2 * np.sin(2 * np.pi * step / 48)
        return Readings(
            origin=Origin("synthetic"),
            names=METERS,
            meter=np.tile(np.arange(len(METERS), dtype=np.int32), steps),
            time=1_704_067_200 + 1800 * step,
            value=(shape * self._random.lognormal(0, 0.5, count)).round(3),
            censored=np.zeros(count, np.bool_),
            temperature=np.full(count, np.nan, np.float32),
            place=np.arange(count),
        )


class _Stopwatch:
    """Runs from the first item that has content, which leaves connecting out but not closing."""

    def watch(self, items: Iterable[T]) -> Iterator[T]:
        started = None
        for item in items:
            if started is None and item:
                started = time.perf_counter(), time.process_time()
            yield item
        assert started
        self._started = started

    def read(self) -> np.ndarray:
        """Wall and CPU seconds, the latter of all threads of this process."""
        return np.subtract((time.perf_counter(), time.process_time()), self._started)


class _Sizes(Observer):
    def __init__(self) -> None:
        self.sizes: list[int] = []  # of every record, daily peaks included
        self.forecasts = 0

    def on_result(self, result: Result) -> None:
        self.forecasts += len(result.forecasts)
        self.sizes += (np.diff(encode(result).ends, prepend=0) - 1).tolist()


def _forecast(engine: Engine, source: KafkaUrl, out: KafkaUrl) -> tuple[np.ndarray, _Sizes]:
    """The seconds that `metercast run` takes on a backlog, and what it wrote."""
    watch, seen = _Stopwatch(), _Sizes()
    with closing(TopicSink(out)) as sink:
        batches = watch.watch(read_topic(source, "UTC", stop_at_end=True))
        Pipeline(engine, sink, [seen], live=True).run(batches, threading.Event())
    return watch.read(), seen


def _pass_through(source: KafkaUrl, out: KafkaUrl, sizes: list[int]) -> np.ndarray:
    """The seconds taken to answer each message with ready-made bytes, flushing only at the end."""
    blanks = {size: b"x" * size for size in set(sizes)}
    keys = cycle(name.encode() for name in METERS)
    answers = iter([(next(keys), blanks[size]) for size in sizes])
    client, watch = client_for(source), _Stopwatch()
    with (
        closing(open_producer(out)) as producer,
        closing(client.admin()) as admin,
        closing(client.consumer()) as consumer,
    ):
        for polled in watch.watch(read_to_end(admin, consumer, source)):
            for messages in polled:
                for _ in messages.values:
                    producer.send(out.topic, *next(answers))
        for answer in answers:  # as many more as there were daily peaks
            producer.send(out.topic, *answer)
        producer.flush()
    return watch.read()


def _probe(source: KafkaUrl, out: KafkaUrl, messages: list[tuple[str, bytes]]) -> list[float]:
    """Seconds from sending each reading to receiving its forecast. The first reading of each
    meter only shows that everything is connected."""
    sent: dict[str, deque[float]] = defaultdict(deque)
    client = client_for(source)
    with (
        closing(open_producer(source)) as producer,
        closing(client.admin()) as admin,
        closing(client.consumer()) as consumer,
        ThreadPoolExecutor(1) as sender,
    ):
        consumer.assign(admin.partitions(out.topic))

        def send(part: list[tuple[str, bytes]]) -> None:
            start = time.perf_counter()
            for number, (meter, message) in enumerate(part):
                time.sleep(max(0, start + number / RATE - time.perf_counter()))
                sent[meter].append(time.perf_counter())
                producer.send(source.topic, meter.encode(), message)
            producer.flush()

        for part in messages[: len(METERS)], messages[len(METERS) :]:
            sending = sender.submit(send, part)
            delays: list[float] = []
            deadline = time.perf_counter() + len(part) / RATE + PATIENCE
            while len(delays) < len(part):
                polled, now = consumer.poll(0.2), time.perf_counter()
                if now > deadline:
                    raise TimeoutError(f"{len(delays)} of {len(part)} forecasts arrived")
                for record in (json.loads(value) for each in polled for value in each.values):
                    if record["kind"] == "load":
                        delays.append(now - sent[record["meter"]].popleft())
            sending.result()
    return delays


def _latency(engine: Engine, source: KafkaUrl, out: KafkaUrl, readings: Readings) -> list[float]:
    """The probe has its own process, so that it does not share the worker's GIL."""
    open_producer(source, PARTITIONS).close()
    stopping = threading.Event()
    with (
        closing(TopicSink(out)) as sink,
        closing(read_topic(source, "UTC", stop_at_end=False)) as batches,
        ProcessPoolExecutor(1, multiprocessing.get_context("spawn")) as pool,
    ):
        probe = pool.submit(_probe, source, out, list(encode_readings(readings)))
        probe.add_done_callback(lambda _: stopping.set())
        Pipeline(engine, sink, live=True).run(batches, stopping)
        return probe.result()


def _measure(engine: Engine, homes: _Homes, url: KafkaUrl, quick: bool) -> str:
    """One client's row of the table."""

    def topic(name: str) -> KafkaUrl:
        return replace(url, topic=f"{url.client}-{name}")

    for name, steps in ("warm-up", 250), ("timed", 1_000 if quick else 4_000):
        source = topic(f"{name}-readings")
        count = feed([homes.take(steps)], source, None, PARTITIONS, threading.Event())
        ours, seen = _forecast(engine, source, topic(f"{name}-forecasts"))
        if seen.forecasts != count:
            raise RuntimeError(f"{count} readings gave {seen.forecasts} forecasts")
        bare = _pass_through(source, topic(f"{name}-blanks"), seen.sizes)
    paced = homes.take(1 + RATE * (2 if quick else 6) // len(METERS))
    delays = _latency(engine, topic("paced-readings"), topic("paced-forecasts"), paced)
    p50, p99 = np.percentile(delays, [50, 99]) * 1000
    return (
        f"| {url.client} | {count:,} | {np.mean(seen.sizes):,.0f} B | {count / ours[0]:,.0f} "
        f"| {count / bare[0]:,.0f} | {bare[0] / ours[0]:.0%} "
        f"| {ours[1] / count * 1e6:.0f} / {bare[1] / count * 1e6:.0f} µs "
        f"| {p50:.0f} ms | {p99:.0f} ms |"
    )


def run(quick: bool) -> str:
    launcher = runpy.run_path(str(LAUNCHER))
    if problem := launcher["missing_tools"]():
        return f"Kafka was not measured: {problem}."
    engine, homes = Engine(Settings(emit=Emit.READING, threads=1)), _Homes()
    deque(engine.process(homes.take(HISTORY_DAYS * 48)), maxlen=0)
    lines = [
        f"Kafka to Kafka with a forecast per reading: {len(METERS)} meters with {HISTORY_DAYS} "
        f"days of history, {PARTITIONS} partitions, one engine thread, and the broker on the same "
        "machine. The bare loop passes messages of the same sizes through the same client. "
        f"Latency is from produce to forecast received, at {RATE} readings a second.",
        "",
        "| Client | Readings | Mean record | Readings/s | Bare loop, messages/s "
        "| Share (target 40%) | CPU per reading, ours / bare | p50 | p99 |",
        "|---|--:|--:|--:|--:|--:|--:|--:|--:|",
    ]
    with tempfile.TemporaryDirectory() as folder, launcher["Broker"](Path(folder)) as broker:
        for client in CLIENTS:
            if client == "confluent" and not importlib.util.find_spec("confluent_kafka"):
                lines.append(f"| {client} | not installed |" + " |" * 7)
            else:
                url = KafkaUrl((broker.address,), "unused", client)
                lines.append(_measure(engine, homes, url, quick))
    return "\n".join(lines)
