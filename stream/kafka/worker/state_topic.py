"""One partition of the state topic: its keys, and what they hold.

    progress              the input offset that was last committed
    weather/OFFSET        the weather topic's offsets that the input saw from OFFSET on
    forget/METER          the meter's records are missing on purpose
    SIDE/CHUNK/           the head of snapshot `a` or `b`, with a digest of each meter
    SIDE/CHUNK/METER      one meter

Snapshots take the two sides in turn. Each side is complete, so the other is the one before.
"""

from collections import defaultdict
from collections.abc import Iterator
from contextlib import suppress
from dataclasses import dataclass, field
from hashlib import blake2b
from typing import Any

from metercast.stream.kafka.clients.interface import Admin, Consumer, Partition
from metercast.stream.kafka.partition_range import read_range
from metercast.stream.state.format import DamagedState, unpack

SIDES = ("a", "b")
HEAD = ""  # in place of a meter's name
PROGRESS = b"progress"


def chunk_key(side: str, chunk: int, name: str) -> bytes:
    return f"{side}/{chunk}/{name}".encode()


def weather_key(offset: int) -> bytes:
    return f"weather/{offset}".encode()


def forget_key(name: str) -> bytes:
    return f"forget/{name}".encode()


def digest(blob: bytes) -> bytes:
    return blake2b(blob, digest_size=12).digest()


@dataclass
class Snapshot:
    side: str
    head: dict[str, Any]
    meters: dict[str, bytes]


@dataclass
class StoredPartition:
    """The latest value of every key."""

    progress: int = 0
    journal: dict[int, dict[int, int]] = field(default_factory=dict)
    forgotten: set[str] = field(default_factory=set)
    chunks: dict[str, dict[str, dict[int, bytes]]] = field(
        default_factory=lambda: {side: defaultdict(dict) for side in SIDES}
    )
    damage: list[str] = field(default_factory=list)

    def read(self, admin: Admin, consumer: Consumer, partition: Partition) -> Iterator[None]:
        """Take the partition in, a poll a step.

        This waits for every open transaction to end: one may be the last owner's final commit.
        """
        latest: dict[bytes, bytes] = {}
        for messages in read_range(consumer, partition, 0, admin.high_watermark(partition)):
            for key, value in zip(messages.keys, messages.values, strict=True):
                if value:
                    latest[key or b""] = value
                else:
                    latest.pop(key or b"", None)
            yield
        for key, value in latest.items():
            try:
                self._take(key.decode(), value)
            except (DamagedState, KeyError, ValueError, TypeError):
                self.damage.append(f"record {key[:80]!r} cannot be read")

    def blob(self, side: str, name: str) -> bytes:
        chunks = self.chunks[side].get(name, {})
        return b"".join(chunks[number] for number in sorted(chunks))

    def snapshots(self) -> Iterator[Snapshot]:
        """The sound ones, newest first. The faults of those passed over go to `damage`."""
        heads = {}
        for side in SIDES:
            if HEAD in self.chunks[side]:
                try:
                    heads[side] = unpack(self.blob(side, HEAD))
                except DamagedState as error:
                    self.damage.append(f"snapshot {side} is damaged: {error}")
        for side in sorted(heads, key=lambda side: -heads[side]["generation"]):
            with suppress(DamagedState):
                yield Snapshot(side, heads[side], self._meters(side, heads[side]["meters"]))

    def _meters(self, side: str, digests: dict[str, bytes]) -> dict[str, bytes]:
        meters = {}
        for name, expected in digests.items():
            if digest(blob := self.blob(side, name)) == expected:
                meters[name] = blob
            elif name not in self.forgotten:
                self.damage.append(f"snapshot {side} is damaged at meter {name!r}")
                raise DamagedState(name)
        return meters

    def _take(self, key: str, value: bytes) -> None:
        kind, _, rest = key.partition("/")
        if kind in SIDES:
            number, _, name = rest.partition("/")
            self.chunks[kind][name][int(number)] = value
        elif kind == "weather":
            self.journal[int(rest)] = dict(unpack(value)["offsets"])
        elif kind == "forget":
            self.forgotten.add(rest)
        elif kind == "progress":
            self.progress = unpack(value)["offset"]
