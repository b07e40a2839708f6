"""Avro and JSON in Confluent's wire format, and meters in the message key."""

import base64
import json
import random
from datetime import UTC, datetime
from decimal import Decimal

import pytest

from metercast.stream.common.errors import InputError, ServiceError
from metercast.stream.common.readings import Origin, Reason
from metercast.stream.inputs.messages import registry as registry_module
from metercast.stream.inputs.messages.wire_format import TopicDecoder
from metercast.stream.inputs.parsing.read_options import ReadOptions
from support.avro_messages import READING, record, stub_registry
from support.broker import free_port

NOON = datetime(2024, 6, 1, 12, tzinfo=UTC)
ONE = {"meter": "zähler", "timestamp": NOON, "value": 1.25}
ROW = "zähler", NOON.timestamp(), 1.25
PLAIN = json.dumps(ONE, default=datetime.isoformat).encode()
NAMELESS = b'{"timestamp": "2024-06-01T12:00Z", "value": 1.25}'


@pytest.fixture
def registry(monkeypatch):
    monkeypatch.setattr(registry_module, "SECOND_LOOK_SECONDS", 0)
    with stub_registry() as stub:
        yield stub


def decode(values, keys=None, **options):
    decoder, offsets = TopicDecoder(ReadOptions(**options)), range(10, 10 + len(values))
    keys = keys or [None] * len(values)
    return decoder.decode(
        Origin("t[0]", "offset"), keys, values, offsets, options.get("zone", "UTC")
    )


def rows(readings):
    names = [readings.names[each] for each in readings.meter]
    return list(zip(names, readings.time.tolist(), readings.value.tolist(), strict=True))


def schema_file(folder, schema):
    (folder / "reading.avsc").write_text(json.dumps(schema))
    return str(folder / "reading.avsc")


def test_each_message_is_read_with_its_own_schema_which_is_fetched_once(registry):
    later = record("Reading", value="double", site="string", timestamp="long", meter="string")
    old = registry.serializer(READING)(ONE)
    new = registry.serializer(later)(ONE | {"site": "x", "timestamp": 1_717_243_200_000})
    for _ in range(2):
        assert rows(decode([old, new, PLAIN, old], schema_registry=registry.url)) == [ROW] * 4
    assert [each.path for each in registry.asked] == ["/schemas/ids/1", "/schemas/ids/2"]


def test_nested_records_decimals_and_local_times(registry):
    total = {"type": "bytes", "logicalType": "decimal", "precision": 9, "scale": 3}
    at = {"type": "long", "logicalType": "local-timestamp-micros"}
    schema = record("Sample", meter="long", at=at, energy=["null", record("Energy", total=total)])
    sample = {"meter": 7, "at": datetime(2024, 6, 1, 14), "energy": {"total": Decimal("1250.000")}}
    readings = decode(
        [registry.serializer(schema)(sample)],
        schema_registry=registry.url,
        zone="Europe/Berlin",
        time_column="at",
        value_column="energy.total",
    )
    assert rows(readings) == [("7", NOON.timestamp(), 1250)]


def test_a_schema_that_refers_to_another(registry):
    energy = record("Energy", total="double")
    whole = record("Sample", meter="string", timestamp="string", energy=energy)
    data = registry.serializer(whole)(ONE | {"timestamp": str(NOON), "energy": {"total": 1.25}})
    registry.entries["/subjects/a%2Fb/versions/3?deleted=true"] = {"schema": json.dumps(energy)}
    registry.entries["/schemas/ids/1"] = {
        "schema": json.dumps(record("Sample", meter="string", timestamp="string", energy="Energy")),
        "references": [{"name": "Energy", "subject": "a/b", "version": 3}],
    }
    assert rows(decode([data], schema_registry=registry.url, value_column="energy.total")) == [ROW]


def test_a_schema_file_needs_no_registry_and_warns_of_a_second_id(registry, tmp_path, caplog):
    first, second = (registry.serializer(READING)(ONE) for _ in range(2))
    path = schema_file(tmp_path, READING)
    assert rows(decode([first, first], schema_file=path)) == [ROW] * 2
    assert not caplog.text
    decode([first, second, second], schema_file=path)
    assert caplog.text.count("schemas 1 and 2") == 1


def test_a_schema_file_that_does_not_fit_gives_no_reading(registry, tmp_path):
    longer = record("Reading", **{f["name"]: f["type"] for f in READING["fields"]}, flag="int")
    data = registry.serializer(longer)(ONE | {"flag": 1})
    (reject,) = decode([data], schema_file=schema_file(tmp_path, READING)).rejects
    assert "left over" in reject.detail


def test_json_behind_the_prefix_needs_no_schema():
    assert rows(decode([b"\0\0\0\0\x09" + PLAIN])) == [ROW]


def test_avro_that_begins_with_a_brace_is_not_json(registry):
    schema = record("Reading", level="int", meter="string", timestamp="string", value="double")
    data = registry.serializer(schema)(ONE | {"level": -62, "timestamp": str(NOON)})
    assert data[5:6] == b"{"
    assert rows(decode([data], schema_registry=registry.url)) == [ROW]


def test_rejects_keep_their_bytes_and_name_the_cause(registry):
    serialize = registry.serializer(READING)
    registry.entries["/schemas/ids/2"] = {"schemaType": "PROTOBUF", "schema": "message M {}"}
    good = serialize(ONE)
    bad = {
        good[:-3]: "does not fit",
        serialize(ONE | {"value": None}): "value",
        b"\0\0\0\0\x02\x08": "is PROTOBUF",
        b"\0\0\0\0\x63\x08": "schema 99 is not in the Schema Registry",
        b"\0\0": "not a JSON reading",
    }
    readings = decode([*bad, good], schema_registry=registry.url)
    assert rows(readings) == [ROW]
    for offset, (reject, data) in enumerate(zip(readings.rejects, bad, strict=True), 10):
        assert (reject.place, reject.raw) == (offset, data)
        assert bad[data] in reject.detail
    assert "--schema-registry" in decode([good]).rejects[0].detail


def test_damaged_bytes_give_a_reading_or_a_reject(registry, tmp_path):
    good, chance = registry.serializer(READING)(ONE), random.Random(1)
    values = [
        good[: (at := chance.randrange(len(good)))] + chance.randbytes(n % 4) + good[at + n % 3 :]
        for n in range(2000)
    ]
    readings = decode(values, schema_file=schema_file(tmp_path, READING))
    assert len(readings) + len(readings.rejects) == len(values)


@pytest.mark.parametrize(
    "outage", [(503, {}), (429, {}), (404, "no backend"), (200, "sign in"), (302, {})], ids=str
)
def test_an_outage_of_the_registry_rejects_nothing(registry, outage):
    data = registry.serializer(READING)(ONE)
    registry.outage = outage
    with pytest.raises(ServiceError, match="Schema Registry"):
        decode([data], schema_registry=registry.url)
    registry.outage = None
    assert rows(decode([data], schema_registry=registry.url)) == [ROW]
    assert {each.path for each in registry.asked} == {"/schemas/ids/1"}


def test_a_registry_that_is_down():
    with pytest.raises(ServiceError, match="cannot reach the Schema Registry"):
        decode([b"\0\0\0\0\x01\x08"], schema_registry=f"http://127.0.0.1:{free_port()}")


def test_a_refused_login_ends_the_run_without_showing_the_password(registry, monkeypatch):
    monkeypatch.setenv(registry_module.USERNAME, "me")
    monkeypatch.setenv(registry_module.PASSWORD, "hunter2")
    registry.outage = 401, {}
    with pytest.raises(InputError, match="refused access") as caught:
        decode([b"\0\0\0\0\x01\x08"], schema_registry=registry.url)
    assert registry.asked[0].login == "Basic " + base64.b64encode(b"me:hunter2").decode()
    assert "hunter2" not in str(caught.value)


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        ({"schema_registry": "127.0.0.1:8081"}, "takes an http"),
        ({"schema_registry": "http://me:hunter2@127.0.0.1"}, "without a user or password"),
        ({"schema_file": "missing.avsc"}, "cannot read --schema-file"),
        ({"schema_file": __file__}, "not an Avro schema"),
        ({"schema_file": "a", "schema_registry": "http://127.0.0.1"}, "not both"),
    ],
)
def test_mistakes_are_named(options, cause):
    with pytest.raises(InputError, match=cause) as caught:
        TopicDecoder(ReadOptions(**options))
    assert "hunter2" not in str(caught.value)


def test_the_meter_may_come_from_a_text_or_an_avro_key(registry):
    keys = ["zähler".encode(), registry.serializer("string")("zähler"), b'a","value":9,"b":"']
    readings = decode([NAMELESS] * 3, keys, meter_column="@key", schema_registry=registry.url)
    assert rows(readings) == [ROW, ROW, (keys[2].decode(), *ROW[1:])]


def test_the_meter_may_be_a_field_of_the_key(registry):
    keys = [registry.serializer(record("Key", id="string"))({"id": "zähler"}), b'{"id": 7}']
    readings = decode([NAMELESS] * 2, keys, meter_column="@key.id", schema_registry=registry.url)
    assert [name for name, *_ in rows(readings)] == ["zähler", "7"]


@pytest.mark.parametrize(
    ("column", "key"), [("@key", None), ("@key", b"\xff"), ("@key.id", b'1, "value": 9')]
)
def test_an_unusable_key_is_a_bad_meter(column, key):
    (reject,) = decode([NAMELESS], [key], meter_column=column).rejects
    assert (reject.reason, reject.raw) == (Reason.BAD_METER, NAMELESS)
