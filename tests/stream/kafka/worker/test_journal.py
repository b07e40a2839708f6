"""Journalled state without a broker, so that a restore can follow every kind of commit."""

import json
import random
from dataclasses import replace

import numpy as np
import pytest

from metercast.stream.common.settings import Emit, Horizon, Settings
from metercast.stream.common.weather import Weather
from metercast.stream.engine.results import Result
from metercast.stream.inputs.messages.json_objects import encode_readings
from metercast.stream.kafka.clients.interface import FORGET, Messages, Partition
from metercast.stream.kafka.url import KafkaUrl
from metercast.stream.kafka.worker.group_topics import GroupTopics
from metercast.stream.kafka.worker.journal_entry import JournalEntry
from metercast.stream.kafka.worker.restore import Restorer
from metercast.stream.kafka.worker.state_topic import PROGRESS
from metercast.stream.kafka.worker.worker_options import WorkerOptions
from metercast.stream.outputs.json_records import keyed_records
from metercast.stream.state import rolling_snapshot
from support.engine import DAY, HOUR, MONDAY, batch
from support.feeders import homes, rows_of, sites_of

INPUT = Partition("in", 0)
SETTINGS = Settings(horizon=Horizon(steps=2), levels=(0.1, 0.5, 0.9))


class CompactedTopic:
    """The state topic, behind the calls that a restore makes. The input cannot be read at all."""

    def __init__(self):
        self.latest, self.written, self._position = {}, 0, 0

    def commit(self, owned):
        for key, value in (*owned.uncommitted.state, (PROGRESS, owned.progress().encode())):
            self.latest[key] = value or b""
            self.written += len(key) + len(value or b"")
        return owned.confirm()

    def partitions(self, topic):
        return [Partition(topic, 0)]

    def topic_id(self, topic):
        return ""

    def high_watermark(self, partition):
        return 2**40 if partition == INPUT else len(self.latest)

    def end_offsets(self, partitions):
        return {each: self.high_watermark(each) for each in partitions}

    def first_offset(self, partition):
        return 0

    committed = first_offset

    def assign(self, partitions, starts=None):
        assert INPUT not in partitions
        self._position = 0

    def position(self, partition):
        return self._position

    def poll(self, seconds):
        keys, self._position = list(self.latest), len(self.latest)
        offsets = list(range(len(keys)))
        return [Messages(INPUT, offsets, list(self.latest.values()), keys, [None] * len(keys))]


class Owner:
    """Works on one partition as a worker's loop does."""

    def __init__(self, settings=SETTINGS, sites=None):
        self.topic, self.settings, self.sites, self.output = CompactedTopic(), settings, sites, {}
        self.restore()

    def restore(self):
        urls = (KafkaUrl(("broker:9092",), topic) for topic in ("in", "out"))
        options = WorkerOptions(*urls, "group", snapshot_every=1e-9, sites=self.sites or {})
        topics = GroupTopics([INPUT], 12_000, 12_000)
        steps = Restorer(options, topics, self.settings, Weather(), *[self.topic] * 3).restore(
            INPUT
        )
        try:
            while True:
                next(steps)
        except StopIteration as done:
            self.owned = done.value

    def take(self, messages=(), tick=None):
        start = self.owned.state.offset
        entry = JournalEntry(start, start, tick=tick)
        if messages:
            keys, values, marks = map(list, zip(*messages, strict=True))
            offsets = list(range(start + 1, start + 1 + len(keys)))  # after a transaction marker
            entry = JournalEntry.of_messages(start, Messages(INPUT, offsets, values, keys, marks))
        self.owned.take(entry)
        for outcome in self.topic.commit(self.owned):
            is_result = isinstance(outcome, Result)
            for key, record in keyed_records(outcome) if is_result else [("dead", outcome.value)]:
                self.output.setdefault(key, []).append(bytes(record))

    def write_models(self, steps=10**6, final=False):
        while steps and self.owned.write_models(final):
            self.topic.commit(self.owned)
            steps -= 1


def messages_of(rows):
    return [(name.encode(), value, None) for name, value in encode_readings(batch(rows))]


@pytest.mark.parametrize("seed", range(3))
def test_restores_change_nothing_whichever_models_are_written(seed, monkeypatch, caplog):
    monkeypatch.setattr(rolling_snapshot, "STEP_BYTES", 1)  # one feeder or meter in a step
    dice, values = random.Random(seed), homes(12, 6, HOUR, seed)
    values[30:, 1] = values[20:110, 8] = np.nan  # a member and a lone meter are evicted
    values[:50, 2] = values[:70, 9] = np.nan  # and others come late
    values[60:120, 4:6] = np.nan  # a whole feeder is evicted, and returns
    messages = messages_of(rows_of(values, HOUR))
    for name in (b"m03", b"m10"):
        messages.insert(dice.randrange(len(messages)), (name, FORGET, FORGET))
    messages.insert(700, *messages_of([("m11", MONDAY + 900 * DAY, 1.0)]))  # waits, then refused
    sites = sites_of(4, 5.0) | {f"m0{n}": replace(sites_of(1)["m00"], feeder="g") for n in (4, 5)}
    settings = replace(SETTINGS, evict_after=DAY, max_meters=11, deadline=HOUR)
    calm, disturbed = Owner(settings, sites), Owner(settings, sites)
    bases = set()
    for at in range(0, len(messages), 25):
        now = MONDAY + (6 * DAY + 20 * HOUR) * at // len(messages)  # the readings fall behind
        for owner in (calm, disturbed):
            owner.take(messages[at : at + 25])
            owner.take(tick=now)
        disturbed.write_models(dice.randrange(4))
        if dice.random() < 0.4:
            disturbed.restore()
            bases.add(disturbed.owned.snapshot.base)
    assert disturbed.output == calm.output
    assert len(bases) > 3
    assert calm.owned.state.engine.evictions >= 4
    assert {"f", "g", "dead"} < calm.output.keys()
    assert "start afresh" not in caplog.text


@pytest.mark.parametrize(("step", "on_feeder"), [(1800, 0), (HOUR, 3), (DAY, 0)])
def test_state_costs_at_most_2500_bytes_a_reading_and_the_journal_stays_short(step, on_feeder):
    count = 6
    messages = messages_of(rows_of(homes(count, 40 + 300 * step / DAY, step), step))
    history, live = messages[: -300 * count], messages[-300 * count :]
    owner = Owner(replace(SETTINGS, emit=Emit.DAY), sites_of(on_feeder))
    owner.take(history)
    owner.write_models()
    before = owner.topic.written
    for at in range(0, len(live), count):
        owner.take(live[at : at + count])
        owner.write_models()
    assert 1_000 < (owner.topic.written - before) / len(live) <= 2_500
    entries = [key for key, value in owner.topic.latest.items() if value and b"journal" in key]
    assert len(entries) < 100


def test_a_new_feeder_is_rebuilt_from_the_stored_models():
    messages, owner = messages_of(rows_of(homes(3, 10, HOUR), HOUR)), Owner()
    owner.take(messages[:600])
    owner.write_models()
    owner.take(messages[600:690])
    owner.sites = sites_of(3)
    owner.restore()
    owner.take(messages[690:])
    assert not json.loads(owner.output["f"][0])["warming_up"]


def test_an_old_change_is_written_without_credit(monkeypatch):
    owner = Owner()
    owner.take(messages_of(rows_of(homes(20, 1 / 48))))
    owner.owned.snapshot.credit = -(10**6)
    owner.write_models()
    assert b"model/0/m00" not in owner.topic.latest
    monkeypatch.setattr(rolling_snapshot, "LONGEST_UNSAVED", 0)
    owner.write_models()
    assert b"model/0/m19" in owner.topic.latest
