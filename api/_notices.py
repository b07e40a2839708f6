"""What a Python caller is told while a job runs, and after it: progress and rejected rows."""

import sys
import time
import warnings
from typing import Any, Self

from metercast.stream.job.control import Progress

_QUIET_SECONDS = 2.0
_REDRAW_SECONDS = 0.25


class RejectedRowsWarning(UserWarning):
    """Some rows were not used.

    Attributes
    ----------
    rejects
        A frame with the `source`, `place`, `reason`, `detail` and `text` of the first 100,000.
    """

    def __init__(self, message: str, rejects: Any = None) -> None:
        super().__init__(message)
        self.rejects = rejects


def warn_of_rejects(message: str, rejects: Any) -> None:
    """The warning points at the first caller outside this package."""
    level, frame = 1, sys._getframe()
    while frame.f_back and frame.f_globals["__name__"].startswith("metercast."):
        level, frame = level + 1, frame.f_back
    warnings.warn(RejectedRowsWarning(message, rejects), stacklevel=level)


class ProgressLine(Progress):
    """One line on standard error, which a terminal or a notebook redraws in place.

    If `wanted` is None, it is drawn only in those two, and only for long work.
    """

    def __init__(self, wanted: bool | None) -> None:
        watched = "ipykernel" in sys.modules or (sys.stderr is not None and sys.stderr.isatty())
        self._wanted = watched if wanted is None else wanted
        self._delay = _QUIET_SECONDS if wanted is None else 0.0
        self._share = self._drawn = ""
        self._due = 0.0

    def __enter__(self) -> Self:
        self._share = ""
        self._due = time.monotonic() + self._delay
        return self

    def __exit__(self, *exception: object) -> None:
        if self._drawn:
            self._draw("")

    def reach(self, fraction: float) -> None:
        self._share = f"{min(fraction, 0.99):.0%} "

    def describe(self, text: str) -> None:
        if self._wanted and time.monotonic() >= self._due:
            self._draw(f"metercast: {self._share}{text}")

    def _draw(self, line: str) -> None:
        print(
            f"\r{line:{len(self._drawn) or 1}}",
            end="" if line else "\r",
            file=sys.stderr,
            flush=True,
        )
        self._drawn, self._due = line, time.monotonic() + _REDRAW_SECONDS
