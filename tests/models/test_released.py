"""Programs and pickles that were made with the released library keep working."""

import gzip
import json
import pickle
import runpy
from pathlib import Path
from types import SimpleNamespace

import numpy as np
import pytest

from metercast import models

FOLDER = Path(__file__).parent / "released"
release = SimpleNamespace(**runpy.run_path(str(FOLDER / "make_pickles.py")))


def recorded(file):
    """What all the releases have in this file. A later one's names begin with its folder."""
    return {
        (path.parent / name).relative_to(FOLDER).as_posix(): value
        for path in sorted(FOLDER.rglob(file))
        for name, value in json.loads(path.read_text()).items()
    }


ANSWERS, INTERFACES = recorded("answers.json"), recorded("interfaces.json")
LOAD_MODELS = [name for name in ANSWERS if ANSWERS[name]["class"] == "LoadForecaster"]
OTHERS = [name for name in ANSWERS if name not in LOAD_MODELS]
# The first release's bands were too narrow under these settings. They now adapt to the errors.
CALIBRATED = ("quantile", "quantile_anchors", "quantile_curves")
MEDIANS = [0, 2]


def released(name):
    return pickle.loads(gzip.decompress((FOLDER / f"{name}.pickle.gz").read_bytes()))


def answers_now_and_later(name):
    """What a released pickle answers at once, and after it has learned the rest of its stream."""
    case, model = release.CASES[Path(name).name], released(name)
    now = release.answers(case, model, release.BEFORE_SAVING.stop)
    for i in release.AFTER_SAVING:
        case.teach(model, i)
    return now, release.answers(case, model, release.AFTER_SAVING.stop)


def test_every_released_class_has_a_pickle():
    pickled = {Path(name).with_name(answers["class"]) for name, answers in ANSWERS.items()}
    assert pickled == {Path(name) for name in INTERFACES if "__init__" in INTERFACES[name]}


@pytest.mark.parametrize("name", ANSWERS)
def test_a_pickle_opens_as_its_class_and_can_be_saved_again(name):
    model = pickle.loads(pickle.dumps(released(name)))
    assert type(model) is getattr(models, ANSWERS[name]["class"])
    assert [key for key in ANSWERS[name]["attributes"] if not hasattr(model, key)] == []


@pytest.mark.parametrize("name", OTHERS)
def test_a_pickle_predicts_and_learns_as_it_did(name):
    now, later = answers_now_and_later(name)
    np.testing.assert_allclose(now, ANSWERS[name]["when_saved"], rtol=1e-6)
    expected = np.array(ANSWERS[name]["after_learning"])
    if name in CALIBRATED:
        later, expected = np.array(later)[:, MEDIANS], expected[:, MEDIANS]
    np.testing.assert_allclose(later, expected, rtol=1e-6)


@pytest.mark.parametrize("name", LOAD_MODELS)
def test_a_load_forecaster_keeps_what_it_had_learned(name):
    """The load model goes on improving, so its forecasts need only be close to the release's."""
    assert not released(name).warming_up
    for found, key in zip(
        answers_now_and_later(name), ("when_saved", "after_learning"), strict=True
    ):
        errors = np.abs(np.array(found) / ANSWERS[name][key] - 1)
        assert errors.mean() < 0.04
        assert errors.max() < 0.15


@pytest.mark.parametrize("name", INTERFACES)
def test_every_call_that_the_release_accepted_is_still_accepted(name):
    assert Path(name).name in models.__all__
    present = release.interface(getattr(models, Path(name).name))
    for member, before in INTERFACES[name].items():
        now = present[member]
        if before is None:
            assert now is None, member
            continue
        positional = [parameter for parameter in before if "POSITIONAL" in parameter[1]]
        assert now[: len(positional)] == positional, member
        assert [parameter for parameter in before if parameter not in now] == [], member
        added = [parameter for parameter in now if parameter not in before]
        assert all(default or kind.startswith("VAR_") for _, kind, default in added), member
