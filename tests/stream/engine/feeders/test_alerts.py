import numpy as np
import pytest

from metercast.stream.common.settings import Emit
from support.engine import DAY, HOUR, MONDAY, at, run
from support.feeders import homes, rows_of, sites_of

VALUES = homes(3, 14, HOUR)
FAULT = 10 * 24


def alerts(values, limit=None, emit=Emit.DAY, rows=None):
    got = run(rows or rows_of(values, HOUR), sites=sites_of(3, limit), emit=emit)
    return [
        (each["type"], each.get("meter"), each["state"], (at(each["start"]) - MONDAY) // HOUR)
        for each in got.records("alert")
    ]


def of_type(kind, found):
    return [each[1:] for each in found if each[0] == kind]


def test_a_healthy_feeder_has_none():
    assert alerts(VALUES, limit=12) == []


def test_a_silence_is_raised_after_six_hours_and_outlasts_a_stray_reading():
    values = VALUES.copy()
    values[FAULT : FAULT + 30, 1] = values[100:106, 0] = np.nan
    values[FAULT + 12, 1] = 1
    assert alerts(values) == [
        ("silent", "m01", "raised", FAULT + 7),
        ("silent", "m01", "cleared", FAULT + 33),
    ]


def test_a_stuck_value_is_raised_after_twelve_hours_and_outlasts_a_blip():
    values = VALUES.copy()
    values[FAULT : FAULT + 40, 2] = 0.9
    values[FAULT + 20, 2] = 1
    assert of_type("stuck", alerts(values)) == [
        ("m02", "raised", FAULT + 12),
        ("m02", "cleared", FAULT + 43),
    ]


def test_neither_a_habit_nor_a_ceiling_is_stuck():
    values = VALUES.copy()
    values[np.arange(len(values)) % 24 < 14, 0] = 0  # panels at night
    values[FAULT:, 1] = 1.5
    rows = [(*row, row[2] == 1.5) for row in rows_of(values, HOUR)]
    assert of_type("stuck", alerts(None, rows=rows)) == []


@pytest.mark.parametrize("factor", [4, 0.05])
def test_load_is_outside_its_band_only_if_it_stays_there(factor):
    values = VALUES.copy()
    values[FAULT + 2 : FAULT + 16, 0] *= factor
    values[FAULT + 2 : FAULT + 5, 1] *= factor
    values[FAULT + 10, 0] = VALUES[FAULT + 10, 0]
    assert alerts(values) == [
        ("outside_band", "m00", "raised", FAULT + 8),
        ("outside_band", "m00", "cleared", FAULT + 19),
    ]


def test_an_overload_is_raised_ahead_and_cleared_when_the_risk_has_gone():
    values = homes(3, 20, HOUR)
    values[9 * 24 :] *= 0.3
    (_, raised, first), (_, cleared, last) = of_type("overload", alerts(values, limit=5.2))
    assert (raised, cleared) == ("raised", "cleared")
    assert first == 7 * 24  # as soon as it is warm, hours before the day's peak
    assert last > 9 * 24


def test_emit_last_gives_only_those_that_still_stand():
    values = VALUES.copy()
    values[100:120, 0] = values[FAULT:, 1] = np.nan
    assert alerts(values, emit=Emit.LAST) == [("silent", "m01", "raised", FAULT + 7)]


def test_eviction_ends_a_meter_s_alerts():
    values = VALUES[:150].copy()
    values[48:, 1] = np.nan
    got = run(rows_of(values, HOUR), sites=sites_of(3), emit=Emit.DAY, evict_after=DAY)
    assert [each["state"] for each in got.records("alert")] == ["raised", "cleared"]
    assert [got.records("estimate")[at]["method"] for at in (0, -1)] == ["kernel", "field"]


def test_evicting_a_feeder_s_last_meter_ends_its_overload_alert():
    rows = rows_of(VALUES[:200], HOUR) + rows_of(VALUES, HOUR, prefix="other")
    rows.sort(key=lambda row: row[1])
    got = run(rows, sites=sites_of(3, limit=1), emit=Emit.DAY, evict_after=DAY).records("alert")
    assert [(each["type"], each["state"]) for each in got] == [
        ("overload", "raised"),
        ("overload", "cleared"),
    ]


def test_an_alert_says_when_its_cause_began():
    values = VALUES[:60].copy()
    values[48:, 1] = np.nan
    [alert] = run(rows_of(values, HOUR), sites=sites_of(3), emit=Emit.DAY).records("alert")
    assert (alert["feeder"], at(alert["since"])) == ("f", MONDAY + 2 * DAY)
    assert alert["message"] == "no reading for 7 hours"
