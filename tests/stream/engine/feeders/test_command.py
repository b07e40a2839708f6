import json
from datetime import UTC, datetime

import numpy as np
import pytest

from metercast.stream.common.settings import Emit, Settings
from metercast.stream.engine.engine import Engine
from metercast.stream.inputs.files import read_files
from metercast.stream.inputs.parsing.read_options import ReadOptions
from metercast.stream.outputs.json_records import encode
from support.command import HEADER, metercast, records
from support.engine import run
from support.feeders import homes, rows_of, sites_of

VALUES = homes(3, 4)
VALUES[150:, 1] = np.nan
ROWS = rows_of(VALUES)
EXPECTED_KINDS = ("feeder", "estimate", "alert")


def csv(path, rows):
    lines = (f"{m},{datetime.fromtimestamp(t, UTC):%Y-%m-%dT%H:%M:%SZ},{v}\n" for m, t, v in rows)
    path.write_text(HEADER + "".join(lines))
    return str(path)


def by_meter(folder):
    return [csv(folder / f"{m}.csv", [row for row in ROWS if row[0] == m]) for m in sites_of(3)]


@pytest.mark.parametrize("files", [1, 3])
def test_files_in_the_order_of_meters_are_put_in_time_order(tmp_path, files):
    paths = by_meter(tmp_path) if files == 3 else [csv(tmp_path / "all.csv", sorted(ROWS))]
    engine = Engine(Settings(Emit.DAY), sites=sites_of(3))
    batches = list(read_files(paths, ReadOptions(by_time=True)))
    text = b"".join(encode(result).text for batch in batches for result in engine.process(batch))
    assert text == run(ROWS, sites=sites_of(3), emit=Emit.DAY).text
    assert len(batches) <= 2


def test_a_reject_among_interleaved_files_names_its_own(tmp_path):
    paths = by_meter(tmp_path)
    with open(paths[1], "a") as file:
        file.write("m01,2024-01-01T10:07:00Z,1\n")
    engine = Engine(Settings(max_meters=2), sites=sites_of(3))
    batches = read_files(paths, ReadOptions(by_time=True))
    rejects = [each for batch in batches for got in engine.process(batch) for each in got.rejects]
    assert {(each.reason, each.origin.name) for each in rejects} == {
        ("off_grid", paths[1]),
        ("fleet_full", paths[2]),
    }
    assert [each.place for each in rejects if each.reason == "off_grid"] == [152]


def test_two_runs_with_state_give_the_records_of_one(tmp_path):
    name = '<b>"f", 1</b>'
    sites, state = tmp_path / "sites.csv", tmp_path / "state"
    lines = (f'{meter},"<b>""f"", 1</b>",9\n' for meter in sites_of(4))
    sites.write_text("meter,feeder,feeder_limit_kw\n" + "".join(lines))
    parts = [csv(tmp_path / "a.csv", sorted(ROWS[:470])), csv(tmp_path / "b.csv", ROWS[470:])]
    done = [metercast("run", p, "--sites", sites, "--state", state, "--emit=day") for p in parts]
    expected = run(ROWS, sites=sites_of(4, 9.0, name), emit=Emit.DAY)
    for kind in EXPECTED_KINDS:
        assert records(done[0].stdout + done[1].stdout, kind) == expected.records(kind) != []
    assert "--sites: 1 feeder, 1 with a limit; 4 members, 0 with coordinates" in done[0].stderr
    assert "feeders: 3 feeder forecasts, " in done[0].stderr
    assert (
        "1 of the 4 members in --sites had no reading in this run, such as 'm03'" in done[0].stderr
    )
    listed = json.loads(metercast("state", "list", state, "--json").stdout)
    assert len(listed) == 3
