"""A worker's transactions."""

import uuid
from collections.abc import Iterable
from contextlib import suppress

from metercast.stream.common.errors import ServiceError
from metercast.stream.engine.results import Result
from metercast.stream.kafka.clients.interface import Client, Transactor
from metercast.stream.kafka.worker.group_topics import GroupTopics
from metercast.stream.kafka.worker.partition_state import DeadLetter, Outcome
from metercast.stream.kafka.worker.snapshot_writer import Record, SnapshotWriter
from metercast.stream.kafka.worker.worker_options import WorkerOptions, transaction_seconds
from metercast.stream.outputs.json_records import keyed_records

_LONGEST_DETAIL = 1_000  # bytes


class Writer:
    """The first write begins a transaction. After any failure, call `abandon`."""

    def __init__(self, client: Client, options: WorkerOptions, layout: GroupTopics) -> None:
        self._client, self._options, self._layout = client, options, layout
        self._name = f"metercast-{options.group}-{options.worker_id or uuid.uuid4().hex}"
        self.seconds = transaction_seconds()
        self.size = 0  # bytes in the open transaction
        self._transactor: Transactor | None = None

    def connect(self) -> Transactor:
        """A new connection also ends whatever transaction the last of this name left open."""
        if self._transactor is None:
            topics = [self._options.out.topic, self._options.rejected, self._options.state]
            self._transactor = self._client.transactor(self._name, topics, self.seconds)
        return self._transactor

    def outcomes(self, outcomes: Iterable[Outcome]) -> None:
        send, topic = self.connect().send, self._options.out.topic
        for outcome in outcomes:
            if isinstance(outcome, Result):
                for meter, record in keyed_records(outcome):
                    self.size += len(record) + 1
                    send(topic, meter.encode(), record)
            elif isinstance(outcome, DeadLetter):
                self._dead_letter(outcome)

    def state(self, snapshots: SnapshotWriter, record: Record) -> None:
        key, value = record
        self.size += len(value or b"")
        self.connect().send(self._options.state, key, value, snapshots.state.partition.number)

    def commit(self, writers: list[SnapshotWriter], fence: object) -> None:
        for snapshots in writers:
            self.state(snapshots, snapshots.progress())
        # All must be in the log before the fence is passed: a new owner waits for what it sees.
        self.connect().flush()
        self.connect().commit({each.state.partition: each.state.offset for each in writers}, fence)
        self.size = 0

    def abandon(self) -> None:
        transactor, self._transactor, self.size = self._transactor, None, 0
        if transactor:
            with suppress(ServiceError):
                transactor.close()

    def _dead_letter(self, letter: DeadLetter) -> None:
        room, reject = self._layout.dead_letter_bytes, letter.reject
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
        self.size += len(value)
        self.connect().send(self._options.rejected, key, value, headers=headers)
