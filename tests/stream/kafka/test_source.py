import json
import time
from contextlib import closing
from dataclasses import replace
from itertools import islice
from statistics import median

import pytest

from metercast.stream.common.errors import InputError
from metercast.stream.kafka import source
from metercast.stream.kafka.source import read_topic
from support.broker import admin, create, producer, publish

pytestmark = pytest.mark.kafka


@pytest.fixture
def url(url, client):
    return replace(url, client=client)


def reading(value):
    return json.dumps({"meter": "m", "timestamp": "2024-05-01T00:00:00Z", "value": value}).encode()


def values(batches):
    return [value for batch in batches for value in batch.value.tolist()]


def wait_for(count, batches):
    """The next `count` values of a live topic."""
    found, deadline = [], time.monotonic() + 60
    while len(found) < count and time.monotonic() < deadline:
        found += values([next(batches)])
    return found


def test_every_partition_is_read_with_its_offsets(url):
    create(url, 3)
    publish(url, [reading(1), reading(2)], partition=0)
    publish(url, [reading(3)], partition=2)
    places = {
        batch.origin.at(place): value
        for batch in read_topic(url, "UTC", True)
        for place, value in zip(batch.place, batch.value, strict=True)
    }
    assert places == {
        f"{url.topic}[0] offset 0": 1,
        f"{url.topic}[0] offset 1": 2,
        f"{url.topic}[2] offset 0": 3,
    }


def test_the_repeated_autumn_hour_is_followed_across_batches(url):
    create(url)
    message = b'{"meter": "m", "timestamp": "2024-10-27 01:30", "value": 1}'
    times = []
    with closing(read_topic(url, "Europe/London", False)) as batches:
        for _ in range(2):
            publish(url, [message])
            times += next(batch for batch in islice(batches, 300) if len(batch)).time.tolist()
    assert times[1] - times[0] == 3600


def test_stop_at_end_leaves_what_came_after_the_start(url):
    create(url)
    padded = [reading(n) + b" " * 4000 for n in range(1000)]  # several fetches
    publish(url, padded)
    batches = read_topic(url, "UTC", True)
    first = values([next(batches)])
    publish(url, [reading(-1)])
    assert first + values(batches) == list(range(1000))


def test_stop_at_end_on_an_empty_or_missing_topic(url):
    with pytest.raises(InputError, match="does not exist"):
        list(read_topic(url, "UTC", True))
    create(url, 2)
    assert values(read_topic(url, "UTC", True)) == []


def test_aborted_and_open_transactions_are_not_read(url):
    create(url)
    with producer(url, transactional_id=url.topic) as client:
        client.init_transactions()
        commit, abort = client.commit_transaction, client.abort_transaction
        for value, finish in enumerate([commit, abort, commit, abort, client.flush]):
            client.begin_transaction()
            client.send(url.topic, reading(value)).get(30)
            finish()
        assert values(read_topic(url, "UTC", True)) == [0, 2]
        abort()


def test_a_live_read_finds_a_new_topic_and_new_partitions(url, caplog, monkeypatch):
    monkeypatch.setattr(source, "LOOKUP_SECONDS", 0.2)
    with closing(read_topic(url, "UTC", False)) as batches:
        assert len(next(batches)) == 0
        waits = []
        for _ in range(5):
            started = time.monotonic()
            assert len(next(batches)) == 0
            waits.append(time.monotonic() - started)
        assert sum(waits) > 0.8
        assert median(waits) < 0.8
        create(url)
        publish(url, [reading(1)])
        assert wait_for(1, batches) == [1]
        with admin(url) as client:
            client.create_partitions({url.topic: 2})
            while len(client.describe_topics([url.topic])[0]["partitions"]) < 2:
                time.sleep(0.05)
        publish(url, [reading(2)], partition=1)
        assert wait_for(1, batches) == [2]
        assert values(next(batches) for _ in range(3)) == []
    assert caplog.text.count("does not exist yet") == 1
