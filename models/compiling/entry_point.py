"""Compiled functions that Python can call."""

from collections.abc import Callable
from contextlib import suppress
from typing import Any

from numba import types
from numba.core.compiler_lock import global_compiler_lock
from numba.core.registry import CPUDispatcher

from metercast.models.compiling.cache import Cache
from metercast.models.compiling.passes import QuickCompiler, compiling_quickly


def make_entry_point(function: Callable[..., Any], options: dict[str, Any]) -> Any:
    """A function that Python can call, and whose machine code is cached if possible."""
    dispatcher = _Dispatcher(
        function, targetoptions=options | {"nopython": True}, pipeline_class=QuickCompiler
    )
    with suppress(RuntimeError):  # no folder is writable, so every process compiles
        dispatcher._cache = Cache(function)
    return dispatcher


class _Dispatcher(CPUDispatcher):
    _cache: Any

    def get_call_template(self, args: Any, kws: Any) -> Any:
        """Compile once for all constant arguments, where numba would compile once for each."""
        return super().get_call_template(tuple(map(types.unliteral, args)), kws)

    @global_compiler_lock  # two threads may make the first call together
    def compile(self, sig: Any) -> Any:
        try:
            with compiling_quickly():
                return super().compile(sig)
        finally:
            if isinstance(self._cache, Cache):
                self._cache.unlock()
