"""A state topic that a release wrote must restore whole."""

import gzip
import json
from collections import Counter
from pathlib import Path

import msgspec
import numpy as np
import pytest
from kafka import TopicPartition

from metercast.stream.kafka.url import KafkaUrl
from metercast.stream.state.format import unpack
from support.broker import admin, consume, create, producer, publish
from support.command import metercast

pytestmark = pytest.mark.kafka
FIXTURES = Path(__file__).with_name("fixtures")
# The fields that do not depend on the model's numbers.
FIELDS = ("kind", "meter", "feeder", "start", "step", "warming_up", "weather", "reporting")


def outline(lines):
    """Of the alerts, only those about silence are independent of the model."""
    records = (json.loads(line) for line in lines)
    return Counter(
        tuple(record.get(field) for field in FIELDS)
        for record in records
        if record["kind"] != "alert" or record["type"] == "silent"
    )


def medians(lines):
    records = (each for each in map(json.loads, lines) if each["kind"] in ("load", "feeder"))
    ordered = sorted(records, key=lambda each: (each.get("meter", ""), each["start"]))
    return np.array([each["quantiles"]["0.5"] for each in ordered])


def fixture(name):
    return msgspec.msgpack.decode(gzip.decompress((FIXTURES / name).read_bytes()))


def set_up(captured, group, broker, folder):
    """Write the captured topics. Return all the group's topics, and the command of its worker."""
    urls = {
        name: KafkaUrl.parse(broker.url(f"{group}-{name}"))
        for name in (*captured["topics"], "out", "dead-letters")
    }
    for name, records in captured["topics"].items():
        create(urls[name], 1, {"cleanup.policy": "compact"} if name == "state" else None)
        with producer(urls[name]) as client:
            for key, value in records:
                client.send(urls[name].topic, value, key)
            client.flush()
    run = ["run", urls["readings"], "--out", urls["out"], "--group", group, "--stop-at-end"]
    if captured["sites"]:
        (folder / "sites.csv").write_text(captured["sites"])
        run += ["--weather", urls["weather"], "--sites", folder / "sites.csv"]
    return urls, [*run, *captured["options"]]


def test_a_format_1_topic_goes_on_as_the_release_did(broker, tmp_path):
    captured = fixture("format-1-topics.msgpack.gz")
    urls, run = set_up(captured, "released", broker, tmp_path)
    source, following = urls["readings"], captured["next"]

    with admin(source) as client:  # so that a replay from the start cannot stand in
        client.delete_records({TopicPartition(source.topic, 0): captured["snapshot_offset"]})
    for part in following[:50], following[50:]:  # the second run reads what the first converted
        publish(source, part)
        assert "warning" not in metercast(*run).stderr
    keys = {record.key: record.value for record in consume(urls["state"])}
    assert not [key for key, value in keys.items() if value and key[:2] in (b"a/", b"b/", b"we")]

    assert outline(each.value for each in consume(urls["out"])) == outline(captured["expected"])
    listed = json.loads(metercast("state", "list", source, "--group", "released", "--json").stdout)
    sent = [value for _, value in captured["topics"]["readings"]] + following
    counts = Counter(json.loads(value)["meter"] for value in sent)
    assert {row["meter"]: row["readings"] for row in listed} == counts


@pytest.mark.parametrize(("part", "waiting"), [("feeder", 2), ("register", 0)])
def test_a_format_2_topic_goes_on_as_the_release_did(broker, tmp_path, part, waiting):
    captured = fixture("format-2-topics.msgpack.gz")[part]
    group, expected, following = captured["group"], captured["expected"], captured["next"]
    progress = unpack(dict(captured["topics"]["state"])[b"progress"])
    assert 0 < progress["base"] < progress["number"], "there is a journal to replay"
    assert len(expected["dead-letters"]) == waiting, "these readings wait in their meters' queues"
    urls, run = set_up(captured, group, broker, tmp_path)
    source = urls["readings"]

    with admin(source) as client:  # so that the input cannot stand in
        client.delete_records({TopicPartition(source.topic, 0): progress["offset"]})
    for some in following[:50], following[50:]:  # the second run reads what the first stored
        publish(source, some)
        said = metercast(*run).stderr.splitlines()
        assert not [line for line in said if "warning" in line and " offset " not in line]

    out = [each.value for each in consume(urls["out"])]
    assert outline(out) == outline(expected["out"])
    assert np.abs(medians(out) / medians(expected["out"]) - 1).mean() < 0.1
    assert [each.value for each in consume(urls["dead-letters"])] == expected["dead-letters"]
    listed = json.loads(metercast("state", "list", source, "--group", group, "--json").stdout)
    for field in ("meter", "readings", "waiting"):
        assert [row[field] for row in listed] == [row[field] for row in captured["meters"]]
