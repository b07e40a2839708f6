import numpy as np
import pytest

from metercast.models import LoadForecaster
from metercast.stream.common.settings import Emit, Horizon
from support.engine import DAY, HOUR, MONDAY, at, load, run, series


def fleet(days=12):
    """Three meters of different intervals, with gaps, in time order."""
    rows = []
    for seed, step in enumerate((1800, 900, 3600)):
        own = series(load(days * DAY // step, DAY // step, seed), step, meter=f"m{seed}")
        keep = np.random.default_rng(seed).random(len(own)) > 0.05
        rows += [row for row, kept in zip(own, keep, strict=True) if kept]
    return sorted(rows, key=lambda row: row[1])


@pytest.mark.parametrize("emit", [Emit.READING, Emit.DAY])
@pytest.mark.parametrize("cut", [MONDAY + 5 * DAY, MONDAY + 9 * DAY + 13 * HOUR])
def test_changing_later_readings_changes_no_earlier_forecast(emit, cut):
    rows = fleet()
    changed = [(m, t, v if t < cut else -50 * v - 1, t >= cut and v > 1) for m, t, v in rows]
    before, after = run(rows, emit=emit).records(), run(changed, emit=emit).records()
    early = [at(record["start"]) <= cut for record in before]
    assert 0 < sum(early) < len(early)
    assert [a == b for a, b in zip(before, after, strict=True)] == early


@pytest.mark.parametrize("emit", list(Emit))
def test_batching_changes_nothing(emit):
    rows = fleet(4)
    whole = run(rows, emit=emit).text
    assert whole
    for size in (1, 7, 500):
        assert run(rows, size, emit=emit).text == whole


@pytest.mark.parametrize("emit", list(Emit))
def test_a_meter_is_forecast_alike_alone_interleaved_or_sorted_by_meter(emit):
    rows = fleet(4)
    alone = run([row for row in rows if row[0] == "m1"], emit=emit).records()
    for order in (rows, sorted(rows)):
        assert [r for r in run(order, emit=emit).records() if r["meter"] == "m1"] == alone


def test_the_engine_runs_the_library_model():
    values, model = load(30 * 48), LoadForecaster()
    for value in values:
        model.learn_one(value)
    (record,) = run(series(values), emit=Emit.LAST).records()
    assert record["l1_median"] == pytest.approx(model.forecast(48), rel=1e-5)
    for level, path in model.forecast_quantiles(48).items():
        assert record["quantiles"][f"{level:g}"] == pytest.approx(path, rel=1e-5)


def test_record_fields():
    name = 'a "quoted"\nmeter é'
    rows = series([2.0, 2.0], meter=name)
    assert run(rows, horizon=Horizon(steps=2), levels=(1e-05, 0.5)).records() == [
        {
            "kind": "load",
            "meter": name,
            "start": "2024-01-01T01:00:00Z",
            "step": 1800,
            "warming_up": True,
            "l1_median": [2.0, 2.0],
            "mean": [2.0, 2.0],
            "quantiles": {"1e-05": [2.0, 2.0], "0.5": [2.0, 2.0]},
        }
    ]


def test_warming_up_ends_after_a_week():
    flags = [r["warming_up"] for r in run(series(load(9 * 48)), emit=Emit.DAY).records()]
    assert flags == [True] * 6 + [False] * 3


@pytest.mark.parametrize("step", [60, 90, 300, 420, 1800, HOUR, 5 * HOUR, 12 * HOUR, DAY])
def test_any_interval_gets_a_day_ahead(step):
    period = DAY / step
    count = int(10 * period)
    values = 3 + np.sin(2 * np.pi * np.arange(count + 1500) / period)
    outcome = run(series(values[:count], step), emit=Emit.LAST)
    (record,) = outcome.records()
    assert (outcome.rejects, record["step"]) == ([], step)
    assert at(record["start"]) == MONDAY + count * step
    steps = -(-DAY // step)
    tolerance = 0.2 if DAY % step == 0 or step < HOUR else 1.0
    assert record["quantiles"]["0.5"] == pytest.approx(values[count:][:steps], abs=tolerance)


def test_a_horizon_of_many_days():
    values = np.tile(np.arange(1.0, 25), 30)
    (record,) = run(series(values, HOUR), emit=Emit.LAST, horizon=Horizon.parse("10d")).records()
    assert record["quantiles"]["0.5"] == pytest.approx(values[:240], rel=0.1)


def test_the_daily_shape_follows_the_wall_clock():
    change = at("2024-03-31T01:00:00Z")
    times = np.arange(change - 40 * DAY, change - HOUR, HOUR)
    rows = [("m", int(t), 5.0 if t % DAY == 18 * HOUR else 1.0) for t in times]
    (record,) = run(rows, emit=Emit.LAST, zone="Europe/London").records()
    assert np.argmax(record["quantiles"]["0.5"]) == 17  # 18:00 in summer time


def test_a_large_fleet_comes_out_in_bounded_pieces():
    rows = [(f"m{m}", MONDAY + k * DAY, float(m)) for k in range(20) for m in range(1500)]
    records = run(rows, 20_000).records()
    assert len(records) == 19 * 1500
    for record in records[-1500:]:
        assert record["l1_median"] == pytest.approx([int(record["meter"][1:])], rel=1e-5)


@pytest.mark.parametrize("emit", list(Emit))
@pytest.mark.parametrize("threads", [2, 5])
def test_threads_change_nothing(emit, threads):
    rows = [row for m in range(30) for row in series(load(60, 12, m), 2 * HOUR, meter=f"m{m}")]
    rows.sort(key=lambda row: row[1])
    assert run(rows, emit=emit, threads=threads) == run(rows, emit=emit)


def test_an_absurd_value_is_reported_and_treated_as_a_gap():
    rows = series(load(200))
    outcome = run([*rows[:150], (*rows[150][:2], 4294967295.0), *rows[151:]], emit=Emit.LAST)
    assert outcome.reasons() == [(152, "bad_value")]
    assert outcome.text == run(rows[:150] + rows[151:], emit=Emit.LAST).text


@pytest.mark.parametrize("factor", [1e4, 1e6])
def test_a_huge_rise_that_lasts_is_believed(factor):
    outcome = run(series([0.001] * 200 + [0.001 * factor] * 200), emit=Emit.LAST)
    assert outcome.reasons() == [(202, "bad_value")]
    assert np.median(outcome.records()[0]["l1_median"]) > 0.0005 * factor
