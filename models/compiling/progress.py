"""Tells a caller how far compilation has come."""

from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager
from types import FunctionType, ModuleType
from typing import Any

from numba.core import event

Report = Callable[[int, int], None]


@contextmanager
def watch_compilation(report: Report) -> Iterator[None]:
    """Call `report(done, total)` whenever the compiler starts or finishes a function.

    Both numbers count functions, and neither ever falls. `total` grows when the program reaches
    code that it has not needed before. Nothing is reported if all code comes from the cache.
    `report` is called in the thread that compiles.
    """
    watcher = _Watcher(report)
    _watchers.append(watcher)
    try:
        with event.install_listener("numba:compile", watcher):
            yield
    finally:
        _watchers.remove(watcher)


def note_compiled(function: Any, still_to_come: Iterable[Any] = ()) -> None:
    """Count a function and its callees as done, except those reached from `still_to_come`."""
    for watcher in _watchers:
        watcher.finish(reachable([function]) - reachable(still_to_come))


def reachable(functions: Iterable[Any]) -> set[FunctionType]:
    """Those of these functions that belong to metercast, and all that their code names."""
    found: set[FunctionType] = set()
    pending = list(functions)
    while pending:
        function = pending.pop()
        function = getattr(function, "py_func", function)
        is_ours = isinstance(function, FunctionType) and "metercast" in str(function.__module__)
        if is_ours and function not in found:
            found.add(function)
            pending += _named_by(function)
    return found


def _named_by(function: FunctionType) -> list[Any]:
    """The globals that a function uses, directly or as attributes of a module."""
    names = function.__code__.co_names
    named = [function.__globals__.get(name) for name in names]
    modules = [value for value in named if isinstance(value, ModuleType)]
    return named + [vars(module).get(name) for module in modules for name in names]


class _Watcher(event.Listener):
    def __init__(self, report: Report) -> None:
        self._report = report
        self._needed: set[FunctionType] = set()
        self._done: set[FunctionType] = set()

    def on_start(self, started: Any) -> None:
        if new := reachable([started.data["dispatcher"]]) - self._needed:
            self._needed |= new
            self._report(len(self._done), len(self._needed))

    def on_end(self, ended: Any) -> None:
        self.finish(reachable([ended.data["dispatcher"]]))

    def finish(self, functions: set[FunctionType]) -> None:
        if new := (functions & self._needed) - self._done:
            self._done |= new
            self._report(len(self._done), len(self._needed))


_watchers: list[_Watcher] = []
