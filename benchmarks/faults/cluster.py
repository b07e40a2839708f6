"""Three Kafka nodes, and the things that happen to them."""

import runpy
import signal
import subprocess
import time
from collections.abc import Callable
from concurrent.futures import Future, ThreadPoolExecutor
from contextlib import closing, suppress
from pathlib import Path
from typing import Any

from confluent_kafka import KafkaException
from confluent_kafka.admin import AdminClient, NewTopic
from kafka import KafkaAdminClient, TopicPartition, errors

LAUNCHER = Path(__file__).resolve().parents[2] / "deploy" / "kafka" / "broker.py"
PATIENCE = 300  # seconds
# Failures are noticed within a few seconds, and the state topic is compacted all the time.
BROKER_SETTINGS = {
    "group.min.session.timeout.ms": "1000",
    "transaction.abort.timed.out.transaction.cleanup.interval.ms": "250",
    "broker.session.timeout.ms": "3000",
    "log.cleaner.backoff.ms": "3000",
}
STATE_SETTINGS = {"cleanup.policy": "compact", "segment.bytes": str(4 << 20)}


def wait_until(condition: Callable[[], object], what: str) -> None:
    deadline = time.monotonic() + PATIENCE
    while not condition():
        if time.monotonic() > deadline:
            raise SystemExit(f"waited {PATIENCE} s for {what}")
        time.sleep(0.1)


def freeze(process: subprocess.Popen[bytes], seconds: float) -> None:
    process.send_signal(signal.SIGSTOP)
    time.sleep(seconds)
    process.send_signal(signal.SIGCONT)


class FaultyCluster:
    """A node that has failed comes back in the background, while other faults go on."""

    def __init__(self, folder: Path) -> None:
        self._cluster = runpy.run_path(str(LAUNCHER))["Cluster"](folder, properties=BROKER_SETTINGS)
        self._cluster.start()
        self.address, self.url, self.nodes = (
            self._cluster.address,
            self._cluster.url,
            self._cluster.nodes,
        )
        self._admin = AdminClient({"bootstrap.servers": self.address, "log_level": 0})
        self._pool = ThreadPoolExecutor(1)
        self._repair: Future[None] = self._pool.submit(lambda: None)

    @property
    def is_whole(self) -> bool:
        """Whether every node is running and in step, so that the next one may fail."""
        if not self._repair.done():
            return False
        self._repair.result()
        return self._is_in_sync()

    def create_topics(self, plain: list[str], state: str, partitions: int) -> None:
        topics = [NewTopic(name, partitions) for name in plain]
        topics.append(NewTopic(state, partitions, config=STATE_SETTINGS))
        for created in self._admin.create_topics(topics).values():
            created.result()

    def restart(self, node: Any) -> None:
        self._repair = self._pool.submit(node.start)

    def roll(self) -> None:
        """Restart the nodes in order, each once the one before is in step again."""
        for node in self.nodes:
            node.stop()
            node.start()
            wait_until(self._is_in_sync, "the replicas to be in step")

    def move_leaders(self) -> None:
        """Make the next replica the leader of every partition, the coordinators' included."""

        def has_moved() -> bool:
            with suppress(errors.KafkaError, KafkaException):
                with closing(KafkaAdminClient(bootstrap_servers=self.address.split(","))) as admin:
                    admin.alter_partition_reassignments(wanted)
                    admin.elect_leaders(0)
                return all(each.leader == wanted[at][0] for at, each in self._partitions().items())
            return False

        wanted = {
            at: sorted(each.replicas, key=lambda node: (node - each.leader - 1) % len(self.nodes))
            for at, each in self._partitions().items()
        }
        wait_until(has_moved, "the leaders to move")

    def close(self) -> None:
        self._pool.shutdown()
        self._cluster.kill()

    def _partitions(self) -> dict[TopicPartition, Any]:
        topics = self._admin.list_topics(timeout=10).topics
        return {
            TopicPartition(name, number): partition
            for name, topic in topics.items()
            for number, partition in topic.partitions.items()
        }

    def _is_in_sync(self) -> bool:
        with suppress(KafkaException):
            return all(len(each.isrs) == len(self.nodes) for each in self._partitions().values())
        return False
