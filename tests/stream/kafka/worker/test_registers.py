"""A register means the same on a topic as in a file."""

import json
from dataclasses import replace

import msgspec
import pytest

from metercast.stream.engine.engine import Engine
from metercast.stream.inputs.files import read_files
from metercast.stream.inputs.parsing.read_options import ReadOptions, Unit, Values
from metercast.stream.kafka.source import read_topic
from metercast.stream.outputs.json_records import encode
from metercast.stream.state.format import unpack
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


def test_the_head_forgets_the_totals_and_the_clock_of_evicted_meters(group):
    group.create()
    group.settings = replace(group.settings, zone="Europe/Paris", evict_after=3600)

    def total(meter, step):
        stamp = f"2024-01-{1 + step // 48:02}T{step % 48 // 2:02}:{step % 2 * 30:02}:00"
        return meter, json.dumps({"meter": meter, "timestamp": stamp, "value": step}).encode()

    group.send([total("m7", 0)] + [total(f"m{m}", step) for step in range(9) for m in range(3)])
    group.send([total(f"m{m}", step) for step in range(9, 200) for m in range(2)])
    worker = group.run(reading=ReadOptions(values=Values.REGISTER))
    heads = [each.value for each in consume(group.state) if each.key.startswith(b"head/")]
    own = unpack([head for head in heads if head][-1][4:])["own"]
    assert own["clock"]["last"].keys() == msgspec.msgpack.decode(own["normaliser"])[1].keys()
    assert own["clock"]["last"].keys() == {"m0", "m1"}
    assert ["'m7'" in reject.detail for reject in worker.rejects] == [True]
