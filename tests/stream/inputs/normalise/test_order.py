import logging
import random
from datetime import UTC, datetime

import pytest

from metercast.stream.common.errors import InputError
from metercast.stream.inputs.files import read_files
from metercast.stream.inputs.parsing.read_options import ReadOptions, Unit, Values
from support.normalise import HOUR, START

CLEAN = [(meter, START + k * HOUR, float(k)) for k in range(300) for meter in "ab"]


@pytest.fixture
def through(tmp_path, monkeypatch):
    monkeypatch.setattr("metercast.stream.inputs.normalise.sorting.STRETCH_ROWS", 100)
    monkeypatch.setattr("metercast.stream.inputs.normalise.spool.IN_MEMORY", 1000)

    def through(*files, **options):
        paths = [tmp_path / f"{number}.csv" for number in range(len(files))]
        for path, rows in zip(paths, files, strict=True):
            lines = (f"{m},{datetime.fromtimestamp(t, UTC):%FT%TZ},{v}\n" for m, t, v in rows)
            path.write_text("meter,timestamp,value\n" + "".join(lines))
        found, rejects = [], []
        for batch in read_files(list(map(str, paths)), ReadOptions(**options)):
            names = [batch.names[index] for index in batch.meter]
            found += zip(names, batch.time.tolist(), batch.value.tolist(), strict=True)
            rejects += batch.rejects
        return found, rejects

    return through


def test_any_order_gives_time_order(through):
    shuffled = random.Random(1).sample(CLEAN, len(CLEAN))
    for files in ([CLEAN[::-1]], [shuffled], [CLEAN[400:], CLEAN[:400]]):
        assert through(*files) == (CLEAN, [])


def test_the_later_download_wins(through):
    provisional = [(meter, time, 0.0) for meter, time, _ in CLEAN[200:300]]
    found, rejects = through((CLEAN[:200] + provisional)[::-1], CLEAN[200:][::-1])
    assert found == CLEAN
    assert [(each.origin.name[-5:], each.reason) for each in rejects] == [
        ("0.csv", "duplicate")
    ] * 100


@pytest.mark.parametrize("shift", [0, 10**9, -(10**9)])
@pytest.mark.parametrize("at", [0, 50])
def test_ordered_meters_keep_the_files_order_despite_a_wild_stamp(through, shift, at):
    rows = sorted(CLEAN, key=lambda row: row[0] == "a")
    rows[at] = ("b", rows[at][1] + shift, 1.0)
    assert through(rows) == (rows, [])


def test_a_register_runs_on_across_files(through):
    found, rejects = through(CLEAN[300:], CLEAN[:300], values=Values.REGISTER)
    assert (sorted(found), rejects) == (sorted((m, t, 1.0) for m, t, _ in CLEAN[:-2]), [])


def test_only_quick_meters_are_summed(through):
    quick = [("q", START + t, 0.5) for t in range(0, 900, 10)]
    found, _ = through(CLEAN[:6] + quick)
    assert sorted(found) == sorted([*CLEAN[:6], ("q", START, 45.0)])


def test_one_line_says_what_was_detected(through, caplog):
    with caplog.at_level(logging.INFO):
        through(CLEAN[:10], CLEAN[10:], unit=Unit.KW)
    (line,) = caplog.messages
    assert "mean power; interval 1h; stamps at the start" in line


def test_rows_before_the_damage_are_delivered_with_progress(tmp_path):
    whole, empty, done, batches = tmp_path / "whole", tmp_path / "empty", [], []
    whole.write_text("meter,timestamp,value\na,2024-05-01T00:00:00Z,1\n")
    empty.write_text("")
    with pytest.raises(InputError, match="empty"):
        batches.extend(read_files([str(whole), str(empty)], ReadOptions(), done.append))
    assert (sum(map(len, batches)), done[-1]) == (1, 1.0)
