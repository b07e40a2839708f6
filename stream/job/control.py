"""How the caller of a job stops it and sees its progress. Callers subclass these."""

import threading
import time
from typing import Self


class Control:
    """Setting `stopping` ends a job after its present batch."""

    def __init__(self) -> None:
        self.stopping = threading.Event()
        self.expected = False  # whether being stopped is the normal end, as for an endless source

    def defer(self) -> None:
        """The job now has work to lose, and must be stopped through `stopping` alone."""

    def wait(self) -> None:
        """Return once the job is stopped, which is then its normal end."""
        self.expected = True
        self.defer()
        while not self.stopping.is_set():
            time.sleep(0.1)


class Progress:
    """A context manager that is open while a job works."""

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *exception: object) -> None:
        pass

    def reach(self, fraction: float) -> None:
        """So much of the input has been read."""

    def describe(self, text: str) -> None:
        """What has been done so far."""
