import re

import pytest

from metercast.stream.common.errors import InputError
from metercast.stream.common.readings import Origin
from metercast.stream.inputs.parsing.read_options import ReadOptions, Values
from metercast.stream.inputs.standards import dsmr, recognise
from metercast.stream.inputs.standards.telegram import crc16
from support.standards import telegram


def test_the_published_check_value():
    assert crc16(b"123456789") == 0xBB3D


@pytest.mark.parametrize("version", ["1-3:0.2.8(50)", "0-0:96.1.4(50217)"])
@pytest.mark.parametrize("line_end", ["\r\n", "\n", "\n\n"])
def test_each_tariff_is_a_register(parse, version, line_end):
    result = parse(telegram(version=version).replace("\r\n", line_end), size=5)
    assert result.rows == [
        ("E0012", "import 1", "2024-01-01 11:00:00", 10),
        ("E0012", "import 2", "2024-01-01 11:00:00", 20),
        ("E0012", "export 1", "2024-01-01 11:00:00", -1),
    ]
    assert result.kinds == {Values.REGISTER}


def test_a_total_is_not_added_to_its_tariffs(parse):
    assert parse(telegram(version="1-0:1.8.0(30000*Wh)")).values == [30, -1]


@pytest.mark.parametrize(
    ("zone", "hours"), [("UTC", "01"), ("Europe/Brussels", "01"), ("Europe/London", "12")]
)
def test_the_letter_tells_the_repeated_hour_apart(parse, zone, hours):
    result = parse(telegram("241027023000S") + telegram("241027023000W"), zone=zone)
    assert [row[2] for row in result.rows[::3]] == [f"2024-10-27 0{h}:30:00" for h in hours]


def test_a_lone_telegram_is_described(parse):
    detected = parse(telegram()).detected
    assert "30.000 kWh imported, 1.000 kWh exported, drawing 0.400 kW" in detected
    assert "no interval" in detected
    assert "gas and water left out" in detected
    assert "no interval" not in parse(telegram() + telegram("240101120010W")).detected


def test_power_on_request(parse):
    result = parse(telegram(), values=Values.POWER)
    assert (result.values, result.kinds) == ([0.5, -0.1], {Values.POWER})


@pytest.mark.parametrize(
    ("damaged", "reason"),
    [
        (telegram().replace("10.000", "90.000"), "malformed"),
        (telegram()[:-6] + "\r\n", "malformed"),
        (telegram()[40:], "malformed"),
        (telegram()[:90] + "\r\n", "malformed"),
        (telegram("241301120000W"), "bad_timestamp"),
        (telegram(version="1-0:1.8.0(3*m3)"), "bad_value"),
    ],
    ids=["digit", "no checksum", "no start", "no end", "month", "unit"],
)
def test_a_damaged_telegram_costs_only_itself(parse, damaged, reason):
    result = parse(damaged + telegram(low=11))
    assert (result.values, result.faults) == ([11, 20, -1], [(1, reason)])


@pytest.mark.parametrize("line", [b"1-0:1.8.1(01.5*kWh)", b"26*kWh)", b"!6EEE", b"/ABC5\\2TEST"])
def test_a_port_is_recognised_by_its_first_line(line):
    assert recognise(line + b"\r\n") is dsmr.read


def test_an_endless_telegram_is_not_kept(parse):
    result = parse("/ABC5\r\n" + "1-0:1.8.1(1*kWh)\r\n" * 10_000 + telegram())
    assert len(result.rows) == 3
    assert max(len(reject.raw) for reject in result.rejects) < 1.1 * dsmr.LONGEST_TELEGRAM


def test_telegrams_without_a_clock_are_refused(parse):
    with pytest.raises(InputError, match="no clock"):
        parse(re.sub(r"0-0:1\.0\.0.*\n|1-3:.*\n|(?<=!)\w+", "", telegram()))


def test_a_live_telegram_is_handed_on_before_the_next_arrives():
    chunks = iter([telegram().encode(), b"", b"later"])
    samples = dsmr.read(chunks, Origin("port"), ReadOptions())
    assert len(next(batch.rows for batch in samples if len(batch.rows))) == 3
    assert list(chunks) == [b"later"]
