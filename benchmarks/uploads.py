"""Send a file through Kafka as daily uploads, newest first, and compare with a run on the file."""

import argparse
import json
import runpy
import subprocess
import tempfile
import time
from pathlib import Path

import numpy as np
from confluent_kafka import Producer

from benchmarks import accidents
from benchmarks.accuracy.data import SOURCES, Dataset, load
from benchmarks.accuracy.markdown import table
from benchmarks.accuracy.scoring import LEVELS, Forecasts, score
from benchmarks.faults.cluster import LAUNCHER
from benchmarks.faults.compare import from_topic
from benchmarks.faults.workers import COMMAND
from metercast.stream.kafka.url import KafkaUrl


def publish(data: Dataset, address: str) -> int:
    """Day after day, each meter's upload in one piece. Returns the number of readings."""
    rows = accidents.rows_of(data.times, 0, data.days)
    order = np.searchsorted(data.times, accidents.newest_first(rows, None)["time"])
    producer, sent = Producer({"bootstrap.servers": address, "enable.idempotence": True}), 0
    for day in np.split(order, np.flatnonzero(np.diff(data.days[order])) + 1):
        for name, values in zip(data.names, data.values, strict=True):
            for at in day[np.isfinite(values[day])].tolist():
                reading = {"meter": name, "timestamp": int(data.times[at]), "value": values[at]}
                producer.produce("readings", json.dumps(reading), name)
                sent += 1
        while len(producer) > 50_000:
            producer.poll(0.1)
        producer.poll(0)
    producer.flush()
    return sent


def scored(data: Dataset, lines: list[bytes]) -> list[str]:
    loads = [record for record in map(json.loads, lines) if record["kind"] == "load"]
    forecasts = []
    for name in data.names:
        own = [record for record in loads if record["meter"] == name]
        starts = np.array([record["start"][:-1] for record in own], "M8[s]").astype(np.int64)
        index = (starts[:, None] - data.times[0]) // data.source.step + np.arange(data.slots)
        quantiles = np.array([list(record["quantiles"].values()) for record in own])
        forecasts.append(
            Forecasts(index.ravel(), quantiles.swapaxes(1, 2).reshape(-1, len(LEVELS)))
        )
    result = score(data.values, forecasts, data.slots)
    return [f"{len(loads):,}", f"{result.ratio:.4f}", f"{result.coverage:.4f}"]


def main() -> None:
    parser = argparse.ArgumentParser(prog="python -m benchmarks.uploads", description=__doc__)
    parser.add_argument("--data", type=Path, metavar="DIR", required=True, help="SET.csv.gz")
    parser.add_argument("--set", choices=SOURCES, default="london_homes")
    parser.add_argument("--keep", type=Path, metavar="FILE", help="write the group's output here")
    arguments = parser.parse_args()
    source = SOURCES[arguments.set]
    data, options = load(arguments.data, source), ["--tz", source.zone, "--emit", "day"]
    command = [COMMAND, "run", source.files(arguments.data)[0], *options]
    of_file = subprocess.run(command, stdout=subprocess.PIPE, check=True).stdout.splitlines()
    broker_class = runpy.run_path(str(LAUNCHER))["Broker"]
    with (
        tempfile.TemporaryDirectory() as folder,
        broker_class(
            Path(folder), properties={"num.partitions": "4", "auto.create.topics.enable": "true"}
        ) as broker,
    ):
        sent, began = publish(data, broker.address), time.monotonic()
        readings, out = (f"kafka://{broker.address}/{topic}" for topic in ("readings", "forecasts"))
        group = ["--out", out, "--group", "uploads", "--stop-at-end"]
        subprocess.run([COMMAND, "run", readings, *group, *options], check=True)
        seconds, of_group = time.monotonic() - began, list(from_topic(KafkaUrl.parse(out)))
    if arguments.keep:
        arguments.keep.write_bytes(b"".join(line + b"\n" for line in of_group))
    print(f"{sent:,} readings of {len(data.names)} meters took one worker {seconds:.0f} s.\n")
    rows = [["File", *scored(data, of_file)], ["Kafka, newest first", *scored(data, of_group)]]
    print(table(["Source", "Forecasts", "Ratio", "Coverage"], rows))


if __name__ == "__main__":
    main()
