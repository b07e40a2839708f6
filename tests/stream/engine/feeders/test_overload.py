import numpy as np
import pytest

from metercast.stream.common.alert_options import AlertOptions
from metercast.stream.common.errors import InputError
from metercast.stream.common.settings import Emit, Horizon
from metercast.stream.common.sites import Site
from support.engine import HOUR, MONDAY, at, run, series
from support.feeders import homes, rows_of, sites_of


def watched(values, emit=Emit.DAY, limits=(None, None), **settings):
    """A run on one meter with hourly values, which is a feeder with these limits."""
    sites = {"m": Site("f", feeder_limit_kw=limits[0], feeder_export_limit_kw=limits[1])}
    return run(series(np.ravel(values), HOUR), sites=sites, emit=emit, **settings)


def noisy_days(shared, days=200):
    """Loads around 10, of whose variance this share is common to the whole day."""
    rng = np.random.default_rng(0)
    common, own = rng.normal(size=(days, 1)), rng.normal(size=(days, 24))
    return 10 + shared**0.5 * common + (1 - shared) ** 0.5 * own


def solar(days=20):
    sun = np.maximum(np.sin(np.pi * (np.arange(24) - 6) / 12), 0).round(3)
    return -40 * sun * np.random.default_rng(0).uniform(0.8, 1, (days, 1))


def overloads(got):
    return [each for each in got.records("alert") if each["type"] == "overload"]


@pytest.mark.parametrize("shared", [0.0, 0.9])
def test_the_day_s_probability_is_calibrated_however_the_steps_depend(shared):
    values = noisy_days(shared)
    limit = float(np.quantile(values[40:].max(axis=1), 0.7))
    records = watched(values, limits=(limit, None)).records("feeder")[39:-1]
    steps = np.array([each["overload_probability"] for each in records])
    days = np.array([each["any_overload_probability"] for each in records])
    assert (steps.max(axis=1) <= days).all()
    assert (days <= steps.sum(axis=1) + 1e-4).all()
    assert days.mean() == pytest.approx(0.3, abs=0.08)
    as_one, independent = steps.max(axis=1).mean(), 1 - (1 - steps).prod(axis=1).mean()
    assert independent > 0.6 if shared else as_one < 0.15


def test_the_probability_grows_with_the_horizon():
    found = [
        watched(noisy_days(0.3, 30), Emit.LAST, (13, None), horizon=Horizon(steps=steps))
        for steps in (1, 24, 72)
    ]
    one, day, three = (got.records("feeder")[0] for got in found)
    assert one["any_overload_probability"] == one["overload_probability"][0]
    key = "any_overload_probability"
    assert 2 * one[key] < day[key] < three[key] / 1.5


def test_a_limit_holds_both_ways_and_the_alert_says_which_when_and_by_how_much():
    got = watched(solar(), limits=(10, None))
    record, [alert] = got.records("feeder")[-1], overloads(got)
    assert (record["limit_kw"], record["export_limit_kw"]) == (10, 10)
    assert record["any_overload_probability"] > 0.99
    assert record["export_overload_probability"][12] > 0.99
    assert record["overload_probability"][0] < 0.001
    assert (alert["direction"], alert["probability"] > 0.99) == ("export", True)
    assert 9 <= (at(alert["likeliest_start"]) - at(alert["start"])) // HOUR <= 15
    assert 14 < alert["excess_kw"] < 30
    assert "the export limit of 10 kW" in alert["message"]


@pytest.mark.parametrize(
    ("limits", "is_over"), [((10, 100), False), ((100, 10), True), ((None, 0), True)]
)
def test_export_may_have_a_limit_of_its_own(limits, is_over):
    [record] = watched(solar(), Emit.LAST, limits).records("feeder")
    assert record["any_overload_probability"] == pytest.approx(float(is_over), abs=0.02)
    assert (record["limit_kw"], record["export_limit_kw"]) == limits


def test_each_tail_learns_its_own_weight():
    rng = np.random.default_rng(0)
    heavy, light = np.abs(rng.standard_t(2, 4000)), rng.uniform(0, 3, 4000)
    for sign in (1, -1):
        values = sign * np.where(rng.random(4000) < 0.5, heavy, -light)
        levels = (0.001, 0.05, 0.5, 0.95, 0.999)
        [record] = watched(values, Emit.LAST, levels=levels).records("feeder")
        quantiles = np.array(list(record["quantiles"].values()))[::sign, 5]
        least, low, median, high, most = quantiles
        assert (most - median) / (high - median) > 1.5 * (least - median) / (low - median)


def test_the_threshold_decides_whether_an_alert_is_raised():
    values = noisy_days(0.0, 30)
    low, high = (
        overloads(watched(values, limits=(12.6, None), alerts=AlertOptions(threshold)))
        for threshold in (0.05, 0.95)
    )
    assert (low[0]["state"], low[0]["direction"], high) == ("raised", "import", [])
    with pytest.raises(InputError, match="between 0 and 1"):
        AlertOptions(50)


def test_an_alert_is_raised_anew_when_the_risk_changes_direction():
    values = np.concatenate([solar(12), -solar(25)])
    found = [
        (each["state"], each["direction"]) for each in overloads(watched(values, limits=(9, 9)))
    ]
    assert found[0] == ("raised", "export")
    assert found[-2:] == [("cleared", "export"), ("raised", "import")]


def test_a_meter_s_own_limit_needs_no_feeder_and_goes_with_one():
    values = homes(3, 9, HOUR)
    values[190:, 0] = 0.7
    sites = sites_of(2, limit=50) | {"m00": Site("f", limit_kw=1.0), "m02": Site(limit_kw=50.0)}
    got = run(rows_of(values, HOUR), sites=sites, emit=Emit.DAY)
    last = {each["feeder"]: each for each in got.records("feeder")}
    assert {name: each["members"] for name, each in last.items()} == {"f": 2, "m00": 1, "m02": 1}
    own = [each for each in got.records() if each["meter"] == "m02"][-1]
    assert last["m02"]["mean"] == pytest.approx(own["mean"], abs=0.01)
    raised = [(each["type"], each["feeder"]) for each in got.records("alert")]
    assert raised[0] == ("overload", "m00")
    assert [feeder for kind, feeder in raised if kind == "stuck"] == ["f"]


def test_the_daily_record_follows_the_time_of_at():
    got = watched(noisy_days(0.0, 3), at=10 * HOUR, horizon=Horizon(seconds=38 * HOUR))
    assert [at(each["start"]) for each in got.records("feeder")] == got.starts()
    assert got.starts()[0] == MONDAY + 10 * HOUR
    assert len(got.records("feeder")[-1]["mean"]) == 38
