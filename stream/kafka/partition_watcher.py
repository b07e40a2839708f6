"""Looks for a topic's new partitions in the background, so that reading never waits for that."""

import logging
import threading
from contextlib import closing

from metercast.stream.common.errors import ServiceError
from metercast.stream.kafka.clients.failures import Permanent
from metercast.stream.kafka.clients.interface import Client, Partition

log = logging.getLogger(__name__)


class PartitionWatcher:
    """Asks every `seconds`. It warns once when the broker goes away, and once when it is back."""

    def __init__(self, client: Client, topic: str, seconds: float) -> None:
        self._topic, self._seconds = topic, seconds
        self._admin = client.admin()
        try:
            self._partitions = self._admin.partitions(topic)
        except BaseException:
            self._admin.close()
            raise
        self.is_reachable = True
        self._failure: Exception | None = None
        self._closing = threading.Event()
        threading.Thread(target=self._watch, name="kafka-partitions", daemon=True).start()

    def partitions(self) -> list[Partition]:
        """The partitions as last seen. Raises a failure that waiting cannot cure."""
        if self._failure:
            raise self._failure
        return self._partitions

    def close(self) -> None:
        self._closing.set()

    def _watch(self) -> None:
        with closing(self._admin):
            while not self._closing.wait(self._seconds):
                try:
                    found = self._admin.partitions(self._topic)
                except Exception as error:
                    if isinstance(error, Permanent) or not isinstance(error, ServiceError):
                        self._failure = error
                        return
                    if self.is_reachable and not self._closing.is_set():
                        log.warning("%s; waiting for the broker", error)
                    self.is_reachable = False
                    continue
                if not self.is_reachable:
                    log.warning("the broker of topic %s is back", self._topic)
                self.is_reachable = True
                # Partitions are only ever added, but a broker that has just started may lag.
                self._partitions = max(self._partitions, found, key=len)
