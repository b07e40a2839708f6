"""A feeder in state of the first release keeps its members' past and its alerts."""

import json
import shutil
from pathlib import Path

import pytest

from support.command import metercast

FIXTURE = Path(__file__).with_name("fixtures") / "format-1-feeders"


def test_it_goes_on_to_the_same_alerts_and_like_estimates(tmp_path):
    state = shutil.copytree(FIXTURE / "state", tmp_path / "state")
    options = [
        *json.loads((FIXTURE / "options.json").read_text()),
        "--sites",
        FIXTURE / "sites.csv",
    ]
    done = metercast("run", FIXTURE / "next.csv", "--state", state, *options)
    got, released = (
        [record for record in map(json.loads, text.splitlines()) if "meter" in record]
        for text in (done.stdout, (FIXTURE / "expected.jsonl").read_text())
    )
    new, old = ([r for r in each if r["kind"] == "alert"] for each in (got, released))
    assert new == old != []
    new, old = ([r for r in each if r.get("method") == "kernel"] for each in (got, released))
    assert [each["start"] for each in new] == [each["start"] for each in old] != []
    for ours, theirs in zip(new, old, strict=True):
        assert ours["quantiles"] == pytest.approx(theirs["quantiles"], rel=0.15)
