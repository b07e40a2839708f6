"""Subroutines give what the same Python gives, however they are compiled."""

import gc
import importlib
import os
import sys
import time
from pathlib import Path

import numba
import numpy as np
import pytest

from metercast.models.compiling import jit, second_process
from metercast.models.compiling.progress import watch_compilation

SOURCE = """
import numpy as np
from metercast.models.compiling.jit import compiled, inner, lean

@inner
def shuffle(cube, row, strided):
    for i in range(-len(row), len(row)):
        if i != 2:
            kept = cube[i % 2, -1, np.uint64(abs(i) % 4)]  # assigned once, but not on every path
        row[i] += kept
        cube[-1, np.int32(i % 3), i % 4] = row[i] + strided[i % 2, -2]
        cube[0, 1][2] += np.uint8(i % 5)
    return row[-1]

@inner
def long_check(row) -> None:
{}
    if row[0] > 150:
        raise ValueError("too large")

@inner
def wrongly_annotated(row) -> None:
    long_check(row)
    return 1

@lean
def run_shuffle(cube, row, strided):
    return shuffle(cube, row, strided)

@compiled
def run_check(row):
    long_check(row)

@compiled
def run_wrongly_annotated(row):
    wrongly_annotated(row)
""".format("    row[0] += 1\n" * 60)


@pytest.fixture(scope="module")
def sample(tmp_path_factory):
    """A module that has never been compiled."""
    folder = tmp_path_factory.mktemp("sample")
    (folder / "metercast_sample.py").write_text(SOURCE)
    with pytest.MonkeyPatch.context() as patch:
        patch.syspath_prepend(folder)
        return importlib.import_module("metercast_sample")


def arrays():
    return np.arange(24, dtype="f4").reshape(2, 3, 4), np.arange(5), np.arange(8.0).reshape(4, 2).T


def test_indexing_agrees_with_python_and_progress_is_reported(sample):
    expected, found, reports = arrays(), arrays(), []
    settings = gc.get_threshold(), numba.types.Function.get_call_type
    with watch_compilation(lambda *report: reports.append(report)):
        assert sample.run_shuffle(*found) == sample.shuffle(*expected)
    for one, other in zip(found, expected, strict=True):
        np.testing.assert_array_equal(one, other)
    assert reports == [(0, 2), (1, 2), (2, 2)]
    assert (gc.get_threshold(), numba.types.Function.get_call_type) == settings


def test_a_long_subroutine_runs_and_raises_for_any_caller(sample):
    long_check, row = sample.long_check, np.zeros(1)
    sample.run_check(row)
    numba.njit(lambda values: long_check(values))(row)
    assert row[0] == 120
    with pytest.raises(ValueError, match="too large"):
        sample.run_check(row)


@pytest.mark.skipif(not jit.USES_INTERNALS, reason="plain numba reads no annotations")
def test_a_wrong_annotation_is_an_error(sample):
    with pytest.raises(numba.TypingError, match="annotated with None"):
        sample.run_wrongly_annotated(np.zeros(1))


def test_the_second_process_does_its_work(tmp_path, monkeypatch):
    monkeypatch.setattr(os, "sched_getaffinity", lambda _: {0, 1}, raising=False)
    deadline = time.monotonic() + 60
    with second_process.second_process(Path.touch, tmp_path / "done"):
        while not (tmp_path / "done").exists() and time.monotonic() < deadline:
            time.sleep(0.01)
    assert (tmp_path / "done").exists()


def test_a_second_process_that_cannot_start_does_no_harm(tmp_path, monkeypatch):
    monkeypatch.setattr(sys, "executable", str(tmp_path / "python"))
    with second_process.second_process(Path.touch, tmp_path / "done"):
        pass
    assert not (tmp_path / "done").exists()
