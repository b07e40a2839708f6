"""A worker on three nodes. `python -m benchmarks.faults` is the long version."""

import itertools

import pytest

from metercast.stream.kafka.url import KafkaUrl
from metercast.stream.kafka.worker.transactions import Writer
from support.broker import QUICK_TIMEOUTS, Cluster, admin, require_tools

pytestmark = pytest.mark.kafka


@pytest.fixture
def cluster(tmp_path):
    require_tools()
    # Left to the brokers' defaults, the group's own topics would die with one node.
    weak = {"default.replication.factor": "1", "broker.session.timeout.ms": "3000"}
    with Cluster(tmp_path, properties=QUICK_TIMEOUTS | weak) as nodes:
        yield nodes


@pytest.fixture
def url(cluster):
    return KafkaUrl.parse(cluster.url("readings"))


def test_the_death_of_a_leader_in_mid_transaction_changes_nothing(group, cluster, monkeypatch):
    group.partitions = 3
    with admin(group.source) as client:
        wanted = {"num_partitions": 3, "replication_factor": 3}
        client.create_topics({group.source.topic: wanted}, wait_for_metadata=True)
    group.feed(0, 60)
    commit, commits = Writer.commit, itertools.count(1)

    def commit_after_a_death(writer, partitions, fence):
        if any(each.uncommitted.outcomes for each in partitions) and next(commits) == 2:
            writer.connect().flush()
            cluster.nodes[1].kill()  # every node leads one partition of each topic
        commit(writer, partitions, fence)

    monkeypatch.setattr(Writer, "commit", commit_after_a_death)
    worker = group.run()
    assert cluster.nodes[1].process is None
    assert (worker.learned, worker.restores) == (540, 3)
    group.feed(60, 70)
    group.run()
    assert group.output() == group.file_run()
