"""Explains the pause when numba compiles."""

from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

from numba.core import event

from metercast.stream.cli.terminal import say


class _CompileNotice(event.Listener):
    said = False

    def on_start(self, started: Any) -> None:
        if not self.said:
            self.said = True
            say("compiling for this machine, which can take a minute; later runs reuse the result")

    def on_end(self, ended: Any) -> None:
        pass


@contextmanager
def announce_compilation() -> Iterator[None]:
    """Say so, once, if numba has to compile. Loading cached code is silent."""
    with event.install_listener("numba:compile", _CompileNotice()):
        yield
