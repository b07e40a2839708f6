import gzip
import shutil
import threading
from dataclasses import replace
from itertools import count

import pytest

from metercast.stream.common.errors import InputError
from metercast.stream.common.settings import Emit
from metercast.stream.engine.engine import Engine
from metercast.stream.engine.observer import Observer
from metercast.stream.inputs.files import read_files
from metercast.stream.inputs.parsing.read_options import ReadOptions
from metercast.stream.outputs.json_records import encode
from metercast.stream.state.generation import Generation
from metercast.stream.state.resumed_output import ResumedFile
from support.command import HEADER, rows
from support.state import SHORT, contents, run

LINES = rows(10 * 48).splitlines(keepends=True)


class Crash(BaseException):
    pass


class Seen(Observer):
    def __init__(self, at_batch=0, action=None):
        self.rejects, self._left, self._action = [], at_batch, action

    def on_rejects(self, rejects):
        self.rejects += [reject.reason for reject in rejects]

    def on_batch(self, seconds, meters):
        self._left -= 1
        if self._left == 0:
            self._action()


def crash():
    raise Crash


def csv(path, lines):
    path.write_text(HEADER + "".join(lines))
    return path


def stateless(path, settings=SHORT):
    engine, text = Engine(settings), b""
    for batch in read_files([str(path)], ReadOptions()):
        text += b"".join(encode(result).text for result in engine.process(batch))
    return text + b"".join(encode(result).text for result in engine.finish(for_good=False))


@pytest.fixture
def state(tmp_path):
    return tmp_path / "state"


@pytest.fixture
def out(tmp_path):
    return tmp_path / "out.jsonl"


@pytest.fixture
def whole(tmp_path):
    return csv(tmp_path / "whole.csv", LINES)


@pytest.mark.parametrize(
    ("emit", "name"), [*((emit, "out.jsonl") for emit in Emit), (Emit.READING, "out.gz")]
)
def test_a_crash_at_any_write_changes_no_byte(emit, name, tmp_path, monkeypatch, batch_size):
    settings, left = replace(SHORT, emit=emit), [0]
    late = [*LINES[100:200], "a,nonsense,1\n", LINES[60], *LINES[200:300]]
    files = [csv(tmp_path / "1.csv", LINES[:60] + LINES[61:150]), csv(tmp_path / "2.csv", late)]

    def fragile(write):
        def wrapper(*arguments):
            size = write(*arguments)
            left[0] -= 1
            if left[0] == 0:
                crash()
            return size

        return wrapper

    monkeypatch.setattr(Generation, "write", fragile(Generation.write))
    monkeypatch.setattr(ResumedFile, "write", fragile(ResumedFile.write))
    run(files, tmp_path / "calm", tmp_path / name, settings)
    expected = (tmp_path / name).read_bytes()
    once = csv(tmp_path / "once.csv", [*LINES[:60], *LINES[61:150], *late[50:]])
    assert (gzip.decompress(expected) if "gz" in name else expected) == stateless(once, settings)
    for point in count(1):
        state, out, left[0] = tmp_path / f"{point}", tmp_path / f"{point}{name}", point
        batch_size(90)
        try:
            run(files, state, out, settings)
            break
        except Crash:
            batch_size(170)
            run(files, state, out, settings)
        assert out.read_bytes() == expected, point
    assert point > 8


@pytest.mark.parametrize("emit", list(Emit))
def test_a_stopped_run_resumes_and_a_finished_one_changes_nothing(
    emit, whole, state, out, batch_size
):
    settings, stopping = replace(SHORT, emit=emit), threading.Event()
    batch_size(300)
    run([whole], state, out, settings, [Seen(2, stopping.set)], 3600, stopping)
    assert out.read_bytes()
    assert run([whole], state, out, settings).ignored == 600
    before = contents(state)
    assert run([whole.rename(whole.with_name("x.csv"))], state, out, settings).ignored == len(LINES)
    assert out.read_bytes() == stateless(whole.with_name("x.csv"), settings)
    assert contents(state) == before


@pytest.mark.parametrize("first", [0, 10, 850, 900])
def test_overlap_is_counted_and_not_reported(first, whole, state, out, tmp_path):
    run([csv(tmp_path / "day.csv", LINES[:900])], state, out)
    seen = Seen()
    again = run([csv(tmp_path / "day.csv", LINES[first:])], state, out, observers=[seen])
    assert (again.ignored, seen.rejects) == (900 - first, [])
    assert out.read_bytes() == stateless(whole)


def test_overlap_leaves_a_waiting_reading_waiting(state, out, tmp_path):
    lines = [*LINES[:100], "a,2024-01-20T00:00:00Z,1\n", *LINES[100:200]]
    run([csv(tmp_path / "1.csv", lines[:101])], state, out)
    run([csv(tmp_path / "2.csv", lines[50:])], state, out)
    assert out.read_bytes() == stateless(csv(tmp_path / "all.csv", lines))


def test_a_half_written_last_line_is_corrected_when_the_file_grows(state, out, tmp_path):
    lines = [*LINES[:20], "a,2024-01-01T05:00:00Z,1"]
    run([csv(tmp_path / "log.csv", lines)], state, out)
    run([csv(tmp_path / "log.csv", [*lines, "7\n", *LINES[21:60]])], state, out)
    corrected = [*lines, "\n", lines[-1], "7\n", *LINES[21:60]]
    assert out.read_bytes() == stateless(csv(tmp_path / "all.csv", corrected))


def test_the_next_file_may_start_a_new_output(whole, state, out, tmp_path):
    run([csv(tmp_path / "day.csv", LINES[:500])], state, out)
    run([whole], state, tmp_path / "new.jsonl")
    assert out.read_bytes() + (tmp_path / "new.jsonl").read_bytes() == stateless(whole)


def test_only_the_recorded_output_is_cut_back(whole, state, out, tmp_path, batch_size):
    batch_size(300)
    with pytest.raises(Crash):
        run([whole], state, out, observers=[Seen(2, crash)])
    copy = shutil.copy(out, tmp_path / "copy.jsonl")
    out.write_bytes(out.read_bytes().replace(b'"a"', b'"z"'))
    for path in (copy, out):
        before = path.read_bytes()
        with pytest.raises(InputError, match="is left alone"):
            run([whole], state, path)
        assert path.read_bytes() == before


@pytest.mark.parametrize("finished", [False, True])
@pytest.mark.parametrize("name", ["a.sqlite", "b.sqlite"])
@pytest.mark.parametrize("harm", ["blob", "header", "cut", "empty", "gone"])
def test_either_file_may_be_damaged(
    harm, name, finished, whole, state, out, tmp_path, batch_size, caplog
):
    batch_size(300)
    if finished:
        run([csv(tmp_path / "day.csv", LINES[:700])], state, out)
    else:
        with pytest.raises(Crash):
            run([whole], state, out, observers=[Seen(3, crash)])
    data = (state / name).read_bytes()
    flipped = data.replace(b"METERCAST", b"METERCASH")
    harmed = {"blob": flipped, "header": b"x" * 99 + data[99:], "cut": data[: len(data) // 2]}
    (state / name).write_bytes(harmed.get(harm, b""))
    if harm == "gone":
        (state / name).unlink()
    run([csv(tmp_path / "next.csv", LINES[700:]) if finished else whole], state, out)
    assert f"{state / name} is" in caplog.text
    assert out.read_bytes() == stateless(whole)
    caplog.clear()
    run([whole], state, out)
    assert not caplog.text


def test_other_settings_and_wholly_damaged_state_are_refused(whole, state, out):
    run([whole], state, out)
    with pytest.raises(InputError, match="made with --tz UTC, but this run has --tz Europe/Rome"):
        run([whole], state, out, replace(SHORT, zone="Europe/Rome"))
    for path in state.glob("*.sqlite"):
        path.write_text("lost")
    with pytest.raises(InputError, match="no good checkpoint is left"):
        run([whole], state, out)
    assert out.read_bytes() == stateless(whole)
