import pytest

from metercast.stream.inputs.detection import read_samples
from metercast.stream.inputs.parsing.read_options import ReadOptions

MAY_13 = 1_715_558_400


@pytest.fixture
def table(tmp_path):
    """Read a table: (meter, minutes after 13 May 2024, signed value) rows, and the last batch."""

    def table(content, **options):
        path = tmp_path / "input"
        path.write_bytes(content.encode() if isinstance(content, str) else content)
        found, last = [], None
        for samples in read_samples(str(path), ReadOptions(**options), lambda count: None):
            rows = samples.rows
            for row in range(len(rows)):
                channel = samples.channels[0 if samples.channel is None else samples.channel[row]]
                value = round(channel.sign * rows.value[row], 9)
                found.append((rows.names[rows.meter[row]], (rows.time[row] - MAY_13) / 60, value))
                last = samples
        return found, last

    return table
