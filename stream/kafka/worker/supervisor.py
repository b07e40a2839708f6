"""Running a worker: connect, work, and wait out whatever passes."""

import logging
import threading
from collections.abc import Sequence
from contextlib import ExitStack, closing

from metercast.stream.common.errors import ServiceError
from metercast.stream.common.settings import Settings
from metercast.stream.common.weather import Weather
from metercast.stream.engine.observer import Observer
from metercast.stream.kafka.clients.failures import Permanent
from metercast.stream.kafka.clients.refusal import RefusedError
from metercast.stream.kafka.clients.selection import client_for
from metercast.stream.kafka.worker.group_topics import prepare
from metercast.stream.kafka.worker.loop import Worker
from metercast.stream.kafka.worker.reporter import Reporter
from metercast.stream.kafka.worker.worker_options import WorkerOptions

__all__ = ["WorkerOptions", "run_worker"]

SHORTEST_WAIT, LONGEST_WAIT = 0.1, 5.0  # seconds

log = logging.getLogger(__name__)


def run_worker(
    options: WorkerOptions,
    settings: Settings,
    weather: Weather | None,
    observers: Sequence[Observer],
    stopping: threading.Event,
) -> None:
    """Work as one member of the group until `stopping` is set or, if asked, the input ends."""
    client, reporter = client_for(options.source), Reporter(observers)
    weather = Weather() if weather is None else weather
    backoff = _Backoff(reporter, stopping)
    worker, missed = None, False
    with ExitStack() as stack:
        while not stopping.is_set():
            try:
                if worker is None:
                    if layout := prepare(client, options):
                        worker = Worker(client, options, layout, settings, weather, reporter)
                        stack.enter_context(closing(worker))
                    else:
                        if not missed:
                            text = "topic %s does not exist yet: waiting for it"
                            log.warning(text, options.source.topic)
                        missed = True
                        backoff.succeeded()
                        reporter.idle()
                        stopping.wait(1)
                        continue
                if not worker.step():
                    break
                backoff.succeeded()
            except (Permanent, RefusedError):
                raise
            except ServiceError as error:
                backoff.failed(error)
        if worker:
            worker.finish()


class _Backoff:
    """Says once that the broker is away, and once that it is back."""

    def __init__(self, reporter: Reporter, stopping: threading.Event) -> None:
        self._reporter, self._stopping = reporter, stopping
        self._up: bool | None = None
        self._wait = SHORTEST_WAIT

    def failed(self, error: ServiceError) -> None:
        if self._up is not False:
            log.warning("%s; waiting for the broker", error)
            self._reporter.broker(False)
        self._up = False
        self._stopping.wait(self._wait)
        self._wait = min(2 * self._wait, LONGEST_WAIT)

    def succeeded(self) -> None:
        if self._up is False:
            log.warning("the broker is back")
        if not self._up:
            self._reporter.broker(True)
        self._up, self._wait = True, SHORTEST_WAIT
