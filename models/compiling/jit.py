"""The ways in which this package compiles a function."""

from collections.abc import Callable
from contextlib import suppress
from typing import Any, TypeVar, cast

import numba
from numba.core.compiler_lock import global_compiler_lock
from numba.core.registry import CPUDispatcher

from metercast.models.compiling import subroutine
from metercast.models.compiling.cache import Cache

F = TypeVar("F", bound=Callable[..., Any])

_OPTIONS = {"nopython": True, "error_model": "numpy", "no_cfunc_wrapper": True}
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
    """Like `vectorised`, for a function that compiled code calls and that allocates nothing.

    It keeps no reference counts, and becomes machine code only as part of its callers. Called from
    Python, it is the plain function.
    """
    options = {"fastmath": _REORDER, "_nrt": False, "no_cpython_wrapper": True}
    subroutine.register(function, _OPTIONS | options)
    return function


def inlined(function: F) -> F:
    """Paste into compiled callers. numba cannot return a tuple that holds a record otherwise."""
    return cast(F, numba.njit(inline="always")(function))


class _Dispatcher(CPUDispatcher):
    _cache: Any

    def get_call_template(self, args: Any, kws: Any) -> Any:
        """Compile once for all constant arguments, where numba would compile once for each."""
        return super().get_call_template(tuple(map(numba.types.unliteral, args)), kws)

    @global_compiler_lock  # two threads may make the first call together
    def compile(self, sig: Any) -> Any:
        try:
            return super().compile(sig)
        finally:
            if isinstance(self._cache, Cache):
                self._cache.unlock()


def _compile(function: F, fastmath: bool | set[str], allocates: bool = True) -> F:
    options = _OPTIONS | {"fastmath": fastmath, "nogil": True, "_nrt": allocates}
    dispatcher: Any = _Dispatcher(function, targetoptions=options)
    with suppress(RuntimeError):  # no folder is writable: compile in every process
        dispatcher._cache = Cache(function)
    return cast(F, dispatcher)
