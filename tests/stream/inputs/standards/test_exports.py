"""Real files, against totals worked out from their raw text."""

import re
from collections import defaultdict

import pytest


@pytest.mark.parametrize("name", ["month_solar", "multiple_quality", "portal_no_header"])
def test_nem12(parse, shared_data, name):
    data = (shared_data / "exports" / f"nem12_{name}.csv").read_bytes()
    days = defaultdict(list)
    for cells in (line.split(",") for line in data.decode("utf-8-sig").splitlines()):
        if cells[0] == "200":
            sign, count = {"E1": 1, "B1": -1}[cells[4]], 1440 // int(cells[8])
            channels = len(cells[2]) // 2
        elif cells[0] == "300":
            days[cells[1]].append(sign * sum(map(float, cells[2 : 2 + count])))
    whole = [sum(day) for day in days.values() if len(day) == channels]
    result = parse(data)
    assert (len(result.rows), len(result.rejects)) == (len(whole) * count, len(days) - len(whole))
    assert sum(result.values) == pytest.approx(sum(whole))


def test_green_button(parse, shared_data):
    text = (shared_data / "exports" / "greenbutton_containerized.xml").read_text()
    watt_hours = re.findall(r"</timePeriod>\s*<value>(\d+)", text)
    result = parse(text)
    assert result.values == [int(value) / 1000 for value in watt_hours]
    assert (result.rows[0][2], result.rejects) == ("2011-01-01 08:00:00", [])


@pytest.mark.parametrize(
    ("name", "stamp"),
    [
        ("fluvius_v171", "2020-05-12 11:54:09"),
        ("v4_2", "2016-11-13 19:57:57"),
        ("v5", "2017-01-02 18:20:02"),
    ],
)
def test_dsmr(parse, shared_data, name, stamp):
    data = (shared_data / "exports" / f"dsmr_{name}.txt").read_bytes()
    taken, given = (
        sum(map(float, re.findall(rb"1-0:%d\.8\.\d\(([\d.]+)" % digit, data))) for digit in (1, 2)
    )
    result = parse(data)
    assert ({row[2] for row in result.rows}, result.rejects) == ({stamp}, [])
    assert sum(result.values) == pytest.approx(taken - given)
    assert f"{taken:.3f} kWh imported, {given:.3f} kWh exported" in result.detected
