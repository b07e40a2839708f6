"""Runs a worker. It waits out errors that can pass, and ends on those that cannot."""

import logging
import threading
import time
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
from metercast.stream.kafka.worker.loop import NewSites, Worker
from metercast.stream.kafka.worker.reporter import Reporter
from metercast.stream.kafka.worker.worker_options import WorkerOptions

__all__ = ["WorkerOptions", "run_worker"]

SHORTEST_WAIT, LONGEST_WAIT = 0.1, 1.0  # seconds

log = logging.getLogger(__name__)


def run_worker(
    options: WorkerOptions,
    settings: Settings,
    weather: Weather | None,
    observers: Sequence[Observer],
    stopping: threading.Event,
    new_sites: NewSites = lambda: None,
) -> None:
    """Work as one member of the group until `stopping` is set or, if asked, the input ends."""
    client, reporter = client_for(options.source, options.group), Reporter(observers)
    weather = Weather() if weather is None else weather
    status, started = _BrokerStatus(reporter), time.monotonic()
    worker, has_warned, wait = None, False, SHORTEST_WAIT
    with ExitStack() as stack:
        while not stopping.is_set():
            try:
                if worker is None:
                    reporter.turn(time.monotonic() - started, restoring=False)
                    if topics := prepare(client, options):
                        worker = Worker(
                            client, options, topics, settings, weather, reporter, new_sites
                        )
                        stack.enter_context(closing(worker))
                    else:
                        if not has_warned:
                            text = "topic %s does not exist yet: waiting for it"
                            log.warning(text, options.source.topic)
                        has_warned, started = True, time.monotonic()
                        status.note(None)
                        reporter.idle()
                        stopping.wait(1)
                        continue
                if not worker.step():
                    break
                status.note(worker.outage)
                wait = SHORTEST_WAIT
            except (Permanent, RefusedError):
                raise
            except ServiceError as error:
                status.note(error)
                stopping.wait(wait)
                wait = min(2 * wait, LONGEST_WAIT)
        reporter.finish()
        if worker:
            worker.finish()


class _BrokerStatus:
    """Says once that the broker is away, and once that it is back."""

    def __init__(self, reporter: Reporter) -> None:
        self._reporter = reporter
        self._is_up: bool | None = None

    def note(self, error: ServiceError | None) -> None:
        if (is_up := error is None) == self._is_up:
            return
        if error:
            log.warning("%s; waiting for the broker", error)
        elif self._is_up is not None:
            log.warning("the broker is back")
        self._is_up = is_up
        self._reporter.broker(is_up)
