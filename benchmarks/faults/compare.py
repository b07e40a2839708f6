"""The committed forecasts against those of a run on a file."""

import json
import subprocess
from collections import Counter, defaultdict
from collections.abc import Iterable, Iterator
from contextlib import closing
from pathlib import Path

from benchmarks.faults.workers import COMMAND, MODEL
from metercast.stream.kafka.clients.selection import client_for
from metercast.stream.kafka.partition_range import read_range
from metercast.stream.kafka.url import KafkaUrl

Identity = tuple[str, str]


def from_file(readings: Path, sites: Path) -> list[bytes]:
    """Through a pipe and with state, so that nothing is sorted, and what waits stays waiting."""
    state = readings.with_name("state")
    command = [COMMAND, "run", "-", "--sites", str(sites), "--state", str(state), *MODEL]
    done = subprocess.run(command, input=readings.read_bytes(), capture_output=True, check=True)
    return done.stdout.splitlines()


def from_topic(url: KafkaUrl) -> Iterator[bytes]:
    client = client_for(url)
    with closing(client.admin()) as admin, closing(client.consumer()) as consumer:
        for partition in admin.partitions(url.topic):
            for messages in read_range(consumer, partition, 0, admin.high_watermark(partition)):
                yield from messages.values


def compare(expected: Iterable[bytes], committed: Iterable[bytes]) -> dict[str, int]:
    """A record is known by its meter or feeder, its kind or type of alert, and its start.

    A start comes twice after a leap is undone, so each record must come as often as is expected.
    """
    wanted, got = _by_key(expected), _by_key(committed)
    names = ["Expected", "Committed", "Lost", "Duplicated", "Differing", "Keys out of order"]
    counts = dict.fromkeys(names, 0)
    for owner in wanted.keys() | got.keys():
        right, found = _numbered(wanted[owner]), _numbered(got[owner])
        starts = {identity for identity, _ in wanted[owner]}
        counts["Expected"] += len(wanted[owner])
        counts["Committed"] += len(got[owner])
        counts["Lost"] += len(right.keys() - found.keys())
        counts["Duplicated"] += sum(key not in right and key[0] in starts for key in found)
        counts["Differing"] += sum(right.get(key) != line for key, line in found.items())
        in_order = [key for key in found if key in right] == [key for key in right if key in found]
        counts["Keys out of order"] += not in_order
    return counts


def _numbered(records: list[tuple[Identity, bytes]]) -> dict[tuple[Identity, int], bytes]:
    seen: Counter[Identity] = Counter()
    numbered = {}
    for identity, line in records:
        seen[identity] += 1
        numbered[identity, seen[identity]] = line
    return numbered


def _by_key(lines: Iterable[bytes]) -> dict[str, list[tuple[Identity, bytes]]]:
    by_key = defaultdict(list)
    for line in lines:
        record = json.loads(line)
        identity = record.get("type", record["kind"]), record["start"]
        by_key[record.get("meter") or record["feeder"]].append((identity, line))
    return by_key
