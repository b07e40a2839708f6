import json
import os
import subprocess
import sys
import threading
import time
from collections import defaultdict
from concurrent.futures import ThreadPoolExecutor
from dataclasses import replace
from datetime import UTC, datetime, timedelta
from pathlib import Path
from zlib import crc32

import pytest

from metercast.stream.common.settings import Horizon, Settings
from metercast.stream.engine.engine import Engine
from metercast.stream.engine.observer import Observer
from metercast.stream.inputs.files import read_files
from metercast.stream.inputs.parsing.read_options import ReadOptions
from metercast.stream.job.weather_source import open_weather
from metercast.stream.kafka.worker.supervisor import WorkerOptions, run_worker
from metercast.stream.kafka.worker.worker_options import SESSION_VARIABLE, TRANSACTION_VARIABLE
from metercast.stream.outputs.json_records import encode, keyed_records
from support.broker import consume, create, producer

PATIENCE = 120  # seconds; only a guard against hanging
START = datetime(2024, 1, 1, tzinfo=UTC)
# Only for a worker that is meant to fall silent: a busy machine could make a healthy one miss them.
SHORT_TIMEOUTS = {SESSION_VARIABLE: "3", TRANSACTION_VARIABLE: "4"}


class Running(Observer):
    """A worker on a thread, and what it has told its observers."""

    def __init__(self, pool, options, settings, weather, new_sites):
        self.stopping = threading.Event()
        self.learned = self.records = self.stalled = self.restores = self.releases = 0
        self.broker, self.rejects, self.notices = [], [], []
        self.ended = pool.submit(
            run_worker, options, settings, weather, [self], self.stopping, new_sites
        )

    def stop(self):
        self.stopping.set()
        return self.join()

    def join(self):
        self.ended.result(PATIENCE)
        return self

    @property
    def partitions(self):
        return self.restores - self.releases

    def on_result(self, result):
        self.learned += len(result.learned) - result.unlearned
        self.records += len(encode(result).ends)

    def on_rejects(self, rejects):
        self.rejects += rejects

    def on_notices(self, notices):
        self.notices += notices

    def on_turn(self, stalled, restoring):
        self.stalled = stalled

    def on_restore(self, seconds):
        self.restores += 1

    def on_release(self, engine):
        self.releases += 1

    def on_broker(self, up):
        self.broker.append(up)


class Group:
    """An input topic, the workers on it, and a file of the same readings to compare with."""

    def __init__(self, url, folder, pool):
        self.source, self.name, self.folder = url, f"{url.topic}-group", folder
        self.out, self.state, self.letters = (
            replace(url, topic=f"{self.name}-{end}") for end in ("out", "state", "dead-letters")
        )
        self.settings = Settings(horizon=Horizon(steps=2))
        self.meters = [f"m{number}" for number in range(9)]
        self.partitions = 1
        self.sent, self.workers, self.processes = [], [], []
        self._pool = pool

    def create(self, partitions=1, configs=None, client=None):
        self.source, self.partitions = replace(self.source, client=client), partitions
        create(self.source, partitions, configs)

    def create_directory(self, configs):
        url = replace(self.state, topic=f"{self.state.topic}-meters")
        create(url, 1, {"cleanup.policy": "compact"} | configs)

    def reading(self, meter, step, stamp=None):
        stamp = stamp or f"{START + timedelta(minutes=30 * step):%Y-%m-%dT%H:%M:%SZ}"
        value = step % 48 / 10 + crc32(f"{meter}{step}".encode()) % 100 / 50
        return meter, json.dumps({"meter": meter, "timestamp": stamp, "value": value}).encode()

    def feed(self, start, stop):
        self.send([self.reading(m, step) for step in range(start, stop) for m in self.meters])

    def feed_by_key(self, start, stop):
        readings = [self.reading(m, step) for step in range(start, stop) for m in self.meters]
        self.send(readings, by_key=True)

    def send(self, readings, by_key=False):
        self.sent += [value for _, value in readings]
        with producer(self.source, linger_ms=20) as client:
            for meter, value in readings:
                partition = None if by_key else int(meter[1:]) % self.partitions
                client.send(self.source.topic, value, meter.encode(), partition=partition)
            client.flush()

    def start(self, weather=None, new_sites=lambda: None, **options):
        options = WorkerOptions(self.source, self.out, self.name, **options)
        self.workers.append(Running(self._pool, options, self.settings, weather, new_sites))
        return self.workers[-1]

    def run(self, weather=None, **options):
        return self.start(weather, stop_at_end=True, **options).join()

    def start_faulty(self, signal, *arguments):
        command = [sys.executable, Path(__file__).with_name("faulty.py"), signal, "run"]
        command += [self.source, "--out", self.out, "--group", self.name, "--horizon", 2]
        words = list(map(str, [*command, *arguments]))
        self.processes.append(subprocess.Popen(words, env=SHORT_TIMEOUTS | os.environ))
        return self.processes[-1]

    def until(self, condition):
        deadline = time.monotonic() + PATIENCE
        while not condition():
            for worker in self.workers:
                if worker.ended.done():
                    worker.join()
            assert time.monotonic() < deadline
            time.sleep(0.05)

    def crash(self, worker, monkeypatch):
        """Stop it without writing its models, so that the next owner must replay."""
        with monkeypatch.context() as patch:
            patch.setattr("metercast.stream.kafka.worker.loop.Worker.finish", lambda self: None)
            worker.stop()

    def output(self):
        by_meter = defaultdict(list)
        for record in consume(self.out):
            by_meter[record.key.decode()].append(record.value)
        return by_meter

    def file_run(self, *stages):
        """Each stage is some readings, and a weather file or `None`. By default, all sent."""
        engine, by_meter, zone = None, defaultdict(list), self.settings.zone
        for lines, weather in stages or [(self.sent, None)]:
            known = open_weather(weather and str(weather), None, ReadOptions(zone), print)
            engine = engine or Engine(self.settings, known)
            engine.weather = known
            path = self.folder / "readings.jsonl"
            path.write_bytes(b"".join(line + b"\n" for line in lines))
            for batch in read_files([str(path)], ReadOptions(zone)):
                for result in engine.process(batch):
                    for meter, record in keyed_records(result):
                        by_meter[meter].append(record)
        assert by_meter
        return by_meter


@pytest.fixture
def group(url, tmp_path):
    with ThreadPoolExecutor(8) as pool:
        group = Group(url, tmp_path, pool)
        yield group
        for process in group.processes:
            process.kill()
            process.wait()
        for worker in group.workers:
            worker.stopping.set()
