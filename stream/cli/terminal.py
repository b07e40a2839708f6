"""Messages for the person at the terminal. They go to standard error, one line each."""

import io
import json
import logging
import sys
import threading
from contextlib import suppress
from datetime import UTC, datetime
from typing import TextIO

from metercast.stream.common.wording import printable


def log_line(message: str, level: str = "info") -> str:
    """A message in the format that is in use, with its newline."""
    if not isinstance(sys.stderr, _JsonLines):
        return f"metercast: {printable(message)}\n"
    if message.startswith(("error: ", "Error: ")):
        level, message = "error", message.partition(" ")[2]
    time = datetime.now(UTC).isoformat(timespec="milliseconds").replace("+00:00", "Z")
    return json.dumps({"time": time, "level": level, "message": printable(message)}) + "\n"


def say(message: str, level: str = "info") -> None:
    stream = sys.stderr.target if isinstance(sys.stderr, _JsonLines) else sys.stderr
    if stream is not None:
        with suppress(OSError):  # losing the log is no reason to lose the forecasts
            stream.write(log_line(message, level))
            stream.flush()


def use_json_logs() -> None:
    """From now on, each line on standard error is an object with `time`, `level` and `message`."""
    if sys.stderr is not None and not isinstance(sys.stderr, _JsonLines):
        sys.stderr = _JsonLines(sys.stderr)


class _JsonLines(io.TextIOBase):
    """Stands in for standard error, to catch what libraries and tracebacks write there.

    It is no terminal, so no progress bar is drawn on it.
    """

    def __init__(self, target: TextIO) -> None:
        self.target = target
        self._unfinished = threading.local()

    def writable(self) -> bool:
        return True

    def write(self, text: str) -> int:
        *lines, self._unfinished.text = (getattr(self._unfinished, "text", "") + text).split("\n")
        for line in filter(str.strip, lines):
            say(line, "warning")
        return len(text)


class SayHandler(logging.Handler):
    """Gives the package's warnings the form of every other message."""

    def emit(self, record: logging.LogRecord) -> None:
        say(record.getMessage(), record.levelname.lower())
