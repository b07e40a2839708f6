"""`--model kernel` in the engine."""

import subprocess
import sys

import numpy as np
import pytest

from metercast.stream.common.errors import InputError
from metercast.stream.common.model_options import KernelOptions, ModelName
from metercast.stream.common.options import from_keywords
from metercast.stream.common.settings import Daily, Emit, Horizon, Settings
from metercast.stream.engine.engine import Engine
from metercast.stream.outputs.json_records import encode
from metercast.stream.state import snapshot
from support.engine import DAY, HOUR, MONDAY, batch, load, run, series

KERNEL = {"model": ModelName.KERNEL, "emit": Emit.DAY, "daily": tuple(Daily)}
ROWS = series(load(24 * 30, 24), HOUR)


def stored(engine):
    meters = [snapshot.save_meter(engine, name) for name in snapshot.stored_names(engine)]
    return snapshot.save_head(engine), meters


def text(results):
    return b"".join(encode(result).text for result in results)


def test_neither_batches_nor_threads_nor_a_restore_change_the_output():
    rows = sorted(ROWS + series(load(48 * 30), meter="n"), key=lambda row: row[1])
    rows = [(*row, index % 50 == 0) for index, row in enumerate(rows)]
    expected = run(rows, **KERNEL).text
    assert run(rows, 37, threads=3, **KERNEL).text == expected
    first, second = Engine(Settings(**KERNEL)), Engine(Settings(**KERNEL))
    before = text(first.process(batch(rows[:1501])))
    snapshot.restore(second, *stored(first), "there")
    assert before + text(second.process(batch(rows[1501:]))) == expected


@pytest.mark.parametrize(("made", "used"), [("kernel", "blend"), ("blend", "kernel")])
def test_the_other_model_refuses_the_state(made, used):
    engine = Engine(Settings(model=ModelName(made)))
    list(engine.learn(batch(ROWS[:30])))
    head, (meter,) = stored(engine)
    assert snapshot.inspect_meter(meter).history.readings == 30
    assert snapshot.settings_in(head)["--model"] == made
    with pytest.raises(InputError, match=f"with --model {made}, but this run has --model {used}"):
        snapshot.restore(Engine(Settings(model=ModelName(used))), head, [meter], "there")


@pytest.mark.parametrize(
    "flag", [{"kernel_a": 0.3}, {"bandwidth": 1.5}, {"kernel": "gaussian"}, {"smoothing": 0}]
)
def test_each_flag_changes_the_forecasts(flag):
    options = from_keywords(Settings, flag).kernel
    assert run(ROWS, kernel=options, **KERNEL).records()[-1] != run(ROWS, **KERNEL).records()[-1]


@pytest.mark.parametrize("flag", [{"a": -0.1}, {"a": np.nan}, {"bandwidth": 0}, {"smoothing": -1}])
def test_impossible_flags_are_refused(flag):
    with pytest.raises(InputError, match="must be"):
        KernelOptions(**flag)


def test_a_forecast_does_not_see_its_future():
    changed = [(m, time, value + 5 * (time >= MONDAY + 20 * DAY)) for m, time, value in ROWS]
    lines = [run(rows, **KERNEL).text.splitlines() for rows in (ROWS, changed)]
    assert lines[0][: 4 * 20] == lines[1][: 4 * 20]
    assert lines[0][4 * 20] != lines[1][4 * 20]


def test_it_refuses_and_corrects_readings_as_the_default_model_does():
    _, time, value = ROWS[-30]
    rows = [*ROWS, ROWS[-5], ("m", time, value + 1), ("m", MONDAY + 30 * DAY, 1e9)]
    kernel, blend = run(rows, **KERNEL), run(rows, emit=Emit.DAY)
    assert [reason for _, reason in kernel.reasons()] == ["duplicate", "bad_value"]
    assert (kernel.reasons(), kernel.learned) == (blend.reasons(), blend.learned)


def test_the_history_follows_a_change_of_interval():
    rows = series(np.full(24 * 20, 2.0), HOUR) + series(np.ones(48), start=MONDAY + 20 * DAY)
    last = run(rows, **KERNEL).records()[-1]
    assert (last["step"], last["warming_up"]) == (1800, False)
    assert last["quantiles"]["0.5"][1:] == [1.0] * 47


@pytest.mark.parametrize("step", [420, 6 * HOUR, DAY])
def test_odd_input_gives_ordered_finite_forecasts(step):
    """From the first reading on, through a change of the clocks and a silence of over a year."""
    values = np.random.default_rng(0).normal(0, 1, 30)
    rows = series(values, step, MONDAY + 89 * DAY) + series(values, step, MONDAY + 495 * DAY)
    settings = KERNEL | {"emit": Emit.READING, "horizon": Horizon(steps=9)}
    made = run(rows, zone="Europe/London", interval=step, **settings)
    assert len(made.records()) == 60
    for kind in ("load", *Daily):
        for record in made.records(kind):
            quantiles = np.array(list(record["quantiles"].values()))
            assert np.abs(quantiles).max() < 5000
            assert (np.diff(quantiles, axis=0) >= 0).all()


def test_a_run_imports_only_its_own_model():
    code = """
import sys
from metercast.stream.common.settings import Settings
from metercast.stream.engine.engine import Engine
Engine(Settings(model=sys.argv[1]))
print(*sorted(name.rpartition(".")[2] for name in sys.modules if name.endswith("_driver")))
"""
    for model in ModelName:
        done = subprocess.run([sys.executable, "-c", code, model], capture_output=True, text=True)
        assert done.stdout.split() == [f"{model}_driver", "model_driver"]
