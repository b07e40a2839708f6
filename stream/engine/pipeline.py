"""The loop that moves readings from a source through the engine to a sink."""

import threading
import time
from collections.abc import Iterable, Sequence
from dataclasses import replace
from typing import Protocol

from metercast.stream.common.readings import Readings, Reject
from metercast.stream.common.settings import DAY
from metercast.stream.engine.engine import Engine
from metercast.stream.engine.observer import Observer
from metercast.stream.engine.results import Result
from metercast.stream.engine.tick_timer import TickTimer


class Sink(Protocol):
    def write(self, result: Result) -> None: ...

    def flush(self) -> None:
        """Return once all that was written can be read by others."""

    def close(self) -> None: ...


class Pipeline:
    """With `live`, the sink is flushed after every batch, and the wall clock has a say."""

    def __init__(
        self, engine: Engine, sink: Sink, observers: Sequence[Observer] = (), live: bool = False
    ) -> None:
        self._engine, self._sink, self._observers, self._live = engine, sink, observers, live
        deadline = engine.settings.deadline
        self._tick_timer = TickTimer(deadline) if live and deadline else None

    def run(self, batches: Iterable[Readings], stopping: threading.Event) -> None:
        """Work until the source ends or `stopping` is set, then write what the engine holds."""
        for batch in batches:
            self._reject(batch.rejects)
            if len(batch):
                self._process(self._dated(batch))
            else:
                self._idle()
            self._tick(batch)
            if stopping.is_set():
                break
        self._write(self._engine.finish())
        self._sink.flush()

    def note_new_sites(self, result: Result) -> None:
        """Call this between batches, with what a change of the engine's sites has brought."""
        self._write([result])
        self._sink.flush()

    def _dated(self, batch: Readings) -> Readings:
        return replace(batch, today=int(time.time()) // DAY) if self._live else batch

    def _process(self, batch: Readings) -> None:
        started = time.perf_counter()
        self._write(self._engine.process(batch))
        if self._live:
            self._sink.flush()
        seconds = time.perf_counter() - started
        for observer in self._observers:
            observer.on_batch(seconds, len(self._engine))

    def _tick(self, batch: Readings) -> None:
        """Call this after each batch of the source, even an empty one."""
        if self._tick_timer and (now := self._tick_timer.tick_after(batch)):
            self._on_tick(now)

    def _on_tick(self, now: int) -> None:
        for result in self._engine.tick(now):
            self._write([result])
            self._sink.flush()

    def _idle(self) -> None:
        for observer in self._observers:
            observer.on_idle()

    def _write(self, results: Iterable[Result]) -> None:
        for result in results:
            # A run that learns nothing must leave an existing output file alone.
            if not result.is_empty:
                for observer in self._observers:
                    observer.on_result(result)
                self._sink.write(result)
            for observer in self._observers if result.notices else ():
                observer.on_notices(result.notices)
            self._reject(result.rejects)

    def _reject(self, rejects: list[Reject]) -> None:
        if rejects:
            for observer in self._observers:
                observer.on_rejects(rejects)
