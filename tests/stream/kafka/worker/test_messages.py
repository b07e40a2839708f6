"""Messages that are not plain readings: poison, history, and the order to forget a meter."""

import pytest

from metercast.stream.kafka.worker.group_admin import forget_meter, stored_meters
from metercast.stream.state.snapshot import inspect_meter
from support.broker import consume, producer
from support.command import HEADER, metercast, rows

pytestmark = pytest.mark.kafka


def test_poison_goes_to_the_dead_letters(group, client):
    group.create(configs={"max.message.bytes": str(4 << 20)}, client=client)
    group.feed(0, 10)
    huge = b"x" * (2 << 20)
    poison = [(b"m0", None), (None, b"\xff\xfe"), (b"\xff", b"{}"), (b"m1", huge)]
    poison.append((b"again", group.sent[-1] + b"  "))
    with producer(group.source, max_request_size=4 << 20) as plain:
        for key, value in poison:
            plain.send(group.source.topic, value, key).get(30)
        plain.send(group.source.topic, (lone := group.reading("m0", 9_000)[1] + b" "), b"lone")
    assert len(group.run().rejects) == 5
    group.feed(10, 20)  # only these show that the last reading was out of line
    assert len(group.run().rejects) == 1
    assert group.output() == group.file_run()
    letters = consume(group.letters)
    headers = [dict(letter.headers) for letter in letters]
    places = [f"{group.source.topic}[0] offset {at}".encode() for at in range(90, 96)]
    assert [each["place"] for each in headers] == places
    assert [each["reason"] for each in headers[-2:]] == [b"duplicate", b"bad_timestamp"]
    assert headers[3]["truncated-from"] == b"%d" % len(huge)
    assert huge.startswith(letters[3].value)
    poison[0], poison[3] = (b"m0", b""), (b"m1", letters[3].value)
    assert [(letter.key, letter.value) for letter in letters] == [*poison, (b"lone", lone)]


def test_history_is_learned_without_forecasts(group):
    group.create()
    history = rows(100, ["m0"])
    metercast("feed", group.source, "--learn-only", input=HEADER + history)
    group.sent = [record.value for record in consume(group.source)]
    skipped = len(group.file_run()["m0"])
    group.send([group.reading("m0", step) for step in range(100, 110)])
    assert group.run().learned == 110
    assert group.output() == {"m0": group.file_run()["m0"][skipped:]}


@pytest.mark.parametrize("running", [True, False])
def test_a_forgotten_meter_stays_forgotten(group, running, monkeypatch, caplog):
    def names():
        return {inspect_meter(blob).name for blob in stored_meters(group.source, group.name)}

    def keys_of_the_forgotten():
        latest = {record.key: record.value for record in consume(group.state)}
        return [key for key, value in latest.items() if value and key.endswith((b"m1", b"m2"))]

    group.create()
    group.meters = ["m0", "m1"]
    group.feed(0, 20)
    group.run()
    group.feed(20, 30)
    group.send([group.reading("m2", 0)])  # in no snapshot yet
    worker = group.start()
    group.until(lambda: worker.learned == 20)
    if not running:
        group.crash(worker, monkeypatch)
    assert names() == {"m0", "m1"}
    assert forget_meter(group.source, group.name, "m1")
    assert forget_meter(group.source, group.name, "m2")
    assert not forget_meter(group.source, group.name, "m2")
    assert names() == {"m0"}
    if running:
        group.until(lambda: not keys_of_the_forgotten())
        group.crash(worker, monkeypatch)
    group.run()
    assert not keys_of_the_forgotten()
    old, before = group.file_run()["m1"], len(group.sent)
    group.feed(30, 40)
    group.run()
    anew = group.file_run((group.sent[before:], None))["m1"]
    assert group.output() == {"m0": group.file_run()["m0"], "m1": old + anew}
    assert "damaged" not in caplog.text
