import json

import numpy as np
import pytest

from metercast.stream.common.readings import Origin, Readings
from metercast.stream.inputs.messages.json_objects import decode_messages, encode_readings
from metercast.stream.inputs.parsing.local_clock import LocalClock
from metercast.stream.inputs.parsing.read_options import ReadOptions, Unit

ORIGIN = Origin("readings[0]", "offset")


def message(**changes):
    usual = {"meter": "m1", "timestamp": "2024-05-01T00:00:00Z", "value": 0.42}
    return json.dumps(usual | changes).encode()


@pytest.mark.parametrize(
    ("bad", "reason"),
    [
        (None, "malformed"),
        (b"\xff\x00", "malformed"),
        (b"[1]", "malformed"),
        (b'{"meter": "\xff"}', "malformed"),
        pytest.param(b'{"x":' + b"[" * 200_000, "malformed", id="nesting"),
        (message(value=float("nan")), "malformed"),
        (message(value=None), "missing_value"),
        (message(value=True), "bad_value"),
        pytest.param(message(value=10**400), "bad_value", id="huge"),
        (message(censored="maybe"), "bad_value"),
        (message(temperature=1e300), "bad_value"),
        (message(unit="kW"), "bad_value"),
        (message(meter=None), "bad_meter"),
        (message(timestamp=5), "bad_timestamp"),
        (message(timestamp="9999-12-31 23:59"), "bad_timestamp"),
    ],
)
def test_a_bad_message_costs_only_itself(bad, reason):
    batch = decode_messages(ORIGIN, [message(), bad, message()], [7, 9, 12], "Europe/London")
    assert batch.place.tolist() == [7, 12]
    assert [(r.place, r.reason, r.raw) for r in batch.rejects] == [(9, reason, bad or b"")]


def test_no_messages():
    assert list(encode_readings(decode_messages(ORIGIN, [], [], "UTC"))) == []


def test_lenient_spellings_come_out_in_the_standard_form():
    batch = decode_messages(
        ORIGIN, [message(meter=7, value="2", censored=1, temperature=11.3)], [0], "UTC"
    )
    ((key, data),) = encode_readings(batch)
    assert key == "7"
    assert json.loads(data) == json.loads(
        message(meter="7", value=2, censored=True, temperature=11.3)
    )


def test_a_clock_follows_the_repeated_hour_across_batches():
    clock, values = LocalClock("Europe/London"), [message(timestamp="2024-10-27 01:00")]
    first, second = (decode_messages(ORIGIN, values, [n], clock).time[0] for n in range(2))
    assert second - first == 3600


def test_round_trip_is_exact():
    rng, count = np.random.default_rng(0), 3000
    sent = Readings(
        ORIGIN,
        ["007", 'é"\\'],
        np.arange(count, dtype=np.int32) % 2,
        rng.integers(10**8, 7 * 10**9, count),
        rng.normal(size=count) * 10.0 ** rng.integers(-30, 14, count),
        rng.random(count) < 0.5,
        np.where(rng.random(count) < 0.5, np.nan, rng.normal(9, 9, count)).astype(np.float32),
        np.arange(count),
    )
    values = [data for _, data in encode_readings(sent)]
    got = decode_messages(ORIGIN, values, range(count), "Asia/Tokyo")
    assert got.names == sent.names
    for column in ("meter", "time", "value", "censored", "temperature", "place"):
        np.testing.assert_array_equal(getattr(got, column), getattr(sent, column), strict=True)


def test_nesting_is_limited_and_brackets_in_text_do_not_count():
    def nested(depth):
        return message(extra=json.loads("[" * depth + "]" * depth))

    values = [nested(63), nested(64), message(note='"' + "[" * 200)]
    (reject,) = decode_messages(ORIGIN, values, [0, 1, 2], "UTC").rejects
    assert (reject.place, reject.detail) == (1, "nested more than 64 deep")


def test_paths_lead_into_nested_messages():
    body = {"id": {"1.2": "m"}, "at": 1_714_521_600_000, "in": [{"Wh": 500}], "out": "200"}
    options = ReadOptions(
        meter_column="id.1.2",
        time_column="at",
        value_column="in.0.Wh",
        subtract_column=("out",),
        unit=Unit.WH,
        factor=10,
    )
    values = [json.dumps(each).encode() for each in (body, body | {"in": []}, body | {"id": 1})]
    batch = decode_messages(ORIGIN, values, [0, 1, 2], "UTC", options)
    assert (batch.names, batch.time.tolist(), batch.value.tolist()) == (["m"], [1_714_521_600], [3])
    assert [reject.reason for reject in batch.rejects] == ["missing_value", "bad_meter"]


def test_a_message_may_state_its_unit():
    values = [message(value=2, unit=unit) for unit in ("MWh", "kWh", "4B")]
    assert decode_messages(ORIGIN, values, [0, 1, 2], "UTC").value.tolist() == [2000, 2, 2]
