"""Passes a worker's events on to the observers. Results are passed on only once committed."""

from collections.abc import Iterable, Sequence

from metercast.stream.engine.observer import Observer
from metercast.stream.kafka.worker.partition_state import DeadLetter, Outcome


class Reporter:
    def __init__(self, observers: Sequence[Observer]) -> None:
        self._observers = observers

    def outcomes(self, outcomes: Iterable[Outcome]) -> None:
        rejects = []
        for outcome in outcomes:
            if isinstance(outcome, DeadLetter):
                rejects.append(outcome.reject)
                continue
            for observer in self._observers:
                if not outcome.is_empty:
                    observer.on_result(outcome)
                if outcome.notices:
                    observer.on_notices(outcome.notices)
        if rejects:
            for observer in self._observers:
                observer.on_rejects(rejects)

    def release(self, engine: int) -> None:
        for observer in self._observers:
            observer.on_release(engine)

    def batch(self, seconds: float, meters: int) -> None:
        for observer in self._observers:
            observer.on_batch(seconds, meters)

    def turn(self, stalled: float, restoring: bool) -> None:
        for observer in self._observers:
            observer.on_turn(stalled, restoring)

    def finish(self) -> None:
        for observer in self._observers:
            observer.on_finish()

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
