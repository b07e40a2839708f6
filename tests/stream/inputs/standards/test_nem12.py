import pytest

from metercast.stream.common.errors import InputError
from metercast.stream.inputs.files import read_files
from metercast.stream.inputs.parsing.read_options import ReadOptions, Unit, Values
from support.standards import channel, day, nem12


def test_stamps_are_market_time_whatever_the_zone(parse):
    result = parse(nem12(channel(), day()), zone="Australia/Sydney")  # in summer time
    assert result.rows[:2] == [
        ("N1", "", "2023-12-31 14:00:00", 1),
        ("N1", "", "2023-12-31 20:00:00", 2),
    ]
    assert result.seconds == {6 * 3600}


@pytest.mark.parametrize(("unit", "first"), [("WH", 0.001), ("kwh", 1), ("MWh", 1000)])
def test_units(parse, unit, first):
    assert parse(nem12(channel(unit=unit), day())).values[0] == first


def test_options_override_the_unit(parse):
    result = parse(nem12(channel(), day()), unit=Unit.W)
    assert (result.values[0], result.kinds) == (0.001, {Values.POWER})


def test_export_is_negative_and_reactive_energy_is_left_out(parse):
    result = parse(
        nem12(channel("B1"), day(), channel("Q1", "kVArh"), day(), channel("E2"), day([5] * 4))
    )
    assert result.values == [4, 3, 2, 1]
    assert result.faults == [(5, "bad_value")]
    assert "Q1 left out" in result.detected


@pytest.mark.parametrize("suffix", ["F1", "N1"])
def test_check_and_net_channels_count_only_without_the_main_one(parse, suffix):
    listed = {"configuration": "E1" + suffix}
    both = parse(nem12(channel(**listed), day(), channel(suffix, **listed), day()))
    assert (sum(both.values), both.faults) == (10, [(5, "duplicate")])
    assert sum(parse(nem12(channel(suffix, configuration=suffix), day())).values) == 10


@pytest.mark.parametrize("size", [3, 1000])
def test_null_intervals_are_gaps_and_substitutes_are_announced(parse, size):
    text = nem12(
        channel(),
        day((1, 0, 0, 4), flag="V"),
        "400,1,1,A,,\n400,2,3,N,,\n400,4,4,S14,1,\n",
        day((0, 0, 0, 0), "20240102", "N"),
    )
    result = parse(text, size)
    assert result.values == [1, 4]
    assert result.faults == [(3, "missing_value")] * 2 + [(7, "missing_value")] * 4
    assert "substituted" in result.detected


def test_bad_cells_and_records_are_rejected_alone(parse):
    result = parse(nem12(channel(), day((1, "", "x", 4)), "400,3,9,N\n", day(date="20240230")))
    assert result.values == [1, 4]
    assert sorted(result.faults) == [
        (3, "bad_value"),
        (3, "missing_value"),
        (4, "malformed"),
        (5, "bad_timestamp"),
    ]


@pytest.mark.parametrize("damaged", [channel("B1", minutes=7), channel("B1")[1:], "200,N2\n"])
def test_days_below_a_damaged_channel_do_not_go_to_the_one_before(parse, damaged):
    result = parse(nem12(channel(), day(), damaged, day(date="20240102")))
    assert len(result.rows) == 4
    assert (5, "malformed") in result.faults


@pytest.mark.parametrize("count", [47, 96])
def test_a_count_that_contradicts_the_interval_is_refused(parse, count):
    with pytest.raises(InputError, match=rf"line 3: the day has {count} values.* means 48"):
        parse(nem12(channel(minutes=30), day([1] * count)))


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("100,NEM13,202401020304,FROM,TO\n", "NEM13 has no interval data"),
        (channel() + "300,20240101,1,2,3,4", "cut short"),
        (nem12(day()), "no 200 record"),
        (nem12(), "no usable"),
    ],
)
def test_unusable_files(parse, text, message):
    with pytest.raises(InputError, match=message):
        parse(text)


def test_portal_and_spreadsheet_variants(parse):
    text = channel() + day() + channel(nmi="N2") + day()
    clean = parse(nem12(text))
    assert {row[0] for row in clean.rows} == {"N1", "N2"}
    quoted = "".join('"' + line.replace(",", '","') + '"\n' for line in text.splitlines())
    saved = [text.replace(",", ";").replace(";2;", ";2,0;"), text.replace(",", "\t")]
    for variant in (
        *saved,
        text,
        text.replace("\n", ",,,\r\n,,,\r\n"),
        text.encode("utf-16"),
        quoted,
    ):
        result = parse(variant)
        assert (result.rows, result.rejects) == (clean.rows, [])


def two_days(second, configuration="E1E2"):
    """E2 has 0.1 on both days. E1 has 1 on the first, and `second` after it."""
    first, other = (channel(suffix, configuration=configuration) for suffix in ("E1", "E2"))
    return nem12(first, day([1] * 4), second, other, day([0.1] * 4), day([0.1] * 4, "20240102"))


@pytest.mark.parametrize("second", ["", day([0] * 4, "20240102", "N")], ids=["absent", "null"])
def test_a_day_without_one_of_its_channels_is_a_gap(parse, second):
    result = parse(two_days(second))
    assert result.values == [1.1] * 4
    assert {reason for _, reason in result.faults} == {"missing_value"}


def test_the_configuration_can_change_over_time(parse):
    before = channel() + day()
    after = [
        channel(s, configuration="E1B1") + day([v] * 4, "20240102")
        for s, v in (("E1", 1), ("B1", 3))
    ]
    result = parse(nem12(before, *after))
    assert (result.values, result.rejects) == ([1, 2, 3, 4, -2, -2, -2, -2], [])


def test_import_without_its_export_is_refused_with_a_way_out(parse):
    text = nem12(channel(configuration="E1Q1B1"), day())
    with pytest.raises(InputError, match=r"2024-01-01 has no B1.* --ignore-label B1$"):
        parse(text)
    assert parse(text, ignore_label=("b1",)).values == [1, 2, 3, 4]


def test_channels_on_two_intervals_are_summed_over_the_longer(parse):
    result = parse(nem12(channel(), day(), channel("B1", minutes=180), day([0.25] * 8)))
    assert (result.values, result.seconds) == ([0.5, 1.5, 2.5, 3.5], {6 * 3600})


@pytest.mark.parametrize(
    ("first", "second", "kept"),
    [("20240105000000", "20240103000000", 1), ("202401030000", "20240105000000", 2), ("", "", 2)],
)
def test_the_later_update_wins(parse, first, second, kept):
    result = parse(nem12(channel(), day([1] * 4, updated=first), day([2] * 4, updated=second)))
    assert (result.values, result.faults) == ([kept] * 4, [(5 - kept, "duplicate")])


def test_channels_and_versions_may_be_in_several_files(tmp_path):
    listed = {"configuration": "E1B1"}
    texts = [
        nem12(channel(**listed), day([5] * 4, updated="20240109000000")),
        nem12(channel("B1", **listed), day()),
        nem12(channel(**listed), day([9] * 4)),
    ]
    for number, text in enumerate(texts):
        (tmp_path / str(number)).write_text(text)
    batches = read_files([str(tmp_path / str(number)) for number in range(3)], ReadOptions())
    assert [value for batch in batches for value in batch.value] == [4, 3, 2, 1]


@pytest.mark.parametrize(
    ("record", "asked", "answer", "first"),
    [
        (channel("X1"), "--subtract-label X1", {"subtract_label": ("X1",)}, -1),
        (channel(unit="GWh"), "--unit", {"unit": Unit.GWH}, 1e6),
    ],
)
def test_an_unknown_channel_or_unit_is_a_question(parse, record, asked, answer, first):
    with pytest.raises(InputError, match=asked):
        parse(nem12(record, day()))
    assert parse(nem12(record, day()), **answer).values[0] == first
