"""Explains the pause when numba compiles."""

import logging
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

from numba.core import event

log = logging.getLogger(__name__)


class _CompileNotice(event.Listener):
    said = False

    def on_start(self, started: Any) -> None:
        if not self.said:
            self.said = True
            log.info(
                "compiling for this machine, which can take a minute; later runs reuse the result"
            )

    def on_end(self, ended: Any) -> None:
        pass


@contextmanager
def announce_compilation() -> Iterator[None]:
    """Say so, once, if numba has to compile. Loading cached code is silent."""
    with event.install_listener("numba:compile", _CompileNotice()):
        yield
