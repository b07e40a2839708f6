"""An entry of a partition's journal: all that the engine was given in one go."""

from itertools import accumulate, pairwise

import msgspec

from metercast.stream.kafka.clients.interface import Messages, Partition
from metercast.stream.state.format import pack, unpack


class JournalEntry(msgspec.Struct, omit_defaults=True):
    """Holds messages or a tick, or neither if only transaction markers were passed."""

    start: int  # the partition's offset before this entry
    end: int  # and after it
    gaps: list[int] = []  # from `start` to the first message's offset, and then to each next one
    values: list[bytes] = []
    keys: list[bytes | None] = []
    marks: list[bytes | None] = []
    readings: int = 0  # that the messages were found to hold
    tick: int | None = None  # the wall-clock time that the engine was told
    weather: dict[int, int] | None = None  # how far the weather topic had been read

    @classmethod
    def of_messages(cls, start: int, messages: Messages) -> "JournalEntry":
        gaps = [after - before for before, after in pairwise([start, *messages.offsets])]
        end = messages.offsets[-1] + 1
        return cls(start, end, gaps, messages.values, messages.keys, messages.marks)

    @classmethod
    def decode(cls, value: bytes) -> "JournalEntry":
        return msgspec.convert(unpack(value), cls)

    def encode(self) -> bytes:
        return pack(msgspec.to_builtins(self, builtin_types=[bytes]))

    def messages(self, partition: Partition) -> Messages:
        offsets = list(accumulate(self.gaps, initial=self.start))[1:]
        return Messages(partition, offsets, self.values, self.keys, self.marks)

    def extend(self, later: "JournalEntry") -> bool:
        """Append the next entry if the two can be replayed as one batch, and say if they can."""
        has_tick = self.tick is not None or later.tick is not None
        if has_tick or (later.start, later.weather) != (self.end, self.weather):
            return False
        if later.gaps:
            last = self.start + sum(self.gaps)
            self.gaps += [later.gaps[0] + later.start - last, *later.gaps[1:]]
        self.values += later.values
        self.keys += later.keys
        self.marks += later.marks
        self.end, self.readings = later.end, self.readings + later.readings
        return True
