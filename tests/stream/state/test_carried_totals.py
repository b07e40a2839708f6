"""With a state folder, a register runs on from one file to the next."""

from contextlib import closing
from datetime import UTC, datetime
from itertools import pairwise

import pytest

from metercast.stream.engine.engine import Engine
from metercast.stream.inputs.parsing.read_options import ReadOptions, Values
from metercast.stream.state.cursor import Cursor
from metercast.stream.state.resumed_input import Inputs
from support.normalise import HOUR, START
from support.standards import channel, day, nem12
from support.state import SHORT


@pytest.fixture
def read(tmp_path):
    """Read files of totals one run at a time, with the cursor stored and loaded between runs."""
    content, engine = {}, Engine(SHORT)

    def read(times, stop_after=None):
        lines = (
            f"m,{datetime.fromtimestamp(START + t, UTC):%FT%TZ},{50 + t / HOUR}\n" for t in times
        )
        (tmp_path / "f.csv").write_text("meter,timestamp,value\n" + "".join(lines))
        inputs = Inputs([str(tmp_path / "f.csv")], ReadOptions(values=Values.REGISTER))
        cursor, found = Cursor.of(content), []
        with closing(inputs.batches(cursor, engine.meter_index)) as batches:
            for batch in batches:
                found += zip((batch.time - START).tolist(), batch.value.tolist(), strict=True)
                list(engine.process(batch))
                inputs.advance()
                if stop_after is not None and len(found) >= stop_after:
                    break
        content.update(cursor.beside(b""))
        return found

    return read


def hours(first, stop):
    return range(first * HOUR, stop * HOUR, HOUR)


@pytest.mark.parametrize("cuts", [(0, 24, 48), (0, 1, 2, 3, 9)])
@pytest.mark.parametrize("repeated", [0, 1])
def test_no_interval_is_lost_between_files(read, cuts, repeated):
    found = [each for a, b in pairwise(cuts) for each in read(hours(a, b + repeated))]
    assert found == [(time, 1) for time in hours(0, cuts[-1] + repeated - 1)]


def test_frequent_totals_complete_the_interval_that_a_file_left_open(read):
    found = read(range(0, 2000, 10)) + read(range(1950, 3610, 10))
    assert found == [(time, 0.25) for time in range(0, HOUR, 900)]


def test_an_older_file_does_not_disturb_the_newest_total(read):
    read(hours(24, 48))
    assert len(read(hours(0, 24))) == 23
    assert read(hours(48, 50)) == [(47 * HOUR, 1), (48 * HOUR, 1)]


def test_a_file_that_was_interrupted_starts_from_the_same_total(read):
    read(hours(0, 24))
    found = read(hours(24, 48), stop_after=1) + read(hours(24, 48)) + read(hours(48, 49))
    assert found == [(time, 1) for time in hours(23, 48)]


def test_a_forgotten_meter_loses_its_total():
    cursor = Cursor(marks={"m": [0]}, totals={"m": b"total"})
    cursor.forget("m")
    assert cursor == Cursor()


def test_a_nem12_file_that_has_grown_loses_no_day(tmp_path):
    first = channel(nmi="N2") + day()
    cursor, engine, found = Cursor(), Engine(SHORT), set()
    for text in (nem12(first), nem12(first) + nem12(channel(nmi="N1"), day())):
        (tmp_path / "f").write_text(text)
        inputs = Inputs([str(tmp_path / "f")], ReadOptions())
        for batch in inputs.batches(cursor, engine.meter_index):
            found |= {(batch.names[k], t) for k, t in zip(batch.meter, batch.time, strict=True)}
            inputs.advance()
    assert len(found) == 8
