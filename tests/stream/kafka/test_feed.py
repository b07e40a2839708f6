import json
import threading
import time
from itertools import pairwise
from statistics import median

import pytest

from metercast.stream.common.errors import InputError
from metercast.stream.common.readings import Origin
from metercast.stream.inputs.messages.json_objects import decode_messages
from metercast.stream.kafka.publisher import feed
from support.broker import consume, create

pytestmark = pytest.mark.kafka


def batch(count):
    rows = [
        {"meter": f"m{n}", "timestamp": "2024-05-01T00:00:00Z", "value": n} for n in range(count)
    ]
    values = [json.dumps(row).encode() for row in rows]
    return decode_messages(Origin("rows"), values, list(range(count)), "UTC")


def test_readings_are_keyed_by_meter_over_the_partitions_asked_for(url):
    assert feed([batch(30), batch(0), batch(20)], url, None, 3, threading.Event()) == 50
    records = consume(url)
    assert len(records) == 50
    assert {record.partition for record in records} == {0, 1, 2}
    assert all(record.key.decode() == json.loads(record.value)["meter"] for record in records)


def test_rate_paces_the_messages(url):
    feed([batch(21)], url, 20, 1, threading.Event())
    stamps = [record.timestamp for record in consume(url)]
    assert stamps[-1] - stamps[0] > 800
    assert median(later - earlier for earlier, later in pairwise(stamps)) < 150


def test_stopping_interrupts_a_wait_and_delivers_what_was_sent(url):
    stopping = threading.Event()

    def batches():
        yield batch(1)
        threading.Timer(0.3, stopping.set).start()
        yield batch(5)

    started = time.monotonic()
    assert feed(batches(), url, 1 / 60, 1, stopping) == len(consume(url)) == 1
    assert time.monotonic() - started < 30


@pytest.mark.parametrize(
    ("rate", "partitions", "cause"),
    [(0, 2, "--rate"), (float("nan"), 2, "--rate"), (1, 0, "--partitions"), (1, 3, "has 2")],
)
def test_unusable_options(url, rate, partitions, cause):
    create(url, 2)
    with pytest.raises(InputError, match=cause):
        feed([batch(1)], url, rate, partitions, threading.Event())
