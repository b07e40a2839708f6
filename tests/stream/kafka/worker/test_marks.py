"""Values are converted once: by `feed`, or else by whoever reads the topic."""

import json
from dataclasses import replace
from itertools import accumulate

import pytest

from metercast.stream.inputs.parsing.read_options import ReadOptions, Stamps, Unit, Values
from metercast.stream.kafka.clients.interface import LEARN, MARK
from metercast.stream.kafka.source import read_topic
from support.broker import consume, producer
from support.command import HEADER, metercast
from support.engine import MONDAY

pytestmark = pytest.mark.kafka
KWH = [step % 7 + 1 for step in range(40)]
WH = [1000 * value for value in KWH]
COLUMNS = ReadOptions(meter_column="@key", time_column="at", value_column="energy.total")
EVERYTHING = replace(COLUMNS, unit=Unit.WH, values=Values.REGISTER, stamps=Stamps.END)


def table(values, header=HEADER, meter="m0"):
    return header + "".join(f"{meter},{MONDAY + 1800 * n},{v}\n" for n, v in enumerate(values))


def read(url, options):
    batches = list(read_topic(url, options, stop_at_end=True))
    assert not [reject for batch in batches for reject in batch.rejects]
    return [pair for b in batches for pair in zip(b.time.tolist(), b.value.tolist(), strict=True)]


@pytest.mark.parametrize(
    ("text", "flags", "options"),
    [
        (table(WH), ["--unit=Wh"], EVERYTHING),
        (table(WH, "meter,start,energy (Wh)\n"), [], EVERYTHING),
        (table(KWH), [], COLUMNS),
        (table(WH), [], ReadOptions(unit=Unit.WH)),
        (table(WH, "meter,start,energy\n"), [], ReadOptions(unit=Unit.WH)),
        (table(accumulate([500, *KWH])), [], ReadOptions(values=Values.REGISTER)),
        (table(accumulate([500, *WH])), ["--unit=Wh"], ReadOptions(values=Values.REGISTER)),
        (table(accumulate([500, *WH])), ["--unit=Wh", "--values=register"], EVERYTHING),
        (table(KWH), [], ReadOptions(values=Values.REGISTER)),
        (table(WH), ["--unit=Wh"], ReadOptions(values=Values.REGISTER)),
    ],
    ids=[
        "told",
        "found",
        "other fields",
        "plain header",
        "no unit",
        "totals",
        "split",
        "told of totals",
        "no totals",
        "scaled and no totals",
    ],
)
def test_a_run_without_a_group_gets_the_kwh_of_the_file(url, tmp_path, text, flags, options):
    (tmp_path / "file.csv").write_text(text)
    metercast("feed", tmp_path / "file.csv", url, *flags)
    assert read(url, options) == [(MONDAY + 1800 * n, pytest.approx(v)) for n, v in enumerate(KWH)]


def test_each_file_is_marked_by_itself(url, tmp_path):
    files = tmp_path / "a.csv", tmp_path / "b.csv"
    files[0].write_text(table(WH, "meter,start,energy (Wh)\n"))
    files[1].write_text(table(WH, meter="m1"))
    metercast("feed", *files, url, "--learn-only")
    found = {(each.key, *(value for _, value in each.headers)) for each in consume(url)}
    assert found == {(b"m0", b"plain", b"learn"), (b"m1", b"unconverted", b"varying", b"learn")}


def test_a_worker_converts_only_raw_messages_also_in_a_replay(group, client, monkeypatch):
    def send(steps, headers):
        with producer(group.source) as raw:
            for step in steps:
                reading = {"meter": "m0", "timestamp": MONDAY + 1800 * step, "value": WH[step]}
                raw.send(group.source.topic, json.dumps(reading).encode(), b"m0", headers).get(30)

    group.create(client=client)
    options = ReadOptions(unit=Unit.WH)
    metercast("feed", group.source, "--learn-only", "--unit=Wh", input=table(WH[:20]))
    send(range(20, 30), [(MARK, LEARN)])
    worker = group.start(reading=options)
    group.until(lambda: worker.learned == 30)
    group.crash(worker, monkeypatch)
    send(range(30, 40), [])
    group.run(reading=options)
    lines = [
        json.dumps({"meter": "m0", "timestamp": MONDAY + 1800 * step, "value": value}).encode()
        for step, value in enumerate(KWH)
    ]
    loads = [each for each in group.file_run((lines, None))["m0"] if b'"load"' in each]
    assert group.output() == {"m0": loads[-10:]}
