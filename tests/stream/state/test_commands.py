import json
import time

import pytest

from metercast.stream.cli.app import app
from metercast.stream.cli.shutdown import Shutdown
from metercast.stream.common.errors import InputError
from metercast.stream.engine.observer import Observer
from metercast.stream.kafka.worker import supervisor as worker
from metercast.stream.state.folder import Folder
from metercast.stream.state.folder_admin import stored_meters
from metercast.stream.state.format import unpack
from support.command import HEADER, metercast, rows, small_disk, started, wait_for
from support.state import contents, run

SHORT = ("--horizon", "2", "--quantiles", "0.1,0.5,0.9")
PRIVATE = "private-\u202e-meter"


def command(*arguments):
    app([str(word) for word in arguments], obj=Shutdown(), standalone_mode=False)


@pytest.fixture
def readings(tmp_path):
    (tmp_path / "in.csv").write_text(HEADER + rows(10 * 48, ("a", PRIVATE)))
    return tmp_path / "in.csv"


@pytest.fixture
def expected(readings, tmp_path):
    command("run", readings, "--out", tmp_path / "expected", *SHORT)
    return (tmp_path / "expected").read_bytes()


def test_a_pipe_killed_twice_is_replayed_to_the_same_bytes(readings, expected, tmp_path):
    state, out, lines = tmp_path / "state", tmp_path / "out", readings.read_text().splitlines(True)
    arguments = ("run", "-", "--state", state, "--out", out, "--checkpoint-every", "0s", *SHORT)
    for share in (1 / 3, 2 / 3):
        with started(*arguments, "--listen", "0") as process:
            wait_for(process, "listening")
            for line in lines[: int(len(lines) * (share + 0.2))]:
                process.stdin.write(line)
                process.stdin.flush()
                time.sleep(0.001)
            while not out.exists() or out.stat().st_size < share * len(expected):
                assert process.poll() is None
                time.sleep(0.001)
            with pytest.raises(InputError, match="in use by another process"):
                command("state", "forget", state, "a")
    done = metercast(*arguments, input="".join(lines))
    assert "ignored as overlap, 0 rejected" in done.stderr
    assert out.read_bytes() == expected


@pytest.mark.parametrize(("emit", "limit"), [("last", "state in"), ("reading", "out: File")])
def test_a_full_disk_stops_the_run_with_its_state_intact(emit, limit, readings, tmp_path):
    def arguments(name):
        places = ("--state", tmp_path / f"{name}-state", "--out", tmp_path / name)
        return ("run", readings, "--emit", emit, *places)

    command(*arguments("calm"))
    error = metercast(*arguments("out"), status=1, **small_disk(20_000)).stderr
    assert limit in error
    assert "the last checkpoint is intact" in error
    command(*arguments("out"))
    assert (tmp_path / "out").read_bytes() == (tmp_path / "calm").read_bytes()


def test_list_and_show(readings, tmp_path, capfd):
    run([readings], tmp_path / "state", tmp_path / "out")
    command("state", "list", tmp_path / "state")
    assert "private-\\u202e-meter  1800  2024-01-10T23:30:00Z  480" in capfd.readouterr().out
    command("state", "list", "--state", tmp_path / "state", "--json")
    assert [row["meter"] for row in json.loads(capfd.readouterr().out)] == ["a", PRIVATE]
    command("state", "show", "--state", tmp_path / "state", "a", "--json")
    shown = json.loads(capfd.readouterr().out)
    assert (shown["history"], shown["max"], shown["warming_up"]) == (480, 8.7, False)
    for action in ("show", "forget"):
        with pytest.raises(InputError, match="no meter 'z'"):
            command("state", action, tmp_path / "state", "z")


def test_a_forgotten_meter_leaves_no_bytes(readings, expected, tmp_path, batch_size):
    class Interrupt(Observer):
        def on_batch(self, seconds, meters):
            raise KeyboardInterrupt

    state, out, past = tmp_path / "state", tmp_path / "out", tmp_path / "past.csv"
    past.write_text("".join(readings.read_text().splitlines(True)[:501]))
    batch_size(100)
    run([past], state, out)
    with pytest.raises(KeyboardInterrupt):
        run([readings], state, out, observers=[Interrupt()])
    [blob] = [blob for blob in stored_meters(str(state)) if unpack(blob)["name"] == PRIVATE]
    others = b"".join(set(stored_meters(str(state))) - {blob})
    pieces = [blob[at : at + 32] for at in range(0, len(blob) - 32, 200)]
    traces = [PRIVATE.encode(), *(piece for piece in pieces if piece not in others)]
    assert sum(trace in b"".join(contents(state).values()) for trace in traces) > 10

    command("state", "forget", state, PRIVATE)
    assert not any(trace in b"".join(contents(state).values()) for trace in traces)
    folder = Folder(str(state))
    folder.load()
    assert folder.is_whole
    assert list(folder.newest.content["cursor"]["marks"]) == ["a"]
    run([readings], state, out)
    kept, wanted = (
        [line for line in text.splitlines() if json.loads(line)["meter"] == "a"]
        for text in (out.read_bytes(), expected)
    )
    assert kept == wanted


@pytest.mark.parametrize(
    ("words", "message"),
    [
        ("run kafka://127.0.0.1/t --state s", "give --group NAME"),
        ("run in.csv --group g", "use --state DIR"),
        ("run in.csv --worker-id w", "--worker-id is for a worker"),
        ("run in.csv --state in.csv", "cannot keep state in in.csv"),
        ("run in.csv --state s --checkpoint-every soon", "--checkpoint-every takes"),
        ("run in.csv --state s --out in.csv", "also the input"),
        ("state list nowhere", "holds no state"),
        ("state forget nowhere a", "holds no state"),
        ("state show a", "and then one meter"),
    ],
)
def test_mistakes_are_explained(words, message, readings, monkeypatch):
    monkeypatch.chdir(readings.parent)
    with pytest.raises(InputError, match=message):
        command(*words.split())


def test_a_group_makes_the_run_a_worker(monkeypatch):
    given = []
    monkeypatch.setattr(worker, "run_worker", lambda options, *rest: given.append(options))
    topics = ("kafka://127.0.0.1/in", "--out", "kafka://127.0.0.1/out")
    command("run", *topics, "--group", "g", "--dead-letters", "bad", "--snapshot-every", "2m")
    [options] = given
    assert (options.source.topic, options.out.topic, options.group) == ("in", "out", "g")
    assert (options.dead_letters, options.snapshot_every) == ("bad", 120)
