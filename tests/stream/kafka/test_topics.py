"""Creating topics: replication, and settings that a cluster refuses."""

from contextlib import closing
from dataclasses import replace

import pytest

from metercast.stream.kafka.clients.failures import Permanent, classified
from metercast.stream.kafka.clients.interface import Partition
from metercast.stream.kafka.clients.selection import client_for
from metercast.stream.kafka.topics import ensure_topic

POLICY_VIOLATION, TOPIC_AUTHORIZATION_FAILED = 44, 29
REQUIRED = {"cleanup.policy": "compact"}
OPTIONAL = {"segment.bytes": "134217728", "max.compaction.lag.ms": "86400000"}


class StubAdmin:
    """A cluster whose topic "readings" has three replicas, and which refuses some settings."""

    def __init__(self, refused=(), code=POLICY_VIOLATION):
        self.topics = {"readings": (3, {"min.insync.replicas": "2"})}
        self.refused, self.code, self.attempts = set(refused), code, 0

    def partitions(self, topic):
        return [Partition(topic, 0)] if topic in self.topics else []

    def replicas(self, topic):
        return self.topics.get(topic, (0, {}))[0]

    def settings(self, topic):
        return self.topics[topic][1]

    def create_topic(self, topic, partitions, settings, replicas):
        self.attempts += 1
        if self.refused & settings.keys():
            raise classified("Kafka", f"create topic {topic}", "not allowed", self.code)
        self.topics[topic] = replicas or 1, settings


def test_a_new_topic_gets_the_replication_of_the_input(caplog):
    admin = StubAdmin()
    ensure_topic(admin, "state", 4, "readings", REQUIRED, OPTIONAL)
    assert admin.topics["state"] == (3, REQUIRED | OPTIONAL | {"min.insync.replicas": "2"})
    assert "WARNING" not in caplog.text


@pytest.mark.parametrize(("replicas", "is_weaker"), [(1, True), (3, False)])
def test_a_weaker_topic_gets_a_warning(caplog, replicas, is_weaker):
    admin = StubAdmin()
    admin.topics["state"] = replicas, {}
    ensure_topic(admin, "state", 4, "readings")
    assert ("topic state has 1 replica(s), but readings has 3" in caplog.text) == is_weaker
    assert not admin.attempts


@pytest.mark.parametrize(
    "refused", [["segment.bytes"], [*OPTIONAL, "min.insync.replicas"]], ids=["one", "all"]
)
def test_only_the_refused_settings_are_left_out(caplog, refused):
    admin = StubAdmin(refused)
    ensure_topic(admin, "state", 4, "readings", REQUIRED, OPTIONAL)
    wanted = {*REQUIRED, *OPTIONAL, "min.insync.replicas"}
    assert set(admin.settings("state")) == wanted - set(refused)
    assert [name for name in wanted if name in caplog.text] == [n for n in wanted if n in refused]


@pytest.mark.parametrize(
    ("code", "attempts"), [(POLICY_VIOLATION, 4), (TOPIC_AUTHORIZATION_FAILED, 1)]
)
def test_a_refused_topic_ends_the_run(code, attempts):
    admin = StubAdmin(REQUIRED, code)
    with pytest.raises(Permanent, match="cannot create topic state: not allowed"):
        ensure_topic(admin, "state", 4, None, REQUIRED, OPTIONAL)
    assert admin.attempts == attempts


@pytest.mark.kafka
def test_a_real_broker_refuses_a_setting_and_a_replication(url, client, caplog):
    with closing(client_for(replace(url, client=client)).admin()) as admin:
        with pytest.raises(Permanent, match="INVALID_REPLICATION_FACTOR"):
            admin.create_topic(url.topic, 1, replicas=3)
        with pytest.raises(Permanent, match=r"segment.bytes.*\(INVALID_CONFIG\)"):
            ensure_topic(admin, url.topic, 1, required={"segment.bytes": "1"})
        ensure_topic(admin, url.topic, 1, None, REQUIRED, OPTIONAL | {"segment.bytes": "1"})
        assert admin.settings(url.topic)["max.compaction.lag.ms"] == "86400000"
        assert admin.replicas(url.topic) == 1
    assert "refused segment.bytes=1:" in caplog.text
