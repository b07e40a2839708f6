"""A live run keeps a journal in its folder."""

import json
import threading
import time
from contextlib import closing, suppress
from dataclasses import replace

import pytest

from metercast.stream.common.settings import Emit
from metercast.stream.engine.engine import Engine
from metercast.stream.engine.tick_timer import TickTimer
from metercast.stream.inputs.parsing.read_options import ReadOptions
from metercast.stream.outputs.json_records import encode
from metercast.stream.state.durable import DurablePipeline
from metercast.stream.state.folder import Folder
from metercast.stream.state.folder_admin import forget_meter, stored_meters
from metercast.stream.state.folder_journal import has_journal, mentions
from metercast.stream.state.generation import Generation
from metercast.stream.state.resumed_input import Inputs
from metercast.stream.state.resumed_output import ResumedFile
from metercast.stream.state.stored_engine import read_engine, stored_settings, write_engine
from support.command import HEADER
from support.engine import DAY, HOUR, batch
from support.feeders import homes, rows_of, sites_of
from support.state import SHORT, run

SITES = sites_of(3, 4.0)
ROWS = rows_of(homes(6, 12, HOUR), HOUR)


class Crash(BaseException):
    pass


def run_live(path, rows, size=6, settings=SHORT, crash=True, sites=SITES):
    def batches():
        yield from (batch(rows[at : at + size]) for at in range(0, len(rows), size))
        if crash:
            raise Crash

    with closing(Folder(str(path / "state"))) as folder, suppress(Crash):
        folder.lock()
        with closing(ResumedFile(str(path / "out"), folder.path)) as sink:
            engine, inputs = Engine(settings, sites=sites), Inputs([], ReadOptions())
            pipeline = DurablePipeline(engine, sink, folder, inputs, 0, live=True)
            pipeline.restore()
            pipeline.run(batches(), threading.Event())


def opened(path):
    folder = Folder(str(path / "state"))
    folder.load()
    return folder


def text_of(engine, rows):
    return b"".join(encode(result).text for result in engine.process(batch(rows)))


def test_crashes_change_no_byte(tmp_path):
    for start, stop in (0, 700), (700, 1000):
        run_live(tmp_path, ROWS[start:stop], size=50)
        assert has_journal(opened(tmp_path))
    run_live(tmp_path, ROWS[1000:], size=500, crash=False)
    assert not has_journal(opened(tmp_path))
    assert (tmp_path / "out").read_bytes() == text_of(Engine(SHORT, sites=SITES), ROWS)


def test_a_checkpoint_after_every_batch_costs_little(tmp_path, monkeypatch):
    sizes, write = [], Generation.write
    run_live(tmp_path, ROWS[:-600], size=600, crash=False)
    monkeypatch.setattr(
        Generation, "write", lambda *words: sizes.append(write(*words)) or sizes[-1]
    )
    run_live(tmp_path, ROWS[-600:], size=12)
    assert 500 < sum(sizes) / 600 < 1_250


def test_a_tick_is_not_repeated_after_a_crash(tmp_path, monkeypatch):
    midnight = int(time.time()) // DAY * DAY - 2 * DAY
    rows = rows_of(homes(1, 1, HOUR), HOUR, midnight - 12 * HOUR)
    settings = replace(SHORT, emit=Emit.DAY, deadline=60)
    with monkeypatch.context() as patch:
        patch.setattr(TickTimer, "tick_after", lambda self, batch: midnight + HOUR)
        run_live(tmp_path, rows[:9], 9, settings, sites=None)
    first = (tmp_path / "out").read_bytes()
    assert [json.loads(line)["kind"] for line in first.splitlines()] == ["load", "peak"]
    monkeypatch.setattr(TickTimer, "tick_after", lambda self, batch: None)
    run_live(tmp_path, rows[9:], 9, settings, crash=False, sites=None)
    assert (tmp_path / "out").read_bytes() == first


def test_a_meter_is_forgotten_in_the_journal_too(tmp_path):
    run_live(tmp_path, ROWS[:300], size=30)
    assert mentions(opened(tmp_path).meters(), "m04")
    assert forget_meter(str(tmp_path / "state"), "m04")
    assert not mentions(opened(tmp_path).meters(), "m04")
    read_engine(str(tmp_path / "state"), engine := Engine(SHORT, sites=SITES))
    whole = Engine(SHORT, sites=SITES)
    text_of(whole, ROWS[:300])
    others = [row for row in ROWS[300:400] if row[0] != "m04"]
    assert "m04" not in engine.meter_index
    assert text_of(engine, others) == text_of(whole, others)


@pytest.mark.parametrize("was_used", [False, True])
def test_a_run_continues_a_stored_engine(tmp_path, was_used):
    state, engine = str(tmp_path / "state"), Engine(SHORT)
    if was_used:
        run_live(tmp_path, rows_of(homes(2, 1), prefix="other"))
    text_of(engine, ROWS[:300])
    write_engine(state, engine)
    assert (stored_settings(state)["--tz"], len(list(stored_meters(state)))) == ("UTC", 6)
    lines = (f"{meter},{stamp},{value}\n" for meter, stamp, value in ROWS[300:400])
    (tmp_path / "next.csv").write_text(HEADER + "".join(lines))
    run([tmp_path / "next.csv"], state, tmp_path / "next.jsonl")
    assert (tmp_path / "next.jsonl").read_bytes() == text_of(engine, ROWS[300:400])
