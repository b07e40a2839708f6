"""A state topic that a release wrote must restore whole."""

import gzip
import json
from collections import Counter
from pathlib import Path

import msgspec
import pytest
from kafka import TopicPartition

from metercast.stream.kafka.url import KafkaUrl
from support.broker import admin, consume, create, producer, publish
from support.command import metercast

pytestmark = pytest.mark.kafka
FIXTURE = Path(__file__).with_name("fixtures") / "format-1-topics.msgpack.gz"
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


def test_a_format_1_topic_goes_on_as_the_release_did(broker, tmp_path):
    captured = msgspec.msgpack.decode(gzip.decompress(FIXTURE.read_bytes()))
    urls = {
        name: KafkaUrl.parse(broker.url(f"released-{name}"))
        for name in (*captured["topics"], "out")
    }
    for name, records in captured["topics"].items():
        create(urls[name], 1, {"cleanup.policy": "compact"} if name == "state" else None)
        with producer(urls[name]) as client:
            for key, value in records:
                client.send(urls[name].topic, value, key)
            client.flush()
    source, following = urls["readings"], captured["next"]
    (tmp_path / "sites.csv").write_text(captured["sites"])
    run = ["run", source, "--out", urls["out"], "--group", "released", "--stop-at-end"]
    run += ["--weather", urls["weather"], "--sites", tmp_path / "sites.csv", *captured["options"]]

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
