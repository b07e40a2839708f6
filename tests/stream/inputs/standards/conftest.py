from dataclasses import dataclass, field
from datetime import UTC, datetime

import pytest

from metercast.stream.common.readings import Origin
from metercast.stream.inputs.parsing.read_options import ReadOptions
from metercast.stream.inputs.standards import recognise
from metercast.stream.inputs.standards.nem12_days import combine_days


@dataclass
class Result:
    rows: list = field(default_factory=list)  # meter, channel, stamp, value with its sign
    rejects: list = field(default_factory=list)
    kinds: set = field(default_factory=set)
    seconds: set = field(default_factory=set)
    detected: str = ""

    @property
    def values(self):
        return [row[3] for row in self.rows]

    @property
    def net(self):
        """The sum of the channels at each stamp, in time order."""
        stamps = sorted({row[2] for row in self.rows})
        return [round(sum(row[3] for row in self.rows if row[2] == each), 9) for each in stamps]

    @property
    def faults(self):
        return [(reject.place, reject.reason) for reject in self.rejects]

    def add(self, samples):
        rows = samples.rows
        for at, time in enumerate(rows.time.tolist()):
            channel = samples.channels[samples.channel[at]]
            stamp = f"{datetime.fromtimestamp(time, UTC):%Y-%m-%d %H:%M:%S}"
            value = round(channel.sign * float(rows.value[at]), 9)
            self.rows.append((rows.names[rows.meter[at]], channel.name, stamp, value))
            self.kinds.add(channel.values)
        self.rejects += rows.rejects
        self.seconds |= set() if samples.seconds is None else set(samples.seconds.tolist())
        self.detected = samples.detected or self.detected


@pytest.fixture(scope="session")
def parse():
    """Read text or bytes in pieces of `size`, with the reader that recognises them."""

    def parse(content, size=1 << 20, reader=None, **options):
        data = content.encode() if isinstance(content, str) else content
        chunks = (data[at : at + size] for at in range(0, len(data), size))
        result = Result()
        batches = (reader or recognise(data))(chunks, Origin("f"), ReadOptions(**options))
        for samples in combine_days(batches):
            result.add(samples)
        return result

    return parse
