"""State that an earlier release wrote must open, and mean what it meant."""

import json
import shutil
from pathlib import Path

import numpy as np
import pytest

from metercast.stream.state.folder_admin import stored_meters
from metercast.stream.state.format import VERSION, to_array, unpack, version_of
from metercast.stream.state.snapshot import inspect_meter
from support.command import metercast
from support.layout import feeder_layout, kernel_layout, stored_layout

FIXTURES = Path(__file__).with_name("fixtures")
LAYOUTS = {"": stored_layout, "-feeders": feeder_layout, "-kernel": kernel_layout}
FORMAT_1 = ["format-1", "format-1-feeders"]


def flat(data):
    if isinstance(data, dict):
        data = [part for pair in data.items() for part in pair]
    return [leaf for item in data for leaf in flat(item)] if isinstance(data, list) else [data]


def current_fixture(suffix):
    fixture = FIXTURES / f"format-{VERSION}{suffix}"
    assert fixture.exists(), "a new format needs its fixtures: run fixtures/make.py"
    return fixture


def go_on(fixture, state):
    """The records of the fixture's next readings, and those that its own release wrote."""
    options = json.loads((fixture / "options.json").read_text())
    if (fixture / "sites.csv").exists():
        options += ["--sites", fixture / "sites.csv"]
    done = metercast("run", fixture / "next.csv", "--state", state, *options)
    assert "warning" not in done.stderr
    texts = done.stdout, (fixture / "expected.jsonl").read_text()
    return [[json.loads(line) for line in text.splitlines()] for text in texts]


@pytest.mark.parametrize("name", FORMAT_1)
def test_every_reading_of_format_1_is_in_the_migrated_model(name, tmp_path):
    state = shutil.copytree(FIXTURES / name / "state", tmp_path / "state")
    blobs = list(stored_meters(str(state)))
    assert [version_of(blob) for blob in blobs] == [1, 1, 1]
    meters = [(inspect_meter(blob), unpack(blob)["model"]) for blob in blobs]
    waiting = sorted((meter.step, meter.waiting) for meter, _ in meters)
    assert waiting == [(1800, 0) if "feeders" in name else (0, 1), (1800, 0), (1800, 0)]
    for meter, stored in meters:
        if stored is not None:
            values, days = to_array(stored["values"]), 14  # the fixtures are shorter than that
            assert meter.history.readings == np.count_nonzero(~np.isnan(values)) > 500
            assert meter.history.today == to_array(stored["state"]["today"])[0]
            np.testing.assert_array_equal(meter.history.values[:, :days], values[:, :days])


@pytest.mark.parametrize("name", FORMAT_1)
def test_format_1_goes_on_to_the_same_records_with_like_numbers(name, tmp_path):
    """The model has changed since, so the numbers are only close. Without state they are not."""
    fixture = FIXTURES / name
    state = shutil.copytree(fixture / "state", tmp_path / "state")
    got, expected = (
        [record for record in records if record["kind"] in ("load", "peak", "feeder")]
        for records in go_on(fixture, state)
    )
    fields = "kind", "meter", "feeder", "start", "end", "step", "warming_up", "members"
    assert [[*map(r.get, fields)] for r in got] == [[*map(r.get, fields)] for r in expected]
    warm = [(new, old) for new, old in zip(got, expected, strict=True) if not old["warming_up"]]
    assert len(warm) >= 4
    for new, old in warm:
        low, median, high = (np.array(old["quantiles"][level]) for level in ("0.1", "0.5", "0.9"))
        assert np.abs(new["quantiles"]["0.5"] - median).mean() < 0.3 * (high - low).mean()
    assert {version_of(blob) for blob in stored_meters(str(state))} == {VERSION}


@pytest.mark.parametrize("version", range(2, VERSION + 1))
@pytest.mark.parametrize("suffix", LAYOUTS)
def test_a_later_format_goes_on_to_the_expected_forecasts(suffix, version, tmp_path):
    fixture = FIXTURES / f"format-{version}{suffix}"
    got, expected = map(
        flat, go_on(fixture, shutil.copytree(fixture / "state", tmp_path / "state"))
    )
    assert got == [pytest.approx(x, 2e-3, 2e-3) if isinstance(x, float) else x for x in expected]


@pytest.mark.parametrize("suffix", LAYOUTS)
def test_the_layout_changes_only_with_the_version(suffix):
    recorded = json.loads((current_fixture(suffix) / "layout.json").read_text())
    assert LAYOUTS[suffix]() == recorded, "raise VERSION and add a fixture: see docs/state.md"
