"""Strike three brokers and their workers with seeded faults, and check the committed output."""

import argparse
import os
import random
import signal
import sys
import tempfile
import time
from collections import Counter
from collections.abc import Iterator
from contextlib import ExitStack, closing
from dataclasses import dataclass
from enum import StrEnum
from pathlib import Path

from benchmarks.accuracy.markdown import table
from benchmarks.faults.cluster import FaultyCluster, freeze, wait_until
from benchmarks.faults.compare import compare, from_file, from_topic
from benchmarks.faults.traffic import FORECASTS, PARTITIONS, READINGS, Traffic
from benchmarks.faults.workers import GROUP, SESSION_SECONDS, TRANSACTION_SECONDS, Workers
from metercast.stream.kafka.url import CLIENTS, KafkaUrl

WORKERS = 3
FREEZE_SECONDS = 0.5, 1, 1, 2, 2, 4, 8  # some shorter than the timeouts, and some longer


class Fault(StrEnum):
    BROKER_KILLED = "Broker killed"
    BROKER_FROZEN = "Broker frozen"
    ROLLING_RESTART = "Rolling restart"
    LEADERS_MOVED = "Leaders moved"
    WORKER_KILLED = "Worker killed"
    WORKER_FROZEN = "Worker frozen"
    WORKER_STOPPED = "Worker stopped"


MIX = dict(zip(Fault, (8, 20, 1, 25, 10, 31, 5), strict=True))  # of every 100 faults
WORKER_FAULTS = (Fault.WORKER_KILLED, Fault.WORKER_FROZEN, Fault.WORKER_STOPPED)


@dataclass
class FaultRun:
    cluster: FaultyCluster
    workers: Workers
    traffic: Traffic
    dice: random.Random

    def choose(self, count: int) -> Iterator[Fault]:
        """Yield faults in a seeded order. While a broker comes back, only workers are struck."""
        left: list[Fault] = []
        while len(left) < count:
            mix = [fault for fault, share in MIX.items() for _ in range(share)]
            left += self.dice.sample(mix, min(len(mix), count - len(left)))
        while left:
            fault = left[0]
            if fault not in WORKER_FAULTS and not self.cluster.is_whole:
                fault = next((each for each in left if each in WORKER_FAULTS), fault)
            if fault not in WORKER_FAULTS:
                wait_until(lambda: self.cluster.is_whole, "the cluster to be whole")
            left.remove(fault)
            yield fault

    def strike(self, fault: Fault) -> None:
        """Return once some meters have forecasts again. Others may still be recovering."""
        cluster, workers, dice = self.cluster, self.workers, self.dice
        time.sleep(dice.uniform(0, 0.5))
        node = dice.choice(cluster.nodes)
        victim = dice.choice(workers.running[:-1])  # the newest may still be starting
        if fault is Fault.BROKER_KILLED:
            node.kill()
        elif fault is Fault.BROKER_FROZEN:
            freeze(node.process, dice.choice(FREEZE_SECONDS))
        elif fault is Fault.ROLLING_RESTART:
            cluster.roll()
        elif fault is Fault.LEADERS_MOVED:
            cluster.move_leaders()
        elif fault is Fault.WORKER_FROZEN:
            freeze(victim, dice.choice(FREEZE_SECONDS))
        else:
            workers.end(victim, signal.SIGKILL if fault is Fault.WORKER_KILLED else signal.SIGTERM)
            workers.start()
        self.wait_for_forecasts(self.traffic.intervals + 1, share=0.3)
        if fault is Fault.BROKER_KILLED:
            cluster.restart(node)

    def wait_for_forecasts(self, intervals: int, share: float = 1.0) -> None:
        def has_caught_up() -> bool:
            self.workers.check()
            return self.traffic.share_forecast(intervals) >= share

        wait_until(has_caught_up, "the group to catch up")


def run(options: argparse.Namespace, stack: ExitStack) -> int:
    folder = options.keep or Path(stack.enter_context(tempfile.TemporaryDirectory()))
    cluster = stack.enter_context(closing(FaultyCluster(folder)))
    cluster.create_topics([READINGS, FORECASTS], f"{GROUP}-state", PARTITIONS)
    file, sites = folder / "readings.jsonl", folder / "sites.csv"
    traffic = stack.enter_context(
        closing(Traffic(cluster.address, options.meters, options.seed, file))
    )
    rows = (f"{meter},{feeder},40\n" for meter, feeder in traffic.feeders.items())
    sites.write_text("meter,feeder,feeder_limit_kw\n" + "".join(rows))
    struck, dice, began = Counter(), random.Random(options.seed), time.monotonic()
    source, out = cluster.url(READINGS), cluster.url(FORECASTS)
    for number, client in enumerate(options.clients, 1):
        with closing(Workers(source, out, sites, folder, client)) as workers:
            for _ in range(WORKERS):
                workers.start()
            faults = FaultRun(cluster, workers, traffic, dice)
            faults.wait_for_forecasts(traffic.intervals + 4)
            count = options.faults * number // len(options.clients) - struck.total()
            for fault in faults.choose(count):
                if time.monotonic() - began > 60 * options.minutes:
                    break
                faults.strike(fault)
                struck[fault, client] += 1
                seconds = time.monotonic() - began
                print(
                    f"{struck.total()}/{options.faults} {fault} at {seconds:.0f} s", file=sys.stderr
                )
            if number == len(options.clients):
                traffic.stop_publishing()
                faults.wait_for_forecasts(traffic.intervals)
                wait_until(lambda: cluster.is_whole, "the cluster to be whole")
                wait_until(lambda: traffic.is_quiet(2 * SESSION_SECONDS), "the last forecasts")
    counts = compare(from_file(file, sites), from_topic(KafkaUrl.parse(out)))
    print(
        f"{struck.total()} faults in {(time.monotonic() - began) / 60:.0f} minutes, "
        f"seed {options.seed}: {options.meters:,} meters, {traffic.sent:,} "
        f"readings, {PARTITIONS} partitions, {WORKERS} workers, session timeout "
        f"{SESSION_SECONDS} s, transaction timeout {TRANSACTION_SECONDS} s. "
        f"The machine's load was {os.getloadavg()[2]:.1f} on {os.cpu_count()} cores.\n"
    )
    print(table(list(counts), [[f"{count:,}" for count in counts.values()]]), end="\n\n")
    rows = [
        [client, *(str(struck[fault, client]) for fault in Fault)] for client in options.clients
    ]
    print(table(["Client", *Fault], rows))
    return int(any(list(counts.values())[2:]))


def main() -> int:
    parser = argparse.ArgumentParser(prog="python -m benchmarks.faults", description=__doc__)
    for name, default in ("--faults", 200), ("--meters", 60), ("--seed", 1):
        parser.add_argument(name, type=int, default=default, help="default: %(default)s")
    add = parser.add_argument
    add("--clients", nargs="+", choices=CLIENTS, default=CLIENTS, help="they share the faults")
    add("--minutes", type=float, default=120, help="begin no fault after this time")
    add("--keep", type=Path, metavar="DIR", help="a new folder in which to leave data and logs")
    options = parser.parse_args()
    if options.faults < 1 or options.meters < 2 or options.seed < 0:
        parser.error("--faults must be at least 1, --meters 2 and --seed 0")
    signal.signal(signal.SIGTERM, signal.default_int_handler)
    with ExitStack() as stack:
        return run(options, stack)


if __name__ == "__main__":
    sys.exit(main())
