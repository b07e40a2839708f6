"""The loop that moves readings from a source through the engine to a sink."""

import threading
import time
from collections.abc import Iterable, Sequence

from metercast.stream.common.readings import Readings, Reject
from metercast.stream.engine.engine import Engine
from metercast.stream.engine.results import Result
from metercast.stream.outputs.sinks import Sink


class Observer:
    """Watches a pipeline from its thread, and must be quick. Override what is of interest."""

    def on_rejects(self, rejects: list[Reject]) -> None:
        """Rows that the source or the engine could not use."""

    def on_result(self, result: Result) -> None:
        """A result that is about to be written. Its arrays are valid during this call only."""

    def on_batch(self, seconds: float, meters: int) -> None:
        """A batch is in the sink, `seconds` after the source gave it."""

    def on_idle(self) -> None:
        """The source is open but had no readings to give."""

    def on_checkpoint(self) -> None:
        """State has been stored durably."""

    def on_restore(self, seconds: float) -> None:
        """Stored state has been loaded, which took `seconds`."""

    def on_broker(self, up: bool) -> None:
        """The broker has stopped answering, or answers again."""

    def on_lag(self, messages: int) -> None:
        """So many messages of this worker's partitions are still to be read."""

    def on_release(self, names: list[str]) -> None:
        """The engine whose results carry this very list as `names` is gone.

        A Kafka worker has several engines, and each numbers its meters from 0.
        """


class Pipeline:
    """With `live`, the sink is flushed after every batch and not only at the end."""

    def __init__(
        self, engine: Engine, sink: Sink, observers: Sequence[Observer] = (), live: bool = False
    ) -> None:
        self._engine, self._sink, self._observers, self._live = engine, sink, observers, live

    def run(self, batches: Iterable[Readings], stopping: threading.Event) -> None:
        """Work until the source ends or `stopping` is set, then write what the engine holds."""
        for batch in batches:
            self._reject(batch.rejects)
            if len(batch):
                self._process(batch)
            else:
                self._idle()
            if stopping.is_set():
                break
        self._write(self._engine.finish())
        self._sink.flush()

    def _process(self, batch: Readings) -> None:
        started = time.perf_counter()
        self._write(self._engine.process(batch))
        if self._live:
            self._sink.flush()
        seconds = time.perf_counter() - started
        for observer in self._observers:
            observer.on_batch(seconds, len(self._engine))

    def _idle(self) -> None:
        for observer in self._observers:
            observer.on_idle()

    def _write(self, results: Iterable[Result]) -> None:
        for result in results:
            # A run that learns nothing must leave an existing output file alone.
            if len(result.learned) or len(result.record_ends):
                for observer in self._observers:
                    observer.on_result(result)
                self._sink.write(result)
            self._reject(result.rejects)

    def _reject(self, rejects: list[Reject]) -> None:
        if rejects:
            for observer in self._observers:
                observer.on_rejects(rejects)
