"""Reads the records of state format 1, which kept two whole snapshots and replayed the input.

SIDE/CHUNK/           the head of snapshot `a` or `b`, with a digest of each meter
SIDE/CHUNK/METER      one meter or feeder
weather/OFFSET        the weather topic's offsets that the input saw from OFFSET on
"""

from collections import defaultdict
from collections.abc import Collection, Iterator
from dataclasses import dataclass
from hashlib import blake2b
from typing import Any

from metercast.stream.state.format import DamagedState, unpack

_SIDES = ("a", "b")
_HEAD = ""  # in place of a meter's name


@dataclass
class Format1Snapshot:
    side: str
    head: dict[str, Any]
    meters: dict[str, bytes]


class Format1Records:
    def __init__(self) -> None:
        self.keys: dict[str, list[bytes]] = defaultdict(list)  # by meter, or "" for the rest
        self.weather_offsets: dict[int, dict[int, int]] = {}  # by offset in the input
        self._chunks: dict[tuple[str, str], dict[int, bytes]] = defaultdict(dict)

    def add(self, key: str, value: bytes) -> None:
        """Take in a record. One that is not of format 1 is ignored."""
        kind, _, rest = key.partition("/")
        if kind in _SIDES:
            number, _, name = rest.partition("/")
            self._chunks[kind, name][int(number)] = value
            self.keys[name].append(key.encode())
        elif kind == "weather":
            self.weather_offsets[int(rest)] = dict(unpack(value)["offsets"])
            self.keys[_HEAD].append(key.encode())

    def snapshots(self, forgotten: Collection[str], damage: list[str]) -> Iterator[Format1Snapshot]:
        """Yield the sound snapshots, newest first, and add the faults of others to `damage`."""
        heads = {}
        for side in _SIDES:
            if (side, _HEAD) in self._chunks:
                try:
                    heads[side] = unpack(self._blob(side, _HEAD))
                except DamagedState as error:
                    damage.append(f"snapshot {side} is damaged: {error}")
        for side in sorted(heads, key=lambda side: -heads[side]["generation"]):
            meters = {}
            for name, digest in heads[side]["meters"].items():
                blob = self._blob(side, name)
                if blake2b(blob, digest_size=12).digest() == digest:
                    meters[name] = blob
                elif name not in forgotten:
                    damage.append(f"snapshot {side} is damaged at meter {name!r}")
                    break
            else:
                yield Format1Snapshot(side, heads[side], meters)

    def _blob(self, side: str, name: str) -> bytes:
        chunks = self._chunks.get((side, name), {})
        return b"".join(chunks[number] for number in sorted(chunks))
