import os

import pytest

from metercast.stream.common.errors import InputError
from metercast.stream.common.settings import DAY
from metercast.stream.job.job_options import ForecastOptions
from metercast.stream.job.machine import default_max_meters, default_threads, model_memory
from support.command import HEADER, metercast, records, rows

V2 = {
    "pod/cpu.max": "250000 100000",
    "pod/memory.max": "100000000",
    "pod/app/cpu.max": "max 100000",
    "pod/app/memory.max": "max",
}
V1 = {
    "cpu/cpu.cfs_quota_us": "250000",
    "cpu/cpu.cfs_period_us": "100000",
    "memory/memory.limit_in_bytes": "100000000",
}


def eviction_seconds(text, sources):
    return ForecastOptions.of(sources, evict_after=text).settings.evict_after


@pytest.mark.parametrize(
    ("groups", "files"), [("0::/pod/app", V2), ("3:cpu,cpuacct:/pod\n2:memory:/pod", V1)]
)
def test_defaults_follow_the_control_group(tmp_path, monkeypatch, groups, files):
    monkeypatch.setattr(os, "sched_getaffinity", lambda _: range(64), raising=False)
    assert default_threads(tmp_path) == 8
    texts = {f"sys/fs/cgroup/{name}": text for name, text in files.items()}
    for name, text in {"proc/self/cgroup": groups, **texts}.items():
        (tmp_path / name).parent.mkdir(parents=True, exist_ok=True)
        (tmp_path / name).write_text(text + "\n")
    assert (default_threads(tmp_path), default_max_meters(tmp_path)) == (3, 700)
    assert model_memory(tmp_path) == 70_000_000


def test_only_streams_evict_by_default(readings):
    sources = ("-", "kafka://localhost:9092/readings", str(readings))
    assert [eviction_seconds(None, [source]) for source in sources] == [180 * DAY, 180 * DAY, 0]
    assert eviction_seconds("never", ["-"]) == 0


@pytest.mark.parametrize("text", ["0d", "soon", "30"])
def test_a_bad_eviction_time(text):
    with pytest.raises(InputError, match=f"--evict-after.*{text}"):
        eviction_seconds(text, ["-"])


def test_the_limit_and_evictions_are_reported():
    text = HEADER + rows(2, "abcd") + "".join(rows(200).splitlines(True)[4:])
    flags = ("--emit=last", "--max-meters=3", "--evict-after=1d", "--threads=2")
    done = metercast("run", "-", *flags, input=text)
    assert [record["meter"] for record in records(done.stdout)] == ["c", "a", "b"]
    assert "line 5: fleet_full: meter 'd' is new, and the limit of 3 " in done.stderr
    assert "from 3 meters (1 evicted)" in done.stderr
