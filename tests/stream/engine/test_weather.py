"""The compiled lookup against a plain statement of its rules."""

import math

import numpy as np
import pytest

from metercast.models.compiling.jit import compiled
from metercast.stream.common.weather import (
    UNDATED,
    WEATHER_MISSING,
    WEATHER_OK,
    WEATHER_STALE,
    Weather,
    WeatherRows,
)
from metercast.stream.common.weather_lookup import look_up, look_up_steps, mean_over

HOUR, T0 = 3600, 1_700_006_400
REGIONS = {"n": "north", "s": "south"}


@compiled
def _look(table, region, times, as_of, out, singly):
    for step in range(len(times)):
        singly[step] = look_up(table, region, times[step], as_of)
    return look_up_steps(table, region, times, as_of, out)


def look(weather, meter, hours, as_of):
    times = (T0 + HOUR * np.asarray(hours)).astype(np.int64)
    out, singly = np.zeros((2, len(times)), np.float32)
    status = _look(weather.table, weather.region_of(meter), times, T0 + as_of * HOUR, out, singly)
    np.testing.assert_allclose(singly, out, atol=1e-5)
    return out, status


def add(weather, rows):
    """Rows are (region, hour, hour of issue or None, temperature)."""
    names = sorted({row[0] for row in rows})
    weather.add(
        WeatherRows(
            names,
            np.array([names.index(row[0]) for row in rows], np.int32),
            np.array([T0 + HOUR * row[1] for row in rows], np.int64),
            np.array([UNDATED if row[2] is None else T0 + HOUR * row[2] for row in rows], np.int64),
            np.array([row[3] for row in rows], np.float32),
        )
    )
    return weather


def reference(rows, region, hour, as_of):
    """The temperature, and the issues that it rests on."""
    known = {}
    for name, time, issue, degrees in rows:
        issue = -math.inf if issue is None else issue
        if name == region and known.get(time, (0, -math.inf))[1] <= issue <= as_of:
            known[time] = degrees, issue
    before = max((t for t in known if t <= hour), default=-math.inf)
    after = min((t for t in known if t > hour), default=math.inf)
    neighbour = min((abs(t - before) for t in known if t != before), default=math.inf)
    nearest = before if hour - before <= after - hour else after
    if before < hour and after - before <= 6:
        value = np.interp(hour, [before, after], [known[before][0], known[after][0]])
        return value, [known[before][1], known[after][1]]
    if hour - before < 24 and 23 <= neighbour <= 25:
        return known[before][0], [known[before][1]]
    if abs(nearest - hour) <= 1:
        return known[nearest][0], [known[nearest][1]]
    return reference(rows, "", hour, as_of) if region else (math.nan, [])


def random_rows(random):
    rows = []
    for _ in range(random.integers(1, 9)):
        region = str(random.choice(["", "north", "south", "unknown"]))
        issue = None if random.random() < 0.2 else 12 * int(random.integers(-4, 8))
        gaps = [[1], [3, 6], [1, 7, 12], [23, 24, 25], [1, 24, 26]][random.integers(5)]
        hours = random.integers(-30, 60) + np.cumsum(random.choice(gaps, random.integers(1, 30)))
        rows += [(region, int(hour), issue, random.normal(10, 8)) for hour in hours]
    return rows


def test_lookup_agrees_with_the_reference_however_rows_are_batched():
    statuses = set()
    for seed in range(150):
        random = np.random.default_rng(seed)
        rows, weather = random_rows(random), Weather(REGIONS)
        for start in range(0, len(rows), size := int(random.integers(1, 60))):
            add(weather, rows[start : start + size])
            if random.random() < 0.5:
                assert np.all(np.diff(weather.table["key"]) >= 0)
        for meter in ("n", "s", "elsewhere"):
            as_of = 12 * int(random.integers(-2, 10))
            hours = random.integers(-10, 120) + np.arange(random.integers(1, 30)) / 2
            expected = [reference(rows, REGIONS.get(meter, ""), hour, as_of) for hour in hours]
            out, status = look(weather, meter, hours, as_of)
            np.testing.assert_allclose(out, [value for value, _ in expected], atol=1e-4)
            stale = any(-math.inf < i < as_of - 48 for _, issues in expected for i in issues)
            assert status == (WEATHER_MISSING if np.isnan(out).any() else int(stale)), seed
            statuses.add(status)
    assert statuses == {WEATHER_OK, WEATHER_STALE, WEATHER_MISSING}


@pytest.mark.parametrize("meter", ["n", "elsewhere"])
def test_rows_issued_later_change_nothing(meter):
    hours = np.arange(-20, 300) / 2
    for seed in range(100):
        rows = random_rows(np.random.default_rng(seed))
        usable = [row for row in rows if row[2] is None or row[2] <= 24]
        np.testing.assert_equal(
            look(add(Weather(REGIONS), rows), meter, hours, 24),
            look(add(Weather(REGIONS), usable), meter, hours, 24),
        )


def test_a_daily_row_holds_for_its_day_but_a_gap_in_hourly_rows_stays_open():
    daily = add(Weather(), [("", 0, None, 5), ("", 24, None, 9)])
    np.testing.assert_equal(look(daily, "m", [0, 23.5, 24, 47.5, 48], 0)[0], [5, 5, 9, 9, np.nan])
    hourly = add(Weather(), [("", hour, None, 5) for hour in (-1, 0, 24, 25)])
    np.testing.assert_equal(look(hourly, "m", [1, 12, 23], 0)[0], [5, np.nan, 5])


def test_no_weather_is_missing_weather():
    assert not Weather().given
    assert look(Weather(), "m", [0], 0)[1] == WEATHER_MISSING


def test_a_limit_forgets_the_oldest_rows_of_every_region():
    weather = Weather(REGIONS, limit=100)
    for hour in range(500):
        add(weather, [("north", hour, issue, hour / 10) for issue in (-2, -1)])
        add(weather, [("south", hour, None, -hour / 10)])
        assert len(weather.table) <= 100
    assert weather.forgotten + len(weather.table) == 1500
    np.testing.assert_equal(look(weather, "n", [0, 480], 0)[0], [np.nan, 48])
    np.testing.assert_equal(look(weather, "s", [0, 480], 0)[0], [np.nan, -48])


def sunny(hours, values, issued=UNDATED, weather=None):
    weather, count = weather or Weather(), len(hours)
    times, nothing = T0 + (HOUR * np.array(hours)).astype(np.int64), np.full(count, np.nan)
    columns = np.zeros(count, np.int32), times, np.full(count, issued), nothing, np.float32(values)
    weather.add(WeatherRows([""], *columns))
    return weather


@pytest.mark.parametrize(
    ("hours", "start", "step", "expected"),
    [
        ([0, 1, 2], 1, 1, 100),  # stamped like the readings
        ([0, 1, 2], 2, 1, 400),
        ([0.5, 1.5, 2.5], 1, 1, 100),  # means of an hour, stamped at its middle
        ([0, 1, 2], 1, 0.5, 175),
        ([0, 1, 2], 0, 2, 150),
        ([0, 24, 48], 24, 24, 100),
        ([0, 1, 2], 9, 1, np.nan),
    ],
)
def test_irradiance_is_the_mean_over_a_step(hours, start, step, expected):
    table = sunny(hours, [0, 100, 400]).irradiance.table
    found = mean_over(table, 0, T0 + start * HOUR, int(step * HOUR), T0)
    assert found == pytest.approx(expected, nan_ok=True)


def test_each_field_keeps_its_own_rows_and_issues():
    weather = Weather()
    add(weather, [("", 0, None, 7), ("", 1, None, 8)])
    sunny([0, 1], [10, 20], T0 - HOUR, weather)
    later = Weather()
    later.extend(weather)
    later.extend(sunny([0, 1], [30, 40], T0))
    assert later.given
    assert later.temperature.table["value"].tolist() == [7, 8]
    seen = [mean_over(later.irradiance.table, 0, T0, HOUR, T0 - back * HOUR) for back in (2, 1, 0)]
    assert seen == pytest.approx([np.nan, 10, 30], nan_ok=True)
