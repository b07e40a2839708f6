"""Run one worker with a large fleet that has full history, through a midnight and a takeover."""

import argparse
import os
import runpy
import signal
import subprocess
import sys
import tempfile
import time
from contextlib import ExitStack, closing
from dataclasses import replace
from pathlib import Path

from benchmarks.accuracy.markdown import table
from benchmarks.faults.cluster import LAUNCHER
from benchmarks.faults.workers import COMMAND
from benchmarks.scale.fleet_input import FleetInput
from benchmarks.scale.warm_state import write_warm_state
from benchmarks.speed import data
from benchmarks.speed.options import HISTORY_DAYS, SLOTS, Options
from metercast.stream.kafka.topics import open_producer
from metercast.stream.kafka.url import CLIENTS, KafkaUrl
from metercast.stream.kafka.worker.worker_options import WorkerOptions

# Without compaction, the growth of the state topic's files is the traffic, and a takeover reads
# the most that it ever has to.
NO_COMPACTION = {"log.cleaner.backoff.ms": str(10**9)}
QUIET_SECONDS = 1.5  # without growth of the state, after which the worker has nothing left to write
QUIET_BYTES = 100_000


class ScaleWorker:
    """The worker's process. Its id lets a successor take over without waiting for a timeout."""

    def __init__(self, options: WorkerOptions, emit: str) -> None:
        command = [COMMAND, "run", str(options.source), "--out", str(options.out), "--emit", emit]
        command += ["--group", options.group, "--worker-id", "one", "--threads", "1"]
        env = os.environ | {"METERCAST_KAFKA_CLIENT": options.source.client}
        self._process = subprocess.Popen([*command, "--snapshot-every", "1s"], env=env)

    def check(self) -> None:
        if (status := self._process.poll()) is not None:
            raise SystemExit(f"the worker ended with status {status}")

    def cpu_seconds(self) -> float:
        fields = Path(f"/proc/{self._process.pid}/stat").read_text().rpartition(")")[2].split()
        return (int(fields[11]) + int(fields[12])) / os.sysconf("SC_CLK_TCK")

    def peak_memory(self) -> int:
        status = Path(f"/proc/{self._process.pid}/status").read_text()
        return 1024 * int(status.partition("VmHWM:")[2].split()[0])

    def close(self) -> None:
        self._process.kill()
        self._process.wait()


def take_over(worker: ScaleWorker, readings: FleetInput) -> str:
    """Time a new worker until it has committed a reading of every partition."""
    began = time.monotonic()
    readings.send_probe()
    readings.wait_until_committed(worker.check)
    return f"{time.monotonic() - began:.0f} s ({worker.cpu_seconds():.0f} s of CPU)"


def probe_until_quiet(worker: ScaleWorker, readings: FleetInput, state: Path) -> list[float]:
    """Return how long single readings took to be committed while models were being written."""
    delays, size, grew_at = [], state_bytes(state), time.monotonic()
    while time.monotonic() - grew_at < QUIET_SECONDS:
        began = time.monotonic()
        readings.send_probe()
        readings.wait_until_committed(worker.check)
        delays.append(time.monotonic() - began)
        time.sleep(0.3)
        if (now := state_bytes(state)) > size + QUIET_BYTES:
            size, grew_at = now, time.monotonic()
    return delays


def state_bytes(folder: Path) -> int:
    return sum(path.stat().st_size for path in folder.glob("scale-state-*/*.log"))


def measure(arguments: argparse.Namespace, stack: ExitStack) -> list[list[str]]:
    folder = Path(stack.enter_context(tempfile.TemporaryDirectory()))
    broker = runpy.run_path(str(LAUNCHER))["Broker"](folder, properties=NO_COMPACTION)
    stack.callback(broker.kill)
    broker.start()
    source, out = (KafkaUrl((broker.address,), name, arguments.client) for name in ("in", "out"))
    options, logs, meters = WorkerOptions(source, out, "scale"), folder / "data", arguments.meters
    open_producer(source, arguments.partitions).close()
    values, midnight = data.series(Options(None, quick=False)), (HISTORY_DAYS + 2) * SLOTS
    first = midnight - arguments.half_hours // 2
    quick_client = replace(options, source=replace(source, client="confluent"))
    models = meters * write_warm_state(quick_client, values, meters, first)
    stored = state_bytes(logs)
    readings = stack.enter_context(
        closing(FleetInput(options, values, meters, arguments.partitions))
    )

    with closing(ScaleWorker(options, arguments.emit)) as worker:
        first_start, delays, cpu, seconds = take_over(worker, readings), [], {}, {}
        for slot in range(first, first + arguments.half_hours):
            began, cpu_before = time.monotonic(), worker.cpu_seconds()
            readings.send_half_hour(slot)
            readings.wait_until_committed(worker.check)
            seconds[slot] = time.monotonic() - began
            delays += probe_until_quiet(worker, readings, logs)
            cpu[slot] = worker.cpu_seconds() - cpu_before
            print(
                f"{slot - first + 1}: {seconds[slot]:.1f} s, CPU {cpu[slot]:.1f} s", file=sys.stderr
            )
        peak, traffic = worker.peak_memory(), state_bytes(logs) - stored
    with closing(ScaleWorker(options, arguments.emit)) as worker:
        takeover, peak = take_over(worker, readings), max(peak, worker.peak_memory())

    count, last = meters * arguments.half_hours, midnight - 1
    delays.sort()
    return [
        ["Models in memory", f"{models / 1e9:.2f} GB"],
        ["Peak memory of a worker", f"{peak / 1e9:.2f} GB, {peak / models:.2f} times the models"],
        ["Models in the state topic", f"{stored / 1e9:.2f} GB"],
        ["State written", f"{traffic / count:,.0f} bytes a reading"],
        ["Readings committed a second, from a backlog", f"{count / sum(seconds.values()):,.0f}"],
        ["CPU, state included", f"{sum(cpu.values()) / count * 1e6:.0f} µs a reading"],
        ["The half hour before midnight", f"{seconds[last]:.0f} s ({cpu[last]:.0f} s of CPU)"],
        [
            "Delay of a reading while models are written",
            f"median {delays[len(delays) // 2]:.2f} s, longest {delays[-1]:.2f} s of {len(delays)}",
        ],
        ["First start, without a journal", first_start],
        ["Takeover after `kill -9`", takeover],
    ]


def main() -> None:
    parser = argparse.ArgumentParser(prog="python -m benchmarks.scale", description=__doc__)
    for name, default in ("--meters", 100_000), ("--partitions", 4), ("--half-hours", 40):
        parser.add_argument(name, type=int, default=default, help="default: %(default)s")
    parser.add_argument("--client", choices=CLIENTS, default=CLIENTS[0])
    parser.add_argument("--emit", choices=["day", "reading"], default="day")
    arguments = parser.parse_args()
    if not (2 <= arguments.half_hours <= 96 and arguments.meters >= arguments.partitions >= 1):
        parser.error("give 2 to 96 --half-hours, and at least one meter for each partition")
    signal.signal(signal.SIGTERM, signal.default_int_handler)
    with ExitStack() as stack:
        rows = measure(arguments, stack)
    print(
        f"{arguments.meters:,} simulated meters, {arguments.partitions} partitions, "
        f"{arguments.half_hours} half hours, `--emit {arguments.emit}`, {arguments.client}. "
        f"The machine's load was {os.getloadavg()[2]:.1f} on {os.cpu_count()} cores.\n"
    )
    print(table(["Measure", "Result"], rows))


if __name__ == "__main__":
    main()
