from dataclasses import replace

import pytest

from metercast.stream.inputs.files import read_files
from metercast.stream.state import resumed_input
from metercast.stream.state.overlap import select


@pytest.fixture
def batch_size(monkeypatch):
    """Call it to have the reader's batches cut to a size."""

    def choose(size):
        def read(*arguments, **keywords):
            for batch in read_files(*arguments, **keywords):
                for at in range(0, len(batch) or 1, size):
                    part = select(batch, slice(at, at + size))
                    yield replace(part, rejects=[] if at else batch.rejects)

        monkeypatch.setattr(resumed_input, "read_files", read)

    return choose
