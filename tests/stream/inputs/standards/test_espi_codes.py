"""The codes of espi.xsd: how series add up, and which of them are not load."""

import pytest

from metercast.stream.common.errors import InputError
from metercast.stream.inputs.parsing.read_options import Unit, Values
from support.standards import feed, series

START = 1704067200


def quality(*codes):
    return "".join(
        f"<e:ReadingQuality><e:quality>{c}</e:quality></e:ReadingQuality>" for c in codes
    )


@pytest.mark.parametrize(
    ("first", "second", "net"),
    [
        ({"tou": 1}, {"tou": 2}, 3),
        ({"consumptionTier": 1}, {"consumptionTier": 2}, 3),
        ({"phase": 128}, {"phase": 64}, 3),
        ({"phase": 513}, {"phase": 257}, 3),
        ({"flowDirection": 15}, {"flowDirection": 18}, 3),
        ({"flowDirection": 8}, {"flowDirection": 10}, -1),
        ({"commodity": 26}, {"commodity": 26, "flowDirection": 19}, -1),
        ({"phase": 128}, {"phase": 224}, 2),
        ({"tou": 1}, {"tou": 0}, 2),
        ({"commodity": 1}, {"commodity": 2}, 2),
        ({"defaultQuality": 8}, {"defaultQuality": 17}, 2),
    ],
    ids=str,
)
def test_parts_add_up_and_the_same_energy_counts_once(parse, first, second, net):
    both = [series([1000, 1000], **first), series([2000, 2000], key=2, **second)]
    assert parse(feed(*both)).net == parse(feed(*both[::-1])).net == [net, net]


def test_a_total_beside_its_parts_counts_once(parse):
    parts = [series([1000], key=k, tou=k) for k in (1, 2)]
    assert parse(feed(*parts, series([2000], key=3))).net == [2]


def test_price_bands_take_turns_but_every_phase_is_needed(parse):
    def both(name, first, second):
        later = series([2000, 2000], key=2, start=START + 3600, **{name: second})
        return parse(feed(series([1000, 1000], **{name: first}), later))

    assert both("tou", 1, 2).net == [1, 3, 2]
    assert (both("phase", 128, 64).net, len(both("phase", 128, 64).rejects)) == ([3], 2)


def test_readings_that_name_their_own_band_add_up(parse):
    blocks = [series([1000 * k], extra={0: f"<e:tou>{k}</e:tou>"}) for k in (1, 2)]
    assert parse(feed(*blocks)).net == [3]


def test_export_on_a_shorter_interval_is_summed_first(parse):
    result = parse(
        feed(series([900, 900]), series([100] * 7, key=2, seconds=900, flowDirection=19))
    )
    assert (result.net, result.seconds, len(result.rejects)) == ([0.5], {3600}, 4)


@pytest.mark.parametrize("code", [13, 14])
def test_latching_and_bounded_quantities_are_registers(parse, code):
    assert parse(feed(series([1000, 3000], accumulationBehaviour=code))).kinds == {Values.REGISTER}


@pytest.mark.parametrize("code", [16, 17, 23, 24, 25])
def test_maxima_are_not_mean_power(parse, code):
    with pytest.raises(InputError, match="a maximum, minimum or threshold"):
        parse(feed(series([1000], uom=38, dataQualifier=code)))


def test_a_forecast_is_not_a_reading(parse):
    result = parse(feed(series([1000, 2000], extra={1: quality(12, 17)})))
    assert (result.values, result.faults) == ([1], [(4, "missing_value")])
    assert parse(feed(series([1000, 2000], extra={1: quality(0)}, defaultQuality=12))).values == [2]
    assert "estimated" in parse(feed(series([1000], defaultQuality=8))).detected


@pytest.mark.parametrize(
    "unknown",
    [
        {"flowDirection": 6},
        {"commodity": 27},
        {"dataQualifier": 3},
        {"defaultQuality": 1},
        {"kind": "x"},
        {"phase": 7},
        {"extra": {0: quality(99)}},
        {},
    ],
    ids=lambda codes: next(iter(codes), "same codes"),
)
def test_an_unknown_code_is_a_question_with_three_answers(parse, unknown):
    text, label = feed(series([5000]), series([2000], key=2, **unknown)), ("ReadingType/a2",)
    with pytest.raises(InputError, match="--subtract-label ReadingType/a2"):
        parse(text)
    answers = [{f"{verb}_label": label} for verb in ("add", "subtract", "ignore")]
    assert [parse(text, **answer).net for answer in answers] == [[7], [3], [5]]


@pytest.mark.parametrize(
    ("unknown", "asked", "answer"),
    [
        ({"uom": 999}, "--unit", {"unit": Unit.WH}),
        ({"accumulationBehaviour": 5}, "--values", {"values": Values.ENERGY}),
    ],
)
def test_an_unknown_unit_or_accumulation_is_a_question(parse, unknown, asked, answer):
    with pytest.raises(InputError, match=asked):
        parse(feed(series([2000], **unknown)))
    assert parse(feed(series([2000], **unknown)), **answer).net == [2]
