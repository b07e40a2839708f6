"""The collected inputs of the optional test data, each of which comes with its right result."""

import json
from collections.abc import Callable
from pathlib import Path

import pytest

from metercast.stream.common.errors import InputError


def check_cases(folder: Path, check: Callable[[dict], None], known_faults: set[str]) -> None:
    """Exactly the files in `known_faults` must fail, so a repair takes its file off that list."""
    faults = {}
    for case in json.loads((folder / "cases.json").read_text()):
        try:
            check(case)
        except (AssertionError, InputError) as fault:
            faults[case["file"]] = str(fault)
    assert {file: why for file, why in faults.items() if file not in known_faults} == {}
    assert known_faults - faults.keys() == set(), "these are now read rightly"
    if faults:
        pytest.xfail(f"{len(faults)} files are still refused or misread; all others are right")
