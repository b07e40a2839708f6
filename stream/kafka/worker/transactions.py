"""Writes forecasts, dead letters, state and input offsets in one transaction."""

import uuid
from collections.abc import Iterable
from contextlib import suppress

from metercast.stream.common.errors import ServiceError
from metercast.stream.engine.results import Result
from metercast.stream.kafka.clients.interface import Client, Transactor
from metercast.stream.kafka.worker.group_topics import GroupTopics
from metercast.stream.kafka.worker.owned_partition import OwnedPartition
from metercast.stream.kafka.worker.partition_state import DeadLetter
from metercast.stream.kafka.worker.state_topic import PROGRESS
from metercast.stream.kafka.worker.worker_options import WorkerOptions, transaction_seconds
from metercast.stream.outputs.json_records import keyed_records

_LONGEST_DETAIL = 1_000  # bytes


class Writer:
    """After any failure, call `abandon`."""

    def __init__(self, client: Client, options: WorkerOptions, topics: GroupTopics) -> None:
        self._client, self._options, self._topics = client, options, topics
        self._name = f"metercast-{options.group}-{options.worker_id or uuid.uuid4().hex}"
        self.seconds = transaction_seconds()
        self._transactor: Transactor | None = None

    def connect(self) -> Transactor:
        """A new connection also ends any transaction that the previous one left open."""
        if self._transactor is None:
            topics = [self._options.out.topic, self._options.rejected, self._options.state]
            topics += [self._options.directory] if self._topics.directory_bytes else []
            self._transactor = self._client.transactor(self._name, topics, self.seconds)
        return self._transactor

    def send(self, owned: OwnedPartition) -> int:
        """Add a partition's uncommitted work to the transaction. Return the bytes of its output."""
        send, size = self.connect().send, 0
        for outcome in owned.uncommitted.outcomes:
            if isinstance(outcome, Result):
                for key, record in keyed_records(outcome):
                    size += len(record)
                    send(self._options.out.topic, key.encode(), record)
            else:
                self._dead_letter(outcome)
        for state_key, value in (*owned.uncommitted.state, (PROGRESS, owned.progress().encode())):
            send(self._options.state, state_key, value, owned.partition.number)
        for directory_key, value in owned.uncommitted.directory:
            send(self._options.directory, directory_key, value, 0)
        return size

    def commit(self, partitions: Iterable[OwnedPartition], fence: object) -> None:
        # All must be in the log before the group checks the fence, because a new owner waits only
        # for the transactions that it can see there.
        self.connect().flush()
        self.connect().commit({each.partition: each.state.offset for each in partitions}, fence)

    def abandon(self) -> None:
        transactor, self._transactor = self._transactor, None
        if transactor:
            with suppress(ServiceError):
                transactor.close()

    def _dead_letter(self, letter: DeadLetter) -> None:
        room, reject = self._topics.dead_letter_bytes, letter.reject
        key = letter.key and letter.key[: room // 2]
        value = letter.value[: room - len(key or b"")]
        detail = reject.detail.encode(errors="replace")[:_LONGEST_DETAIL]
        headers = [
            ("reason", reject.reason.encode()),
            ("detail", detail.decode(errors="ignore").encode()),
            ("place", reject.origin.at(reject.place).encode()),
        ]
        if (key, value) != (letter.key, letter.value):
            headers.append(("truncated-from", b"%d" % len(letter.value)))
        self.connect().send(self._options.rejected, key, value, headers=headers)
