from datetime import datetime
from zoneinfo import ZoneInfo

import pytest

AUTUMN = {
    "Europe/London": 1_729_990_800,
    "America/Santiago": 1_712_458_800,  # at midnight
    "Australia/Lord_Howe": 1_712_415_600,  # by half an hour
}


def local_file(rows, zone):
    lines = [
        f"{meter},{datetime.fromtimestamp(time, ZoneInfo(zone)):%Y-%m-%d %H:%M},1\n"
        for meter, time in rows
    ]
    return "".join(["meter,timestamp,value\n", *lines]).encode()


@pytest.mark.usefixtures("any_chunk_size")
@pytest.mark.parametrize("zone", AUTUMN)
@pytest.mark.parametrize("step", [900, 3600])
@pytest.mark.parametrize("order", ["time", "meter", "newest first", "twice"])
def test_row_order_tells_the_repeated_hours_apart(read, zone, step, order):
    times = range(AUTUMN[zone] - 7200, AUTUMN[zone] + 7201, step)
    if (zone, step) == ("Australia/Lord_Howe", 3600):
        times = range(times.start, times.stop, 1800)
    rows = [(meter, time) for time in times for meter in "ab"]
    rows = {"time": rows, "meter": sorted(rows), "newest first": rows[::-1], "twice": rows * 2}
    found, rejects = read(local_file(rows[order], zone), zone=zone)
    assert ([row[1:3] for row in found], rejects) == (rows[order], [])


def test_a_whole_year(read):
    rows = [("a", time) for time in range(1_704_067_200, 1_735_689_600, 1800)]
    found, _ = read(local_file(rows, "Europe/Vienna"), zone="Europe/Vienna")
    assert [row[1:3] for row in found] == rows


def test_a_row_without_a_value_still_uses_up_the_first_hour(read):
    content = b"meter,timestamp,value\na,2024-10-27 01:00,\na,2024-10-27 01:00,2\n"
    assert read(content, zone="Europe/London")[0] == [(3, "a", AUTUMN["Europe/London"], 2.0)]


def test_a_skipped_time_is_rejected(read):
    rows, (reject,) = read(b"meter,timestamp,value\na,2024-03-31 01:30,1\n", zone="Europe/London")
    assert rows == []
    assert "skipped" in reject.detail
