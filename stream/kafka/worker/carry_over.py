"""Moves models to the partitions that their meters have since the input was changed."""

from collections.abc import Callable, Iterator
from zlib import crc32

from metercast.stream.common.errors import InputError
from metercast.stream.kafka.clients.interface import Admin, Consumer, Partition
from metercast.stream.kafka.partition_range import read_range
from metercast.stream.kafka.worker.partition_state import PartitionState, java_hash
from metercast.stream.state import snapshot
from metercast.stream.state.feeder_blobs import is_feeder, unit_of
from metercast.stream.state.journal import ModelLoader

# A message's key, the number of partitions when it was sent, and the one that it arrived in.
Arrival = tuple[bytes, int, int]

_KEY_HASHES = (java_hash, crc32)  # the second is librdkafka's default
_AGREEMENT = 0.9  # the share of keys that a hash must explain; a few meters may be misplaced
_SAMPLE = 100  # messages of each added partition


class CarryOver:
    """Fills the empty state of one partition from the former partitions, one after another."""

    def __init__(self, state: PartitionState, inputs: list[Partition], where: str) -> None:
        self._state, self._inputs = state, inputs
        self._loader = ModelLoader(state.engine, where)
        self.is_anew = False

    def sample_arrivals(self, admin: Admin, consumer: Consumer, former_count: int) -> list[Arrival]:
        """Return the keys of the first messages in the partitions that were added."""
        arrivals = []
        for partition in self._inputs[former_count:] if former_count else ():
            first = admin.first_offset(partition)
            end = min(first + _SAMPLE, consumer.end_offsets([partition])[partition])
            for messages in read_range(consumer, partition, first, end):
                keys = filter(None, messages.keys)
                arrivals += [(key, len(self._inputs), partition.number) for key in keys]
        return arrivals

    def take_from(
        self, former: PartitionState, former_count: int, arrivals: list[Arrival], is_anew: bool
    ) -> Iterator[bool]:
        """`is_anew` says that the input has been made anew, and is to be read from its start."""
        state, engine = self._state, former.engine
        self.is_anew |= is_anew
        if former.partition == state.partition and not is_anew:
            state.offset, state.waiting = former.offset, former.waiting
        memberships = engine.feeder_set.memberships if engine.feeder_set else {}
        keys = {
            name: (memberships[name][0] if name in memberships else name).encode()
            for name in filter(None, engine.meter_index.names)
        }
        if former_count:
            known = [(key, former_count, former.partition.number) for key in set(keys.values())]
            arrivals = arrivals + known
        # With as many partitions as before, every meter stays where it is, whatever its key.
        key_hash = None if former_count == len(self._inputs) else _key_hash(arrivals)
        held = set(snapshot.stored_names(engine))
        for name, key in keys.items():
            number = key_hash(key) % len(self._inputs) if key_hash else former.partition.number
            if name in held and number == state.partition.number:
                for each in sorted(held.intersection(unit_of(engine.feeder_set, name))):
                    held.remove(each)
                    self._loader.load(snapshot.save_meter(engine, each))
                    if not is_feeder(each):
                        state.input.put(each, former.input.of(each))
                self._loader.end_group()
                yield True

    def finish(self) -> PartitionState:
        self._loader.finish()
        return self._state


def _key_hash(arrivals: list[Arrival]) -> Callable[[bytes], int]:
    for key_hash in _KEY_HASHES:
        agreeing = sum(key_hash(key) % count == number for key, count, number in arrivals)
        if agreeing >= _AGREEMENT * len(arrivals):
            return key_hash
    raise InputError(
        "--carry-over cannot tell where each meter now arrives: the messages must be keyed by "
        "meter, or by feeder where there is one, and partitioned by murmur2 or CRC-32"
    )
