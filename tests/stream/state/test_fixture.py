"""State that an earlier release wrote must open, and mean what it meant."""

import json
import shutil
from pathlib import Path

import pytest

from metercast.stream.state.folder_admin import stored_meters
from metercast.stream.state.format import VERSION
from metercast.stream.state.snapshot import inspect_meter
from support.command import metercast
from support.layout import feeder_layout, stored_layout

FIXTURES = Path(__file__).with_name("fixtures")


def flat(data):
    if isinstance(data, dict):
        data = [part for pair in data.items() for part in pair]
    return [leaf for item in data for leaf in flat(item)] if isinstance(data, list) else [data]


@pytest.mark.parametrize("version", range(1, VERSION + 1))
@pytest.mark.parametrize(("suffix", "first"), [("", (0, 1)), ("-feeders", (1800, 0))])
def test_stored_state_goes_on_to_the_expected_forecasts(version, suffix, first, tmp_path):
    fixture = FIXTURES / f"format-{version}{suffix}"
    state = shutil.copytree(fixture / "state", tmp_path / "state")
    meters = [inspect_meter(blob) for blob in stored_meters(str(state))]
    assert sorted((m.step, m.waiting) for m in meters) == [first, (1800, 0), (1800, 0)]
    options = json.loads((fixture / "options.json").read_text())
    options += ["--sites", fixture / "sites.csv"] if suffix else []
    done = metercast("run", fixture / "next.csv", "--state", state, *options)
    assert "warning" not in done.stderr
    got, expected = (
        flat([json.loads(line) for line in text.splitlines()])
        for text in (done.stdout, (fixture / "expected.jsonl").read_text())
    )
    assert got == [pytest.approx(x, 2e-3, 2e-3) if isinstance(x, float) else x for x in expected]


@pytest.mark.parametrize(("suffix", "layout"), [("", stored_layout), ("-feeders", feeder_layout)])
def test_the_layout_changes_only_with_the_version(suffix, layout):
    recorded = json.loads((FIXTURES / f"format-{VERSION}{suffix}" / "layout.json").read_text())
    assert layout() == recorded, "raise VERSION and add a fixture: see docs/state.md"
