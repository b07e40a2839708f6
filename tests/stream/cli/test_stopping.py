import resource
import signal

import pytest

from support.command import HEADER, records, rows, started, wait_for

SIGNALS = pytest.mark.parametrize("number", [signal.SIGINT, signal.SIGTERM], ids=["INT", "TERM"])


@pytest.fixture(scope="module")
def long_file(tmp_path_factory):
    path = tmp_path_factory.mktemp("long") / "long.csv"
    path.write_text(HEADER + rows(100_000))
    return path


def test_a_live_source_is_answered_without_waiting_for_more():
    with started("run", "-", "--interval=30m") as process:
        process.stdin.write(HEADER + rows(1, ["a"]))
        process.stdin.flush()
        first = next(record for line in process.stdout for record in records(line))
        assert first["start"] == "2024-01-01T00:30:00Z"


@SIGNALS
def test_a_signal_on_idle_input_still_gives_the_last_forecasts(number):
    with started("run", "-", "--emit=last") as process:
        process.stdin.write(HEADER + rows(10) + rows(1, ["a"]))
        process.stdin.flush()
        wait_for(process, "rejected")  # the engine has reached the repeated row
        process.send_signal(number)
        assert [record["meter"] for record in records(process.stdout.read())] == ["a", "b"]
        assert process.wait() == 0


@SIGNALS
def test_a_signal_cuts_a_file_short_between_lines(long_file, number):
    with started("run", long_file, "--horizon=2") as process:
        first = process.stdout.readline()
        process.send_signal(number)
        forecasts = records(first + process.stdout.read())
        assert process.wait() == 128 + number
        assert len(forecasts) < 100_000
        assert f"{len(forecasts):,} forecasts" in wait_for(process, "stopped after")


@SIGNALS
def test_a_signal_during_compilation_ends_it(readings, tmp_path, number):
    out = tmp_path / "out.jsonl"
    cold = {"NUMBA_CACHE_DIR": str(tmp_path / "cache")}
    with started("run", readings, "--out", out, env=cold) as process:
        wait_for(process, "compiling")
        process.send_signal(number)
        assert process.stderr.read() == "metercast: stopped\n"
        assert process.wait() == 128 + number
    assert not out.exists()


@pytest.mark.parametrize("command", ["run", "convert"])
def test_a_closed_pipe_is_a_quiet_end(long_file, command):
    with started(command, long_file) as process:
        assert process.stdout.readline()
        process.stdout.close()
        lines = [line for line in process.stderr if "compiling" not in line]
        assert lines
        assert all(line.startswith(f"metercast: {long_file}: ") for line in lines)  # its account
        assert process.wait() == 0


def test_a_crash_in_native_code_says_where_it_happened():
    with started("run", "-", "--listen=0") as process:
        wait_for(process, "listening on")
        resource.prlimit(process.pid, resource.RLIMIT_CORE, (0, 0))
        process.send_signal(signal.SIGSEGV)
        assert "Segmentation fault" in process.stderr.read()
        assert process.wait() == -signal.SIGSEGV
