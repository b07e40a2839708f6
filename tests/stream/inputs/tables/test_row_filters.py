"""Estimates on a pipe, which has no end and whose blocks fall by chance."""

import tracemalloc
from datetime import datetime, timedelta

import pytest

from metercast.stream.common.readings import Origin
from metercast.stream.inputs.parsing.lines import Block
from metercast.stream.inputs.parsing.read_options import ReadOptions, Stamps, Values
from metercast.stream.inputs.tables.reader import read_table

OPTIONS = ReadOptions(values=Values.ENERGY, stamps=Stamps.START)


def row(hour, quality="Actual"):
    stamp = datetime(2024, 1, 1) + timedelta(hours=hour)
    return f"{stamp},{quality},{hour % 7 + len(quality)}\n".encode()


def read(rows, size, live=True):
    def blocks():
        top = [b"time,quality,kWh\n", row(0), row(0, "Estimated"), *map(row, range(1, 100))]
        yield Block(1, b"".join(top))
        for at in range(0, len(rows), size):
            yield Block(len(top) + 1 + at, b"".join(rows[at : at + size]))

    return read_table(blocks(), Origin("pipe"), OPTIONS, live)


def left_out(batches):
    return [int(each.raw[8:10]) for samples in batches for each in samples.rows.rejects]


@pytest.mark.parametrize("size", [1, 7, 1000])
def test_only_an_earlier_measurement_replaces_an_estimate(size):
    rows = [row(100, "Estimated"), *map(row, range(100, 300)), row(90_000), row(300)]
    rows += [row(24, "Estimated"), row(9 * 24, "Estimated"), row(301, "Estimated")]
    assert left_out(read(rows, size)) == [1, 2, 10]  # days of January
    assert left_out(read(rows, 1000, live=False)) == [1, 5, 2, 10]


def test_memory_does_not_grow_with_the_rows():
    batches, used = read([*map(row, range(100, 40_100))], 1000), []
    tracemalloc.start()
    try:
        for _ in batches:
            used.append(tracemalloc.get_traced_memory()[0])
    finally:
        tracemalloc.stop()
    assert used[-2] - used[10] < 100_000
