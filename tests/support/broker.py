"""The launcher behind `make kafka`, for tests, and plain reads and writes to check against."""

import importlib.util
import os
import time
from collections.abc import Iterable, Iterator
from contextlib import closing, contextmanager
from pathlib import Path

import pytest
from kafka import KafkaAdminClient, KafkaConsumer, KafkaProducer, TopicPartition
from kafka.admin import OffsetSpec

from metercast.stream.kafka.url import KafkaUrl

LAUNCHER = Path(__file__).resolve().parents[2] / "deploy" / "kafka" / "broker.py"

_spec = importlib.util.spec_from_file_location("local_broker", LAUNCHER)
launcher = importlib.util.module_from_spec(_spec)
_spec.loader.exec_module(launcher)

Broker = launcher.Broker
Cluster = launcher.Cluster
free_port = launcher.free_port

# Lets a group notice a dead worker, and end its transaction, within a few seconds.
QUICK_TIMEOUTS = {
    "group.min.session.timeout.ms": "1000",
    "transaction.abort.timed.out.transaction.cleanup.interval.ms": "250",
}


def require_tools() -> None:
    """Skip the test if no broker can run here. CI must run it, so there it fails."""
    if problem := launcher.missing_tools():
        if os.environ.get("CI", "").lower() == "true":
            pytest.fail(f"CI must run the Kafka tests, but {problem}", pytrace=False)
        pytest.skip(f"needs Apache Kafka, but {problem}")


def admin(url: KafkaUrl) -> closing:
    return closing(KafkaAdminClient(bootstrap_servers=list(url.servers)))


def producer(url: KafkaUrl, **options) -> closing:
    return closing(KafkaProducer(bootstrap_servers=list(url.servers), **options))


def create(url: KafkaUrl, partitions: int = 1, configs: dict[str, str] | None = None) -> None:
    with admin(url) as client:
        topic = {"num_partitions": partitions, "configs": configs or {}}
        client.create_topics({url.topic: topic}, wait_for_metadata=True)


def delete(url: KafkaUrl) -> None:
    with admin(url) as client:
        client.delete_topics([url.topic])
        while url.topic in client.list_topics():
            time.sleep(0.05)


def add_partitions(url: KafkaUrl, count: int) -> None:
    with admin(url) as client:
        client.create_partitions({url.topic: count})
        while len(client.describe_topics([url.topic])[0]["partitions"]) < count:
            time.sleep(0.05)


def publish(url: KafkaUrl, values: Iterable[bytes | None], partition: int = 0) -> None:
    with producer(url) as client:
        for future in [client.send(url.topic, v, b"key", partition=partition) for v in values]:
            future.get(30)


@contextmanager
def open_transaction(url: KafkaUrl, values: Iterable[bytes]) -> Iterator[KafkaProducer]:
    """Send to the first partition. The caller commits or aborts."""
    with producer(url, transactional_id=url.topic) as client:
        client.init_transactions()
        client.begin_transaction()
        for value in values:
            client.send(url.topic, value, b"key", partition=0).get(30)
        yield client


def consume(url: KafkaUrl, isolation: str = "read_committed") -> list:
    """Every record now in a topic. Waits for open transactions, unless `read_uncommitted`."""
    options = {"isolation_level": isolation, "fetch_max_wait_ms": 50}
    with closing(KafkaConsumer(bootstrap_servers=list(url.servers), **options)) as client:
        partitions = [TopicPartition(url.topic, n) for n in client.partitions_for_topic(url.topic)]
        if not partitions:
            return []
        client.assign(partitions)
        client.seek_to_beginning()
        with admin(url) as other:
            ends = other.list_partition_offsets(dict.fromkeys(partitions, OffsetSpec.LATEST))
        records = []
        for _ in range(10_000):
            if all(client.position(each) >= end.offset for each, end in ends.items()):
                return records
            records += [record for batch in client.poll(50).values() for record in batch]
    raise TimeoutError(f"{url} gave only {len(records)} records")
