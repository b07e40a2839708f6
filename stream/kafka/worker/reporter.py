"""Tells the observers of committed work."""

from collections.abc import Iterable, Sequence
from dataclasses import replace

from metercast.stream.engine.observer import Observer
from metercast.stream.kafka.worker.partition_state import Letter, Outcome


class Reporter:
    def __init__(self, observers: Sequence[Observer]) -> None:
        self._observers = observers
        # Observers tell engines apart by the identity of their results' `names`.
        self._names: dict[int, list[str]] = {}

    def outcomes(self, partition: int, outcomes: Iterable[Outcome]) -> None:
        names, rejects = self._names.setdefault(partition, []), []
        for outcome in outcomes:
            if isinstance(outcome, Letter):
                rejects.append(outcome.reject)
            elif len(outcome.learned) or len(outcome.record_ends):
                names[:] = outcome.names
                for observer in self._observers:
                    observer.on_result(replace(outcome, names=names))
        if rejects:
            for observer in self._observers:
                observer.on_rejects(rejects)

    def release(self, partition: int) -> None:
        names = self._names.pop(partition, [])
        for observer in self._observers:
            observer.on_release(names)

    def batch(self, seconds: float, meters: int) -> None:
        for observer in self._observers:
            observer.on_batch(seconds, meters)

    def idle(self) -> None:
        for observer in self._observers:
            observer.on_idle()

    def checkpoint(self) -> None:
        for observer in self._observers:
            observer.on_checkpoint()

    def restored(self, seconds: float) -> None:
        for observer in self._observers:
            observer.on_restore(seconds)

    def broker(self, up: bool) -> None:
        for observer in self._observers:
            observer.on_broker(up)

    def lag(self, messages: int) -> None:
        for observer in self._observers:
            observer.on_lag(messages)
