"""Compiles through numba's public interface, on versions whose internals have not been tested."""

from collections.abc import Callable
from typing import Any

import numba
from numba.extending import register_jitable

from metercast.models.compiling.fingerprint import fingerprint


def make_entry_point(function: Callable[..., Any], options: dict[str, Any]) -> Any:
    """A function that Python can call, and whose machine code is cached if possible."""
    # numba names its cache files after the function, so a changed callee now leads to new files.
    digest = fingerprint(function.__code__.co_filename, function.__module__)
    function.__qualname__ += f"_{digest[:12]}"
    try:
        return numba.njit(cache=True, **options)(function)
    except RuntimeError:  # no folder is writable, so every process compiles
        return numba.njit(**options)(function)


def register_subroutine(function: Callable[..., Any], options: dict[str, Any]) -> None:
    """Let compiled code call `function`."""
    register_jitable(**options)(function)
