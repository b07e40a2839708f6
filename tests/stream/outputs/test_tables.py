import csv
import json

import numpy as np
import pytest
from pyarrow import parquet

import metercast
from metercast.stream.outputs.json_records import encode
from metercast.stream.outputs.output_format import path_beside
from metercast.stream.outputs.record_tables import rounded
from support.command import HEADER, records, rows
from support.results import forecast, result


@pytest.fixture
def readings(tmp_path):
    (path := tmp_path / "readings.csv").write_text(HEADER + rows(3 * 48, ["=1+1", '"a,""b"']))
    return path


def test_rounding_is_that_of_the_json_records():
    random = np.random.default_rng(0)
    values = (random.normal(size=5000) * 10.0 ** random.integers(-12, 15, 5000)).astype(np.float32)
    values[:5] = 0, -0.0, 1, 1000, 999_999.5
    record = json.loads(bytes(encode(result([forecast(0, 0, 60, [values])], (0.5,))).text))
    assert rounded(values).tolist() == record["quantiles"]["0.5"]


@pytest.mark.parametrize(
    ("path", "expected"),
    [("a.b/f.csv", "a.b/f.peak.csv"), ("f.CSV.gz", "f.peak.CSV.gz"), ("a.b/f", "a.b/f.peak")],
)
def test_other_kinds_go_beside_the_file(path, expected):
    assert path_beside(path, "peak") == expected


def test_every_format_has_the_same_numbers(readings, tmp_path):
    for name in ("f.jsonl", "f.csv", "f.parquet"):
        metercast.forecast(readings, emit="day", horizon=2, out=tmp_path / name)
    text = (tmp_path / "f.jsonl").read_text()
    for kind, stem in (("load", "f"), ("peak", "f.peak")):
        expected = np.ravel([each["quantiles"]["0.9"] for each in records(text, kind)]).tolist()
        table = list(csv.DictReader((tmp_path / f"{stem}.csv").read_text().splitlines()))
        assert [float(row["q0.9"]) for row in table] == expected != []
        assert {row["meter"] for row in table} == {"'=1+1", 'a,"b'}
        assert table[0]["start"] == "2024-01-02T00:00:00Z"
        stored = parquet.read_table(tmp_path / f"{stem}.parquet")
        assert stored["q0.9"].to_pylist() == expected
        assert set(stored["meter"].to_pylist()) == {"=1+1", 'a,"b'}


def test_daily_steps_keep_to_local_midnight(tmp_path):
    days = "".join(f"m,2024-03-{day},{day}\n" for day in range(10, 30))
    (path := tmp_path / "daily.csv").write_text(HEADER + days)
    stamps = metercast.forecast(path, tz="Europe/London", horizon=4).timestamp
    assert [(each.day, each.hour) for each in stamps] == [(30, 0), (31, 0), (1, 0), (2, 0)]


def test_a_file_beside_the_output_is_never_an_input(readings, tmp_path):
    source = readings.rename(tmp_path / "f.peak.csv")
    with pytest.raises(metercast.InputError, match="the output is also the input"):
        metercast.forecast(source, out=tmp_path / "f.csv")


def test_state_refuses_a_table_but_continues_json_lines_under_its_name(readings, tmp_path):
    options = {"state": tmp_path / "state", "out": tmp_path / "f.csv", "emit": "day"}
    with pytest.raises(metercast.InputError, match="--format jsonl"):
        metercast.forecast(readings, **options)
    metercast.forecast(readings, **options, format="jsonl")
    readings.write_text(HEADER + rows(4 * 48, ["=1+1"]))
    metercast.forecast(readings, **options)
    assert len(records(options["out"].read_text())) == 2 * 3 + 1
