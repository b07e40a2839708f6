"""Explains the pause when code has to be compiled, and says how far that is."""

import logging
import time
from contextlib import AbstractContextManager

from metercast.models.compiling import jit
from metercast.models.compiling.progress import watch_compilation
from metercast.stream.job.control import Progress

_SECONDS_BETWEEN_LINES = 10

log = logging.getLogger(__name__)


def announce_compilation(progress: Progress) -> AbstractContextManager[None]:
    """Loading code that was compiled earlier is silent."""
    logged_at: float | None = None

    def report(done: int, total: int) -> None:
        nonlocal logged_at
        state = f"compiling: {done} of {total} functions"
        progress.describe(state)
        if logged_at is None:
            slow = "" if jit.USES_INTERNALS else ", which takes minutes with this version of numba"
            log.info("compiling for this machine%s; later runs reuse the result", slow)
        elif time.monotonic() - logged_at < _SECONDS_BETWEEN_LINES:
            return
        else:
            log.info(state)
        logged_at = time.monotonic()

    return watch_compilation(report)
