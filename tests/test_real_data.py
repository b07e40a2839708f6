"""The accuracy floors on real readings, by the independent scorer that comes with them."""

import gzip
import json
import subprocess
import sys
from collections import defaultdict

import pytest

from support.command import metercast, records


@pytest.mark.parametrize(
    ("name", "zone", "load", "peak"),
    [
        ("london_homes", "Europe/London", 0.905, 0.90),
        ("victoria", "Australia/Melbourne", 0.345, 0.345),
        ("sydney_solar", "Etc/GMT-10", 0.71, 0.58),
        ("wpd_substation", "Europe/London", 0.71, 0.62),
    ],
)
def test_day_ahead_and_peak(shared_data, tmp_path, name, zone, load, peak):
    readings, out = shared_data / "data" / f"{name}.csv.gz", tmp_path / "forecasts.jsonl"
    weather = shared_data / "data" / f"{name}_weather.csv.gz"
    done = metercast(
        "run", readings, "--tz", zone, "--weather", weather, "--emit=day", "--out", out
    )
    assert " 0 rejected" in done.stderr
    scorer = [sys.executable, shared_data / "tools" / "score.py", readings, out]
    scores = json.loads(subprocess.check_output(scorer))
    for kind, most in (("load", load), ("peak", peak)):
        score = scores[kind]
        assert score["ratio"] <= most
        assert 0.88 <= score["coverage"] <= 0.92
        assert score["calibrated"] >= 0.95
        assert score["complete"] >= 0.98
        assert score["crossed"] == 0


def test_twenty_london_homes_as_a_feeder(shared_data, tmp_path):
    with gzip.open(shared_data / "data" / "london_homes.csv.gz", "rt") as file:
        header, *lines = file
    names = set(sorted({line.partition(",")[0] for line in lines})[:20])
    rows = [line for line in lines if line.partition(",")[0] in names and ",2013-" in line]
    readings, sites, totals, out = (tmp_path / name for name in ("r.csv", "s.csv", "t.csv", "out"))
    readings.write_text(header + "".join(rows))
    sites.write_text("meter,feeder\n" + "".join(f"{name},f\n" for name in names))
    by_time = defaultdict(list)
    for _, stamp, value in (row.split(",") for row in rows):
        by_time[stamp].append(float(value))
    whole = (f"f,{stamp},{sum(each)}\n" for stamp, each in by_time.items() if len(each) == 20)
    totals.write_text(header + "".join(whole))
    done = metercast("run", readings, "--sites", sites, "--tz=Europe/London", "--emit=day")
    as_loads = (each | {"kind": "load", "meter": "f"} for each in records(done.stdout, "feeder"))
    out.write_text("".join(json.dumps(each) + "\n" for each in as_loads))
    scorer = [sys.executable, shared_data / "tools" / "score.py", totals, out]
    score = json.loads(subprocess.check_output(scorer))["load"]
    assert score["ratio"] <= 0.92
    assert 0.87 <= score["coverage"] <= 0.93
    assert (score["complete"] >= 0.98, score["crossed"]) == (True, 0)
