"""Puts a deadline of our own on every call to a client library.

Both libraries have calls that ignore their timeout while a broker is away, and a call that is stuck
in native code cannot be interrupted. Each connection therefore lives on a thread of its own, and
the caller waits for that thread only until the deadline.
"""

import logging
import math
import threading
from collections.abc import Callable
from concurrent.futures import Future, wait
from queue import SimpleQueue
from typing import Any, Generic, Protocol, TypeVar

from metercast.stream.common.errors import ServiceError
from metercast.stream.kafka.clients import failures, limits

_SLICE_SECONDS = 0.25

log = logging.getLogger(__name__)


class Closable(Protocol):
    def close(self) -> None: ...


Connection = TypeVar("Connection", bound=Closable)
Answer = TypeVar("Answer")


class ConnectionThread(Generic[Connection]):
    """Opens a connection, makes the calls to it in order, and closes it.

    A call that misses its deadline raises `ServiceError`, and the connection is abandoned. No
    further call is made to it, and it is closed if the stuck call ever returns. That call may
    still take effect, just as a request may when its reply is lost.
    """

    def __init__(self, connect: Callable[[], Connection], where: str, seconds: float) -> None:
        self.is_open = True
        self._where = where
        self._failure: Exception | None = None  # raised by every later call
        self._jobs: SimpleQueue[tuple[Callable[[Connection], Any], Future[Any] | None] | None]
        self._jobs = SimpleQueue()
        opened: Future[None] = Future()
        self._thread = threading.Thread(
            target=self._serve, args=(connect, opened), name="kafka-connection", daemon=True
        )
        self._thread.start()
        try:
            self._await(opened, "connect", seconds)
        except BaseException:
            self.abandon()
            raise

    def call(self, action: str, seconds: float, work: Callable[[Connection], Answer]) -> Answer:
        """Run `work` after all that was posted, and wait up to `seconds` for its answer."""
        self.raise_any_failure()
        answer: Future[Answer] = Future()
        self._jobs.put((work, answer))
        return self._await(answer, action, seconds)

    def post(self, work: Callable[[Connection], object]) -> None:
        """Run `work` without waiting for it. If it fails, every later call raises its error."""
        self.raise_any_failure()
        self._jobs.put((work, None))

    def close(self) -> None:
        """Drop any work that has not begun, and wait briefly for the connection to close."""
        if self.is_open:
            self.abandon()
            self._thread.join(limits.CONNECT_MS / 1000)

    def abandon(self) -> None:
        """Like `close`, without waiting."""
        self.is_open = False
        self._failure = self._failure or ServiceError(f"{self._where}: the connection is closed")
        self._jobs.put(None)

    def raise_any_failure(self) -> None:
        if self._failure:
            raise self._failure

    def _await(self, answer: Future[Answer], action: str, seconds: float) -> Answer:
        # Time is counted in slices, so that a pause of the whole process costs only one of them.
        for _ in range(math.ceil(seconds / _SLICE_SECONDS)):
            if wait([answer], _SLICE_SECONDS).done:
                return answer.result()
        self._failure = ServiceError(f"{self._where}: cannot {action}: {failures.NO_ANSWER}")
        self.abandon()
        raise self._failure

    def _serve(self, connect: Callable[[], Connection], opened: Future[None]) -> None:
        try:
            connection = connect()
        except Exception as error:
            opened.set_exception(error)
            return
        opened.set_result(None)
        for work, answer in iter(self._jobs.get, None):
            try:
                self.raise_any_failure()
                result = work(connection)
            except Exception as error:
                if answer:
                    answer.set_exception(error)
                else:
                    self._failure = self._failure or error
            else:
                if answer:
                    answer.set_result(result)
        try:
            connection.close()
        except Exception as error:  # nobody is waiting for the outcome
            log.debug("%s: cannot close a connection: %s", self._where, error)
