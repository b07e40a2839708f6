"""All that metercast asks of a Kafka client.

Every call returns or raises by a deadline. A failure is a `ServiceError`; it is `Permanent` if
waiting cannot cure it. After any other failure an admin, a consumer or a group member can be called
again. A connection is for one thread at a time.
"""

from collections.abc import Mapping, Sequence
from typing import NamedTuple, Protocol

from metercast.stream.kafka.clients import limits

MARK = "metercast"  # the header that tells a reader how to take a message; it may be repeated
PLAIN = b"plain"  # JSON with the default fields: the kWh of one interval, stamped with its start
UNCONVERTED = b"unconverted"  # the same fields, with the numbers and stamps that a file had
SCALED = b"scaled"  # likewise, but the numbers have been brought to kW or kWh
VARYING = b"varying"  # with one of those two: the numbers fall too often to be a register's
LEARN = b"learn"  # a reading whose forecasts are not wanted
FORGET = b"forget"  # no reading: drop the meter that the key names

Headers = list[tuple[str, bytes]]


def mark_in(headers: Headers) -> bytes | None:
    """The values of the `MARK` headers, with commas between them."""
    return b",".join(value for name, value in headers if name == MARK and value) or None


class Partition(NamedTuple):
    topic: str
    number: int

    def __str__(self) -> str:
        return f"{self.topic}[{self.number}]"


class Messages(NamedTuple):
    """Consecutive messages of one partition. A tombstone's value is empty."""

    partition: Partition
    offsets: list[int]
    values: list[bytes]
    keys: list[bytes | None]
    marks: list[bytes | None]  # as `mark_in` gives them

    def part(self, start: int, stop: int | None) -> "Messages":
        cut = slice(start, stop)
        return Messages(
            self.partition, self.offsets[cut], self.values[cut], self.keys[cut], self.marks[cut]
        )


class Standing(NamedTuple):
    """The partitions that the group has given to a member, as of the member's last poll."""

    owned: frozenset[Partition]
    gone: frozenset[Partition]  # taken away since the last poll, even if given back
    fence: object  # the group generation that a commit must name; `None` during a rebalance


class Admin(Protocol):
    def partitions(self, topic: str) -> list[Partition]:
        """The topic's partitions as of now; none if it does not exist."""

    def topic_id(self, topic: str) -> str:
        """32 hexadecimal digits; empty if the topic does not exist or the cluster has no ids."""

    def replicas(self, topic: str) -> int:
        """The fewest replicas that any of the topic's partitions has; 0 if it does not exist."""

    def create_topic(
        self,
        topic: str,
        partitions: int | None,
        settings: Mapping[str, str] | None = None,
        replicas: int | None = None,
    ) -> None:
        """Create it unless it exists, and wait for it. `None` takes the broker's default."""

    def settings(self, topic: str) -> dict[str, str]:
        """The topic's configuration; empty if the cluster refuses to show it."""

    def first_offset(self, partition: Partition) -> int: ...

    def high_watermark(self, partition: Partition) -> int:
        """The offset that follows all that is written, open transactions included."""

    def high_watermarks(self, partitions: Sequence[Partition]) -> dict[Partition, int]: ...

    def assigned(self, group: str) -> frozenset[Partition] | None:
        """The partitions of all the group's members; `None` during a rebalance."""

    def close(self) -> None: ...


class Consumer(Protocol):
    """Reads committed messages only."""

    def assign(
        self, partitions: Sequence[Partition], starts: Mapping[Partition, int] | None = None
    ) -> None:
        """Read these partitions and no others.

        A partition is read from its offset in `starts`. Without one it continues where it was, or
        begins at its earliest offset if it is new.
        """

    def poll(self, seconds: float, most: int = limits.POLL_MESSAGES) -> list[Messages]:
        """What has arrived, waiting up to `seconds` if nothing has."""

    def position(self, partition: Partition) -> int | None:
        """The next offset to read, past any transaction markers; `None` while unknown."""

    def end_offsets(self, partitions: Sequence[Partition]) -> dict[Partition, int]:
        """For each partition, the offset after the last message that can be read now."""

    def close(self) -> None: ...


class Producer(Protocol):
    """Idempotent: retries neither repeat nor reorder the messages of a key."""

    def send(
        self,
        topic: str,
        key: bytes | None,
        value: bytes | None,
        partition: int | None = None,
        headers: Headers | None = None,
    ) -> None:
        """Queue a message, waiting if too much is queued. A later call raises any failure."""

    def check(self) -> None:
        """Raise if a delivery is known to have failed. Does not wait."""

    def flush(self) -> None:
        """Wait until the broker has every message, or raise."""

    def close(self) -> None:
        """Release the connection. Only `flush` guarantees delivery."""


class Transactor(Producer, Protocol):
    """The first `send` begins a transaction. After a failure it can only be closed."""

    def commit(self, offsets: Mapping[Partition, int], fence: object) -> None:
        """Commit what was sent, and a group's offsets unless the group has moved past `fence`."""


class GroupMember(Protocol):
    """Holds a place in a consumer group. It reads nothing: a `Consumer` does that."""

    def poll(self) -> Standing:
        """Take part in any rebalance, for up to about a second."""

    def committed(self, partition: Partition) -> int:
        """The offset that the group has committed, or 0 if it has committed none."""

    def rejoin(self) -> None:
        """Have the group rebalance, as this member goes on polling."""

    def close(self) -> None: ...


class Client(Protocol):
    """Opens connections to one cluster."""

    message_bytes: int  # the largest request that its producers send

    def admin(self) -> Admin: ...

    def consumer(self) -> Consumer: ...

    def producer(self, topics: Sequence[str]) -> Producer:
        """Open a producer for topics that exist. The murmur2 hash of a key picks its partition."""

    def transactor(self, name: str, topics: Sequence[str], seconds: float) -> Transactor:
        """Open a transactional producer, which shuts out any earlier one with the same `name`.

        The broker aborts a transaction that stays open for more than `seconds`.
        """

    def member(self, group: str, topic: str, instance: str | None, seconds: float) -> GroupMember:
        """The group drops a member that is silent for `seconds`."""
