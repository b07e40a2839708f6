"""An entry of a partition's journal: all that the engine was given in one go."""

import time
from itertools import accumulate, pairwise

import msgspec

from metercast.stream.common.settings import DAY
from metercast.stream.kafka.clients.interface import Messages, Partition
from metercast.stream.state.format import pack, unpack


class JournalEntry(msgspec.Struct, omit_defaults=True):
    """Holds messages, a tick or a move of meters, or nothing if only markers were passed."""

    start: int  # the partition's offset before this entry
    end: int  # and after it
    gaps: list[int] = []  # from `start` to the first message's offset, and then to each next one
    values: list[bytes] = []
    keys: list[bytes | None] = []
    marks: list[bytes | None] = []
    readings: int = 0  # that the messages were found to hold
    tick: int | None = None  # the wall-clock time that the engine was told
    weather: dict[int, int] | None = None  # how far the weather topic had been read
    today: int = 0  # the day on which the messages were read, by the wall clock
    evicts: bool = False  # whether the messages led to an eviction
    leaving: list[str] = []  # meters whose models went to another partition
    arriving: list[bytes] = []  # and those that came, as `PartitionState.pack_meter` gives them

    @classmethod
    def of_messages(cls, start: int, messages: Messages) -> "JournalEntry":
        gaps = [after - before for before, after in pairwise([start, *messages.offsets])]
        end = messages.offsets[-1] + 1
        today = int(time.time()) // DAY
        return cls(start, end, gaps, messages.values, messages.keys, messages.marks, today=today)

    @classmethod
    def decode(cls, value: bytes) -> "JournalEntry":
        return msgspec.convert(unpack(value), cls)

    def encode(self) -> bytes:
        return pack(msgspec.to_builtins(self, builtin_types=[bytes]))

    def messages(self, partition: Partition) -> Messages:
        offsets = list(accumulate(self.gaps, initial=self.start))[1:]
        return Messages(partition, offsets, self.values, self.keys, self.marks)

    @property
    def _stands_alone(self) -> bool:
        return bool(self.tick is not None or self.evicts or self.leaving or self.arriving)

    def extend(self, later: "JournalEntry") -> bool:
        """Append the next entry if the two can be replayed as one batch, and say if they can."""
        if self._stands_alone or later._stands_alone:
            return False
        if (later.start, later.weather, later.today) != (self.end, self.weather, self.today):
            return False
        if later.gaps:
            last = self.start + sum(self.gaps)
            self.gaps += [later.gaps[0] + later.start - last, *later.gaps[1:]]
        self.values += later.values
        self.keys += later.keys
        self.marks += later.marks
        self.end, self.readings = later.end, self.readings + later.readings
        return True
