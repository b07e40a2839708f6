"""The ways in which this package compiles a function.

An *entry point* is a compiled function that Python can call. A *subroutine* is one that only
compiled code calls. On the versions of numba in `TESTED_VERSIONS` they are compiled with the help
of numba's internals, which is several times quicker. Any other version compiles them through its
public interface.
"""

from collections.abc import Callable
from typing import Any, TypeVar, cast

import numba

# tests/models/compiling/try_versions.sh tries a version of numba before it is added here.
TESTED_VERSIONS = ("0.68",)
USES_INTERNALS = ".".join(numba.__version__.split(".")[:2]) in TESTED_VERSIONS

if USES_INTERNALS:
    from metercast.models.compiling.entry_point import make_entry_point
    from metercast.models.compiling.subroutine import register_subroutine
else:
    from metercast.models.compiling.plain_numba import make_entry_point, register_subroutine

F = TypeVar("F", bound=Callable[..., Any])

_OPTIONS = {"error_model": "numpy", "no_cfunc_wrapper": True}
_REORDER = {"reassoc", "contract", "nsz"}


def compiled(function: F) -> F:
    """Compile on first call, release the GIL, and cache the result on disk if possible."""
    return _compile(function, fastmath=False)


def vectorised(function: F) -> F:
    """Like `compiled`, but sums may be reordered so that loops can use SIMD. NaN stays NaN."""
    return _compile(function, fastmath=_REORDER)


def lean(function: F) -> F:
    """Like `compiled`, for a function that allocates nothing. Its arguments pass more quickly."""
    return _compile(function, fastmath=False, allocates=False)


def inner(function: F) -> F:
    """Like `vectorised`, for a subroutine that allocates nothing and takes positional arguments.

    It keeps no reference counts. Called from Python, it is the plain function. If it returns
    nothing, annotate it with `-> None`, so that it can be compiled side by side with its caller.
    """
    register_subroutine(function, _OPTIONS | {"fastmath": _REORDER, "_nrt": False})
    return function


def inlined(function: F) -> F:
    """Paste into compiled callers. numba cannot return a tuple that holds a record otherwise."""
    return cast(F, numba.njit(inline="always")(function))


def _compile(function: F, fastmath: bool | set[str], allocates: bool = True) -> F:
    options = _OPTIONS | {"fastmath": fastmath, "nogil": True, "_nrt": allocates}
    return cast(F, make_entry_point(function, options))
