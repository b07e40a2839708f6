import pytest

from metercast.stream.inputs.detection import read_samples
from metercast.stream.inputs.parsing.read_options import ReadOptions


@pytest.fixture
def read(tmp_path):
    """Read bytes as a file: its (line, meter, time, value) rows, and its rejects."""

    def read(content, **options):
        path = tmp_path / "input"
        path.write_bytes(content)
        rows, rejects = [], []
        for samples in read_samples(str(path), ReadOptions(**options), lambda count: None):
            batch = samples.rows
            meters = [batch.names[index] for index in batch.meter]
            rows += zip(batch.place.tolist(), meters, batch.time.tolist(), batch.value, strict=True)
            rejects += batch.rejects
        return rows, rejects

    return read


@pytest.fixture(params=[4, 160, 1 << 20])
def any_chunk_size(request, monkeypatch):
    """Results must not depend on where the input is cut into batches."""
    monkeypatch.setattr("metercast.stream.inputs.parsing.chunks.CHUNK", request.param)
