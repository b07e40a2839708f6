"""The client that the rest of metercast uses: a client library, with deadlines on all its calls."""

from collections.abc import Callable, Sequence
from contextlib import closing
from typing import Protocol

from metercast.stream.common.errors import ServiceError
from metercast.stream.kafka.clients import limits
from metercast.stream.kafka.clients.client_config import ClientConfig
from metercast.stream.kafka.clients.connection_thread import Connection
from metercast.stream.kafka.clients.failures import Permanent
from metercast.stream.kafka.clients.interface import (
    Admin,
    Consumer,
    GroupMember,
    Producer,
    Transactor,
)
from metercast.stream.kafka.clients.refusal import raise_if_refused
from metercast.stream.kafka.clients.timed_connections import (
    TimedAdmin,
    TimedConsumer,
    TimedMember,
    TimedProducer,
    TimedTransactor,
)
from metercast.stream.kafka.clients.tokens import token_source


class ClientLibrary(Protocol):
    """Opens the bare connections of one library. Any call to them may block for ever."""

    def admin(self) -> Admin: ...

    def consumer(self) -> Consumer: ...

    def producer(self, batch_bytes: int) -> Producer: ...

    def transactor(self, name: str, batch_bytes: int, seconds: float) -> Transactor: ...

    def member(
        self, group: str, topic: str, instance: str | None, seconds: float
    ) -> GroupMember: ...


class TimedClient:
    def __init__(self, library: ClientLibrary, config: ClientConfig) -> None:
        self.library, self._config = library, config
        self.message_bytes = config.message_bytes

    def admin(self) -> Admin:
        return TimedAdmin(self._opener(self.library.admin), self._config)

    def consumer(self) -> Consumer:
        return TimedConsumer(self._opener(self.library.consumer), self._config)

    def producer(self, topics: Sequence[str]) -> Producer:
        batch_bytes = self._batch_bytes(topics)
        return TimedProducer(self._opener(lambda: self.library.producer(batch_bytes)), self._config)

    def transactor(self, name: str, topics: Sequence[str], seconds: float) -> Transactor:
        batch_bytes = self._batch_bytes(topics)
        connect = self._opener(lambda: self.library.transactor(name, batch_bytes, seconds))
        return TimedTransactor(connect, self._config)

    def member(self, group: str, topic: str, instance: str | None, seconds: float) -> GroupMember:
        connect = self._opener(lambda: self.library.member(group, topic, instance, seconds))
        return TimedMember(connect, self._config)

    def _batch_bytes(self, topics: Sequence[str]) -> int:
        """A batch size that all the topics accept. Neither library reliably splits a batch."""
        with closing(self.admin()) as admin:
            sizes = [admin.settings(topic).get("max.message.bytes") for topic in topics]
        largest = min([self.message_bytes, *(int(size) for size in sizes if size)])
        return max(1, min(self._config.batch_bytes, largest - limits.BATCH_FRAMING))

    def _opener(self, connect: Callable[[], Connection]) -> Callable[[], Connection]:
        """`connect`, with the causes of failure that the libraries hide made visible."""

        def open_or_explain() -> Connection:
            if self._config.security.oauth:
                token_source(self._config.security).token()
            try:
                return connect()
            except Permanent:
                raise
            except ServiceError:
                raise_if_refused(self._config.url)
                raise

        return open_or_explain
