"""What a live run says about its meters, and how it takes a change of the sites."""

import json
import os
import time
import urllib.request

from metercast.stream.common.notices import Event, Notice
from metercast.stream.common.sites import Site
from metercast.stream.common.weather import Weather
from metercast.stream.inputs.sites_file import read_sites
from metercast.stream.job import sites_watcher
from metercast.stream.job.notice_log import NoticeLog
from support.command import HEADER, metercast, rows, started, wait_for

METERS = ("a", "b", "c")
BEFORE = "meter,feeder,feeder_limit_kw\na,north,900\nb,north,\nc,south,900\n"
AFTER = "meter,feeder,feeder_limit_kw\na,north,900\nb,south,\nc,south,900\n"


def test_a_pipe_takes_changed_sites_as_a_restart_would_even_if_it_is_killed(tmp_path):
    lines = rows(10 * 48, METERS).splitlines(True)
    parts = ["".join(lines[start:stop]) for start, stop in ((0, 1152), (1152, 1296), (1296, None))]
    sites = tmp_path / "sites.csv"

    def options(name):
        out, state = tmp_path / f"{name}.jsonl", tmp_path / name
        return "run", "-", "--sites", sites, "--emit", "day", "--state", state, "--out", out

    def wait_for_days(days):
        out = tmp_path / "live.jsonl"
        while not out.exists() or out.read_text().count('"kind":"load"') < 3 * days:
            time.sleep(0.05)

    for text, part in zip((BEFORE, AFTER, AFTER), parts, strict=True):
        sites.write_text(text)
        metercast(*options("restarted"), input=HEADER + part)
    sites.write_text(BEFORE)
    with started(*options("live")) as process:
        process.stdin.write(HEADER + parts[0])
        process.stdin.flush()
        wait_for_days(8)
        sites.write_text("meter,feeder,feeder_limit_kw\na,north,much\n")
        assert "going on with the sites from before" in wait_for(process, "line 2")
        sites.write_text(AFTER)
        process.stdin.write(parts[1])
        process.stdin.flush()
        assert "2 feeders" in wait_for(process, "--sites has changed")
        wait_for_days(9)
    metercast(*options("live"), input=HEADER + parts[1] + parts[2])
    text = (tmp_path / "live.jsonl").read_text()
    assert text == (tmp_path / "restarted.jsonl").read_text()
    south = [each for each in map(json.loads, text.splitlines()) if each.get("feeder") == "south"]
    assert [each["members"] for each in south if each["kind"] == "feeder"] == [1] * 8 + [2] * 2


def test_a_sites_file_is_not_used_while_it_is_being_written(tmp_path, monkeypatch):
    path = tmp_path / "sites.csv"
    path.write_text(BEFORE)
    opened = []
    watcher = sites_watcher.SitesWatcher(
        str(path), read_sites(str(path)), Weather(), lambda sites: opened.append(sites) or Weather()
    )
    os.utime(path)
    assert watcher.look() is None
    rest = ["b,south,east\n"]
    monkeypatch.setattr(
        time, "sleep", lambda seconds: rest and path.write_text(path.read_text() + rest.pop())
    )
    path.write_text("meter,feeder,region\na,north,\n")
    assert watcher.look().event is Event.SITES_CHANGED
    assert opened == [watcher.sites] == [{"a": Site("north"), "b": Site("south", region="east")}]


def test_inferences_are_logged_and_counted():
    lines = rows(3 * 48, ["m"]).splitlines(True)
    lines[100:102] = [line.replace("2024-01", "2024-02") for line in lines[100:102]]
    with started("run", "-", "--emit", "last", "--listen", "127.0.0.1:0") as process:
        url = wait_for(process, "listening on").split()[-1]
        process.stdin.write(HEADER + "".join(lines))
        process.stdin.close()
        assert "taken for the end of a silence" in wait_for(process, "meter 'm' leaps from")
        assert "before the 2 readings from 2024-02-03T02:00" in wait_for(process, "warning: meter")
        assert "142 readings" in wait_for(process, "2 rejected (2 bad_timestamp)")
        with urllib.request.urlopen(f"{url}metrics") as page:
            metrics = page.read().decode()
    assert 'metercast_events_total{event="leap_undone"} 1.0' in metrics
    assert 'metercast_events_total{event="reset"} 0.0' in metrics


def test_a_flood_of_notices_is_cut_short_for_a_minute(caplog):
    now = [0.0]
    log, notices = NoticeLog(lambda: now[0]), [Notice(Event.RESET, f"m{k}") for k in range(9)]
    log.on_notices(notices)
    now[0] = 61
    log.on_notices(notices[8:])
    assert [message.split()[1] for message in caplog.messages] == [
        *("m0", "m1", "m2", "m3", "m4", "further", "m8")
    ]
