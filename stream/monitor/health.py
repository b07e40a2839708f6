"""Whether a run is ready and whether it hangs: the answers of `/readyz` and `/healthz`."""

import threading
import time
from collections.abc import Iterator
from typing import Any

from numba.core import event
from prometheus_client import Metric
from prometheus_client.core import GaugeMetricFamily
from prometheus_client.registry import Collector

from metercast.stream.engine.observer import Observer

STALLED_SECONDS = 15.0  # for which work may wait without moving
HUNG_SECONDS = (
    120.0  # for one turn of the loop; every call to the broker has a far shorter deadline
)
HUNG_RESTORE_SECONDS = 1800.0  # a restore may have to read a whole weather topic in one turn


class _Compiler(event.Listener):
    """Follows numba, because a loop that waits for a compilation is neither stalled nor hung."""

    depth = 0
    ended_at = 0.0

    def on_start(self, started: Any) -> None:
        self.depth += 1

    def on_end(self, ended: Any) -> None:
        self.depth, self.ended_at = max(0, self.depth - 1), time.monotonic()


_compiler = _Compiler()
event.register("numba:compile", _compiler)


class Readiness(Observer, Collector):
    """A run is ready from its source's first answer until it is asked to stop.

    It is not ready during an outage, or while it is stalled. Only a Kafka worker reports the turns
    of its loop, so no other run counts as stalled or hung. Any thread may read the properties.
    """

    def __init__(self, stopping: threading.Event) -> None:
        self._stopping = stopping
        self._has_started = self._is_restoring = False
        self._is_broker_up = True
        self._turn: tuple[float, float] | None = None  # its time, and the stall that it reported

    @property
    def state(self) -> str:
        if self._stopping.is_set():
            return "stopping"
        if not self._is_broker_up:
            return "broker down"
        if self.stalled_seconds > STALLED_SECONDS:
            return "stalled"
        if self._has_started:
            return "ready"
        return "restoring" if self._is_restoring else "starting"

    @property
    def stalled_seconds(self) -> float:
        """For how long some work has waited without moving."""
        return self._seconds_since_turn + self._turn[1] if self._turn else 0.0

    @property
    def is_hung(self) -> bool:
        limit = HUNG_RESTORE_SECONDS if self._is_restoring else HUNG_SECONDS
        return self._seconds_since_turn > limit and not self._stopping.is_set()

    @property
    def _seconds_since_turn(self) -> float:
        if (turn := self._turn) is None or _compiler.depth:
            return 0.0
        return time.monotonic() - max(turn[0], _compiler.ended_at)

    def on_turn(self, stalled: float, restoring: bool) -> None:
        self._turn, self._is_restoring = (time.monotonic(), stalled), restoring

    def on_finish(self) -> None:
        self._turn = None

    def on_batch(self, seconds: float, meters: int) -> None:
        self._has_started = True

    def on_idle(self) -> None:
        self._has_started = True

    def on_broker(self, up: bool) -> None:
        self._is_broker_up = up

    def collect(self) -> Iterator[Metric]:
        if self._turn:
            yield GaugeMetricFamily(
                "metercast_stalled_seconds",
                "Time for which some of this worker's work has waited without moving.",
                self.stalled_seconds,
            )
            yield GaugeMetricFamily(
                "metercast_loop_hung",
                "1 while this worker's loop has stopped turning, otherwise 0.",
                float(self.is_hung),
            )
