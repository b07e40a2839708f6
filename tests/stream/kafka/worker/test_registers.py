"""A register means the same on a topic as in a file."""

import json

import pytest

from metercast.stream.engine.engine import Engine
from metercast.stream.inputs.files import read_files
from metercast.stream.inputs.parsing.read_options import ReadOptions, Unit, Values
from metercast.stream.kafka.source import read_topic
from metercast.stream.outputs.json_records import encode
from support.broker import consume

pytestmark = pytest.mark.kafka
OPTIONS = ReadOptions(values=Values.REGISTER, unit=Unit.WH)


def forecasts(batches, settings):
    engine = Engine(settings)
    texts = [bytes(encode(result).text) for batch in batches for result in engine.process(batch)]
    return b"".join(texts).splitlines()


def test_a_register_topic_gives_the_files_forecasts_across_a_restart(group, tmp_path):
    total, messages = 800_000, []
    for step in range(80):
        reading = json.loads(group.reading("m0", step)[1])
        total += round(1000 * reading["value"])
        messages.append(("m0", json.dumps(reading | {"value": total * (step != 39)}).encode()))
    group.create()
    for part in (messages[:40], messages[40:]):  # the dropout waits in the snapshot
        group.send(part)
        worker = group.run(reading=OPTIONS)
    assert [reject.reason for reject in worker.rejects] == ["bad_value", "missing_value"]
    path = tmp_path / "register.jsonl"
    path.write_bytes(b"\n".join(group.sent))
    expected = forecasts(read_files([str(path)], OPTIONS), group.settings)
    assert len(expected) > 70
    assert [record.value for record in consume(group.out)] == expected
    assert forecasts(read_topic(group.source, OPTIONS, True), group.settings) == expected
