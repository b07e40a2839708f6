import numpy as np
import pytest

from metercast.models.load.layout import header, tables
from metercast.stream.common.model_options import ModelName
from metercast.stream.common.settings import Emit, Settings
from metercast.stream.engine.engine import Engine
from support.engine import DAY, HOUR, MONDAY, batch, load, run, series

QUARTERS = load(150 * 96, 96) / 4


def part(step, first_day, last_day):
    """One simulated load, as a meter with this interval reads it."""
    values = QUARTERS[round(96 * first_day) : round(96 * last_day)]
    return series(
        values.reshape(-1, step // 900).sum(axis=1), step, MONDAY + round(first_day * DAY)
    )


def medians(outcome):
    return np.array(outcome.records()[-1]["quantiles"]["0.5"])


def engine_after(rows, model=ModelName.BLEND):
    engine = Engine(Settings(emit=Emit.LAST, model=model))
    list(engine.process(batch(rows)))
    return engine


@pytest.mark.parametrize("losses", [12, 13, 24, 70])
@pytest.mark.parametrize("first", [960, 971, 990])
def test_losing_every_other_reading_is_no_change_of_interval(losses, first):
    rows = part(1800, 0, 27)
    rows = [row for k, row in enumerate(rows) if k not in range(first, first + 2 * losses, 2)]
    outcome = run(rows, emit=Emit.DAY)
    assert outcome.events == []
    assert outcome.text == run(rows, emit=Emit.DAY, interval=1800).text


@pytest.mark.parametrize("model", list(ModelName))
@pytest.mark.parametrize(("old", "new"), [(1800, 900), (900, HOUR), (1800, HOUR), (HOUR, DAY)])
def test_a_true_change_is_followed_and_announced(old, new, model):
    rows = part(old, 0, 20) + part(new, 20, 25 if new == DAY else 22)
    outcome = run(rows, 100, restarts=True, emit=Emit.LAST, model=model)
    (record,) = outcome.records()
    assert (record["step"], record["warming_up"]) == (new, False)
    assert (outcome.rejects, outcome.events) == ([], ["interval_changed"])
    always = run(part(new, 0, 22), emit=Emit.LAST, model=model)
    assert medians(outcome) == pytest.approx(medians(always), abs=0.3 * new / HOUR)
    assert medians(outcome).mean() == pytest.approx(medians(always).mean(), rel=0.06)


def test_an_upload_newest_first_is_not_cut_in_half_when_the_interval_halves():
    rows = part(HOUR, 0, 20) + part(1800, 20, 22)
    outcome = run(sorted(rows, key=lambda row: (row[1] // DAY, -row[1])), emit=Emit.LAST)
    assert outcome.events == ["interval_changed"]
    assert len(outcome.rejects) <= 1


def test_a_true_change_is_found_among_lost_readings_and_converts_each_reading_once():
    hourly = [row for k, row in enumerate(part(HOUR, 20, 23)) if k % 7 != 5]
    history = engine_after(part(1800, 0, 20) + hourly).models.history(0)
    learned = history.values[:, 3:0:-1].T.ravel()
    assert learned[~np.isnan(learned)] == pytest.approx([value for *_, value in hourly])


@pytest.mark.parametrize(("new", "factor"), [(900, 0.5), (HOUR, 2)])
def test_a_true_change_keeps_the_calibration_and_the_long_memory(new, factor):
    old = engine_after(part(1800, 0, 140)).models.buffer(0)
    changed = engine_after(part(1800, 0, 140) + part(new, 140, 141)).models.buffer(0)
    before, after = header(old), header(changed)
    assert after["period"] == DAY // new
    assert after["arrivals"] == before["arrivals"] + 1 > 80
    assert (after["samples"] >= before["samples"]).all()
    assert after["level_shifts"] == pytest.approx(before["level_shifts"], abs=0.1)
    loads = [tables(buffer)["seasons"][:, 24:48].sum() for buffer in (old, changed)]
    assert loads[1] == pytest.approx(factor * loads[0], rel=0.03)


@pytest.mark.parametrize("model", list(ModelName))
@pytest.mark.parametrize("other", [900, HOUR])
def test_a_change_that_does_not_last_gives_the_old_model_back(other, model):
    rows = part(1800, 0, 20) + part(other, 20, 23) + part(1800, 23, 26)
    outcome = run(rows, 50, restarts=True, emit=Emit.LAST, model=model)
    assert (outcome.rejects, outcome.events) == ([], ["interval_changed", "interval_undone"])
    clean = run(part(1800, 0, 26), emit=Emit.LAST, model=model)
    assert np.abs(medians(outcome) - medians(clean)).mean() < 0.04
    histories = [engine_after(each).models.history(0).values for each in (rows, part(1800, 0, 26))]
    np.testing.assert_array_equal(histories[0][:, 7:], histories[1][:, 7:])


@pytest.mark.parametrize("model", list(ModelName))
@pytest.mark.parametrize("other", [900, HOUR])
@pytest.mark.parametrize("day", [20, 20.75])
def test_an_undone_change_leaves_no_reading_at_the_wrong_scale(other, model, day):
    """That includes the readings that the old model learned while they were still evidence."""
    changed = part(1800, 0, day) + part(other, day, 23) + part(1800, 23, 26)
    got, clean = (
        engine_after(rows, model).models.history(0).values[:, 1:10].reshape(24, 2, -1).sum(axis=1)
        for rows in (changed, part(1800, 0, 26))
    )
    np.testing.assert_allclose(got, clean, rtol=1e-5)


def test_days_of_longer_gaps_are_a_change_that_scales_nothing_and_can_always_be_undone():
    sparse = part(1800, 0, 20) + part(1800, 20, 45)[::2]
    outcome = run(sparse, emit=Emit.LAST)
    assert (outcome.records()[0]["step"], outcome.events) == (HOUR, ["interval_changed"])
    assert medians(outcome).mean() == pytest.approx(0.5, rel=0.1)
    outcome = run(sparse + part(1800, 45, 46), emit=Emit.LAST)
    assert outcome.events == ["interval_changed", "interval_undone"]
    assert medians(outcome).mean() == pytest.approx(0.5, rel=0.1)


def test_readings_of_the_old_interval_that_come_again_do_not_correct_the_converted_history():
    rows = part(1800, 0, 20) + part(HOUR, 20, 23)
    outcome = run(rows + part(1800, 10, 20), emit=Emit.LAST)
    assert outcome.text == run(rows, emit=Emit.LAST).text
    assert ({each.reason for each in outcome.rejects}, outcome.events) == (
        {"late"},
        ["interval_changed"],
    )
