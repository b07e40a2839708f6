import json

import numpy as np
import pytest

from metercast.stream.common.settings import Emit, Horizon, Settings
from metercast.stream.common.sites import Site
from metercast.stream.engine.engine import Engine
from metercast.stream.inputs.parsing.read_options import ReadOptions
from metercast.stream.job.weather_source import open_weather
from support.engine import DAY, HOUR, MONDAY, at, batch, run, series
from support.feeders import homes, rows_of, sites_of

VALUES = homes(6, 10, HOUR)


def daily(values=VALUES, sites=None, **settings):
    sites = sites or sites_of(values.shape[1])
    return run(rows_of(values, HOUR), sites=sites, **{"emit": Emit.DAY} | settings)


def line(record, level):
    return np.array(record["quantiles"][level])


def width(record):
    return (line(record, "0.95") - line(record, "0.05")).mean()


@pytest.fixture(scope="module")
def whole():
    return daily()


def test_the_body_is_the_forecast_of_a_meter_that_reads_the_total(whole):
    alone = run(series(VALUES.sum(axis=1), HOUR), emit=Emit.DAY).records()
    feeders = whole.records("feeder")
    assert [each["start"] for each in feeders] == [each["start"] for each in alone]
    for ours, theirs in zip(feeders, alone, strict=True):
        assert ours["warming_up"] == theirs["warming_up"]
        for level in theirs["quantiles"]:
            assert line(ours, level) == pytest.approx(line(theirs, level), abs=0.01)
    assert (feeders[-1]["members"], feeders[-1]["reporting"]) == (6, 6)
    assert feeders[-1]["overload_probability"] is None


def test_the_band_is_far_narrower_than_the_sum_of_the_homes(whole):
    assert width(whole.records("feeder")[-1]) < 0.6 * sum(map(width, whole.records()[-6:]))


def test_the_probability_agrees_with_the_quantiles_and_takes_the_limit_in_kw():
    rows, levels = rows_of(homes(4, 9)), (0.5, 0.99, 0.999)
    first = run(rows, sites=sites_of(4), emit=Emit.LAST, levels=levels).records("feeder")[0]
    assert (np.diff([line(first, f"{level:g}") for level in levels], axis=0) > 0).all()
    limit = 2 * first["quantiles"]["0.99"][10]  # half an hour's kWh
    [record] = run(rows, sites=sites_of(4, limit), emit=Emit.LAST).records("feeder")
    assert len(record["overload_probability"]) == 48
    assert record["overload_probability"][10] == pytest.approx(0.01, abs=1e-4)


@pytest.mark.parametrize("silent", [1, 2, 4])
def test_silent_members_widen_the_band_and_do_not_count_as_zero(whole, silent):
    values = VALUES.copy()
    values[8 * 24 - 5 :, :silent] = np.nan
    got = daily(values).records("feeder")
    for ours, full in list(zip(got, whole.records("feeder"), strict=True))[-3:]:
        assert ours["reporting"] == 6 - silent
        assert line(ours, "0.5").mean() == pytest.approx(line(full, "0.5").mean(), rel=0.05)
        assert width(ours) > 1.05 * width(full)


def test_a_site_without_a_meter_counts_as_an_average_home(whole):
    ours, metered = daily(sites=sites_of(9)).records("feeder")[-1], whole.records("feeder")[-1]
    assert (ours["members"], ours["reporting"]) == (9, 6)
    assert line(ours, "0.5").mean() == pytest.approx(1.5 * line(metered, "0.5").mean(), rel=0.03)
    assert width(ours) > 1.5 * width(metered)


def test_no_forecast_depends_on_a_reading_from_its_start_on():
    values = VALUES.copy()
    values[8 * 24 - 1 :, 0] = np.nan  # so that the feeder waits, and sees later readings
    changed = values.copy()
    changed[8 * 24 :] *= 3
    changed[8 * 24 + 1 :, 0] = 1
    first, second = (daily(each, emit=Emit.READING).records("feeder") for each in (values, changed))
    count = sum(at(record["start"]) <= MONDAY + 8 * DAY for record in first)
    assert count == 8 * 24
    assert first[:count] == second[:count]
    assert first[count] != second[count]


def test_meters_get_the_same_forecasts_with_and_without_feeders():
    values = VALUES.copy()
    values[200:220, 2] = np.nan
    plain, fed = run(rows_of(values, HOUR)), daily(values, emit=Emit.READING)
    assert len(fed.records("estimate")) == 20
    assert fed.learned == plain.learned
    assert (fed.records(), fed.records("peak")) == (plain.records(), plain.records("peak"))


@pytest.mark.parametrize("seed", range(3))
def test_batching_and_threads_change_nothing(seed):
    rng, values = np.random.default_rng(seed), homes(5, 9, 2 * HOUR, seed)
    values[rng.random(values.shape) < 0.03] = np.nan
    values[90:100, 0] = np.nan
    rows = rows_of(values[:, :3], 2 * HOUR) + rows_of(values[:, 3:], 2 * HOUR, prefix="n")
    rows.sort(key=lambda row: row[1] + rng.exponential(HOUR))
    sites = sites_of(4, limit=2.5) | sites_of(2, feeder="g", prefix="n")
    expected = run(rows, sites=sites)
    assert {json.loads(each)["kind"] for each in expected.text.splitlines()} == {
        *("load", "peak", "feeder", "estimate", "alert")
    }
    assert run(rows, size=7 + seed, sites=sites, threads=2).text == expected.text


def test_members_with_other_intervals_are_brought_to_the_commonest():
    rows = series([0.25] * 96 * 3, 900, meter="a") + series([2.0] * 24 * 3, HOUR, meter="z")
    rows += rows_of(np.ones((48 * 3, 3)))
    rows.sort(key=lambda row: row[1])
    rows.insert(-3, ("a", MONDAY + 2 * DAY, 9.0))
    rows.insert(-3, ("a", MONDAY + 2 * DAY, 0.25))  # corrects the correction
    sites = sites_of(3) | {"a": Site("f"), "z": Site("f")}
    [record] = run(rows, sites=sites, emit=Emit.LAST).records("feeder")
    assert (record["step"], record["reporting"]) == (1800, 5)
    assert line(record, "0.5")[4:] == pytest.approx(4.5, rel=0.01)
    assert line(record, "0.95")[4:] == pytest.approx(4.5, rel=0.02)


def test_two_intervals_that_are_nearly_as_common_settle_on_one():
    rows = rows_of(np.ones((48, 2)), prefix="a") + rows_of(np.ones((96, 3)), 900, prefix="b")
    rows.sort(key=lambda row: row[1])
    got = run(rows, sites=sites_of(2, prefix="a") | sites_of(3, prefix="b")).records("feeder")
    assert [each["step"] for each in got[-80:]] == [900] * 80
    assert got[-1]["quantiles"]["0.5"][0] == pytest.approx(4, rel=0.01)


def test_a_feeder_gets_the_weather_of_most_of_its_members(tmp_path):
    hours = (f"north,2024-01-{1 + k // 24:02}T{k % 24:02}:00:00Z,5\n" for k in range(72))
    (path := tmp_path / "weather.csv").write_text("region,timestamp,temperature\n" + "".join(hours))
    sites = {"m00": Site("f"), "m01": Site("f", region="north"), "m02": Site("f", region="north")}
    weather = open_weather(str(path), sites, ReadOptions("UTC"), print)
    got = daily(VALUES[:72, :3], sites, weather=weather).records("feeder")
    assert [each["weather"] for each in got] == ["ok", "ok", "missing"]


def test_a_status_comes_only_with_news():
    engine, rows = Engine(Settings(Emit.LAST), sites=sites_of(6, limit=5)), rows_of(VALUES, HOUR)
    list(engine.process(batch(rows[:-6])))
    statuses = [
        [s for got in engine.process(batch([row])) for s in got.feeders] for row in rows[-6:]
    ]
    assert list(map(len, statuses)) == [0, 0, 0, 0, 0, 1]
    [status] = statuses[-1]
    assert status.outlook.start.timestamp() == status.times[-1] + HOUR == MONDAY + 10 * DAY
    assert status.totals == pytest.approx(VALUES[-48:].sum(axis=1))
    assert [alert.type for alert in status.alerts] == ["overload"]


@pytest.mark.parametrize("step", [1800, DAY])
def test_daily_forecasts_start_at_local_midnights_through_a_clock_change(step):
    stamps = ["03-29T00", "03-30T00", "03-31T00", "03-31T23", "04-01T23", "04-02T23"]
    days = [at(f"2024-{stamp}:00:00Z") for stamp in stamps]
    times = days[:-1] if step == DAY else range(days[0], days[-1], step)
    rows = [(meter, time, 1.0) for time in times for meter in sites_of(2)]
    options = {"emit": Emit.DAY, "zone": "Europe/London", "horizon": Horizon(steps=3)}
    got = run(rows, sites=sites_of(2), interval=step, **options)
    assert [at(each["start"]) for each in got.records("feeder")] == days[1:]
    assert got.records("feeder")[-1]["quantiles"]["0.5"] == pytest.approx([2] * 3, rel=0.01)
    assert not got.records("estimate")


def test_only_a_feeder_that_has_exported_gets_negative_quantiles():
    for shift, negative in ((0.0, False), (-1.0, True)):
        values = VALUES[:96, :2] + shift
        [record] = daily(values, emit=Emit.LAST, levels=(1e-6,)).records("feeder")
        assert (line(record, "1e-06").min() < 0) == negative
