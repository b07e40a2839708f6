"""Explains the pause when numba compiles."""

import logging
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

from numba.core import event

from metercast.stream.job.control import Progress

log = logging.getLogger(__name__)


class _CompileNotice(event.Listener):
    def __init__(self, progress: Progress) -> None:
        self._progress, self.said = progress, False

    def on_start(self, started: Any) -> None:
        if not self.said:
            self.said = True
            self._progress.describe("compiling for this machine; later runs reuse the result")
            log.info(
                "compiling for this machine, which can take a minute; later runs reuse the result"
            )

    def on_end(self, ended: Any) -> None:
        pass


@contextmanager
def announce_compilation(progress: Progress) -> Iterator[None]:
    """Say so, once, if numba has to compile. Loading cached code is silent."""
    with event.install_listener("numba:compile", _CompileNotice(progress)):
        yield
