"""What Ctrl-C and SIGTERM do."""

import os
import signal
import threading
import time
from contextlib import suppress
from types import FrameType

from metercast.stream.cli.terminal import log_line
from metercast.stream.job.control import Control

_SIGNALS = (signal.SIGINT, signal.SIGTERM)
_SHOW_CURSOR = b"\r\x1b[2K\x1b[?25h"
# `timeout`, `make` and process groups can deliver one request twice.
_ECHO_SECONDS = 0.5


class Shutdown(Control):
    """Ends the process at once while there is nothing to lose, and gracefully after `defer`.

    Imports, compilation and a connection attempt cannot be asked to stop, and an exception
    raised into them may be swallowed. They come before any output, so the process just exits.
    A second signal also exits at once.
    """

    def __init__(self) -> None:
        super().__init__()
        self._deferred = False
        self._signal = 0
        self._signalled_at = 0.0

    def install(self) -> None:
        for number in _SIGNALS:
            signal.signal(number, self._handle)

    def ignore(self) -> None:
        """The work is done: let the interpreter wind down undisturbed."""
        for number in _SIGNALS:
            signal.signal(number, signal.SIG_IGN)

    def defer(self) -> None:
        """From now on a signal only sets `stopping`."""
        self._deferred = True

    @property
    def status(self) -> int:
        """The exit status: as in a shell, 128 plus the signal if that cut the work short."""
        return 128 + self._signal if self._signal and not self.expected else 0

    def _handle(self, number: int, frame: FrameType | None) -> None:
        if self._signal:
            if time.monotonic() - self._signalled_at > _ECHO_SECONDS:
                _exit(128 + number)
            return
        self._signal, self._signalled_at = number, time.monotonic()
        if not self._deferred:
            _exit(self.status)
        # A handler may interrupt `stopping.wait()` while that holds the event's lock.
        threading.Thread(target=self.stopping.set).start()


def _exit(status: int) -> None:
    with suppress(OSError):
        os.write(2, (_SHOW_CURSOR if os.isatty(2) else b"") + log_line("stopped").encode())
    os._exit(status)
