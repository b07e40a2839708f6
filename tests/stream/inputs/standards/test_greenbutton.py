import re

import pytest

from metercast.stream.common.errors import InputError
from metercast.stream.inputs.parsing.read_options import Values
from support.standards import feed, series, usage_point


def test_multipliers_directions_and_usage_points(parse):
    result = parse(
        feed(
            series([5], powerOfTenMultiplier=3),
            series([2000], key=2, flowDirection=19, powerOfTenMultiplier=-1),
            series([700], point="b", seconds=900),
            usage_point("a"),
            usage_point("b"),
        ),
        zone="America/Chicago",
    )
    assert result.rows == [
        ("a", "import", "2024-01-01 00:00:00", 5),
        ("a", "export", "2024-01-01 00:00:00", -0.2),
        ("b", "import", "2024-01-01 00:00:00", 0.7),
    ]
    assert result.seconds == {900, 3600}


def test_gas_is_left_out_even_in_watt_hours(parse):
    result = parse(feed(series([1]), series([8, 9], "g"), usage_point(), usage_point("g", 1)))
    assert (result.values, result.faults) == ([0.001], [(7, "bad_value"), (8, "bad_value")])
    assert "gas left out" in result.detected


@pytest.mark.parametrize(
    "other", [{"uom": 73}, {"flowDirection": 20}, {"uom": 38, "dataQualifier": 8}, {"commodity": 7}]
)
def test_series_that_are_not_load(parse, other):
    result = parse(feed(usage_point(), series([1000]), series([5], key=2, **other)))
    assert (result.values, len(result.rejects)) == ([1], 1)
    assert "left out" in result.detected


def test_energy_given_twice_counts_once(parse):
    daily = series([24000, 30000], key=2, seconds=86400)
    result = parse(feed(usage_point(), daily, series([1000] * 24)))
    assert (sum(result.values), result.faults) == (54, [(4, "duplicate")])
    net = series([-300], key=2, flowDirection=4)
    assert parse(feed(usage_point(), series([100]), net)).values == [-0.3]


def test_power_and_registers(parse):
    assert parse(feed(series([500], uom=38))).kinds == {Values.POWER}
    result = parse(feed(series([1000, 3000], accumulationBehaviour=1)))
    assert (result.kinds, result.rows[0][2]) == ({Values.REGISTER}, "2024-01-01 01:00:00")


def test_interval_energy_labelled_cumulative_needs_the_option(parse):
    text = feed(series([5, 3, 6, 2, 7, 1], accumulationBehaviour=1))
    with pytest.raises(InputError, match="--values energy"):
        parse(text)
    assert parse(text, values=Values.ENERGY).rows[0][2:] == ("2024-01-01 00:00:00", 0.005)


def test_readings_without_a_period_follow_their_block(parse):
    text = re.sub("<e:timePeriod>.*?</e:timePeriod>", "", feed(series([1, 2], intervalLength=900)))
    text = text.replace("<e:IntervalBlock>", "<e:IntervalBlock><start>1704067200</start>")
    assert [row[2][11:] for row in parse(text).rows] == ["00:00:00", "00:15:00"]


def test_bad_readings_are_rejected_with_their_line(parse):
    result = parse(feed(series([1000, "", "x", 2])).replace("1704078000", "1704078000000"))
    assert result.values == [1]
    assert result.faults == [(4, "missing_value"), (5, "bad_value"), (6, "bad_timestamp")]


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16"])
def test_encodings_in_small_pieces(parse, encoding):
    assert parse(feed(series([1000, 2000])).encode(encoding), size=3).values == [1, 2]


def test_recoded_text_keeps_its_old_declaration(parse):
    assert parse(feed(series([1000])).replace("UTF-8", "UTF-16")).values == [1]


def test_entities_are_neither_expanded_nor_read(parse, tmp_path):
    target = tmp_path / "number"
    target.write_text("1000")
    for doctype in (
        '<!DOCTYPE feed [<!ENTITY n "1000">]>',
        f'<!DOCTYPE feed [<!ENTITY n SYSTEM "{target}">]>',
        f'<!DOCTYPE feed SYSTEM "{target}">',
    ):
        with pytest.raises(InputError, match="DOCTYPE"):
            parse(feed(series(["&n;"]), doctype=doctype))


_UNUSABLE = {
    "64 levels": feed("<a>" * 100),
    "bytes in one tag": feed(f"<a b='{'x' * 2_000_000}'/>"),
    "not well-formed": feed(series([1]))[:-20],
    "without a Green Button": "<?xml version='1.0'?><invoice/>",
    "gas is not electric load": feed(usage_point(service=1), series([1])),
    "ReadingType": feed(series([1]), series([2], key=2)).replace("related", "via"),
    "UsagePoint": feed(usage_point("b"), usage_point("c"), series([1])),
}


@pytest.mark.parametrize("message", _UNUSABLE)
def test_unusable_files(parse, message):
    with pytest.raises(InputError, match=message):
        parse(_UNUSABLE[message])
