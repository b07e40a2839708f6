"""Runs a function in a second Python process, to fill the compile cache on another core."""

import os
import pickle
import subprocess
import sys
import tempfile
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

_PROGRAM = """
import pickle, sys
sys.path[:] = pickle.load(sys.stdin.buffer)
function, argument = pickle.load(sys.stdin.buffer)
function(argument)
"""


@contextmanager
def second_process(function: Callable[[Any], Any], argument: Any) -> Iterator[None]:
    """Call `function(argument)` in another process for as long as the block lasts.

    That process only saves time. If it cannot start, or fails, the caller does its share too.
    """
    process = _start(function, argument) if _can_start() else None
    try:
        yield
    finally:
        if process is not None:
            process.kill()  # the cache replaces its files atomically, so this cannot damage them
            process.wait()


def _can_start() -> bool:
    """It takes a second core, file locks, and a Python that is not embedded in another program."""
    cores = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count()
    is_python = Path(sys.executable or "").name.lower().startswith("python")
    return (cores or 1) > 1 and sys.platform != "win32" and is_python


def _start(function: Callable[[Any], Any], argument: Any) -> subprocess.Popen[bytes] | None:
    try:
        with tempfile.TemporaryFile() as task:
            pickle.dump(sys.path, task)
            pickle.dump((function, argument), task)
            task.seek(0)
            command, nowhere = [sys.executable, "-P", "-c", _PROGRAM], subprocess.DEVNULL
            return subprocess.Popen(command, stdin=task, stdout=nowhere, stderr=nowhere)
    except (OSError, pickle.PicklingError, AttributeError):
        return None
