"""Functions that stay LLVM bitcode until an entry point links them all at once.

numba optimises every function and makes machine code of it, together with all that it calls. With
calls eight deep, that does the same work eight times, and a first run would take minutes longer.
"""

import hashlib
from collections.abc import Callable
from functools import cache
from typing import Any, NamedTuple

import llvmlite.binding as llvm
from numba.core import cgutils, codegen, compiler, types
from numba.core.imputils import lower_builtin
from numba.core.registry import cpu_target
from numba.core.typing import templates

from metercast.models.compiling.cache import Cache, CacheImpl


class _Unit(NamedTuple):
    """One function for one list of argument types."""

    symbol: str
    result: Any  # its type
    bitcode: dict[str, bytes]  # its own and its callees', each after one of its callers


def register(function: Callable[..., Any], options: dict[str, Any]) -> None:
    """Let compiled code call `function`, with positional arguments."""

    @cache
    def unit(arguments: tuple[Any, ...]) -> _Unit:
        return _load_or_build(function, options, arguments)

    class Template(templates.AbstractTemplate):
        key = function

        def generic(self, args: tuple[Any, ...], kws: dict[str, Any]) -> Any:
            arguments = tuple(map(types.unliteral, args))
            return None if kws else templates.signature(unit(arguments).result, *arguments)

    def call(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        symbol, result, bitcode = unit(signature.args)
        context.add_linking_libs(_Linkable(*item) for item in bitcode.items())
        convention = context.call_conv
        kind = convention.get_function_type(result, signature.args)
        callee = cgutils.get_or_insert_function(builder.module, kind, symbol)
        status, value = convention.call_function(builder, callee, result, signature.args, values)
        with cgutils.if_unlikely(builder, status.is_error):
            convention.return_status_propagate(builder, status)
        return value

    templates.infer_global(function, types.Function(Template))
    lower_builtin(function, types.VarArg(types.Any))(call)


def _load_or_build(function: Any, options: dict[str, Any], arguments: tuple[Any, ...]) -> _Unit:
    try:
        store = _UnitCache(function)
    except RuntimeError:  # no folder is writable
        return _build(function, options, arguments)
    try:
        unit = store.load_overload(arguments, cpu_target.target_context)
        if unit is None:
            unit = _build(function, options, arguments)
            store.save_overload(arguments, unit)
        return unit
    finally:
        store.unlock()


def _build(function: Any, options: dict[str, Any], arguments: tuple[Any, ...]) -> _Unit:
    context = cpu_target.target_context
    flags: Any = compiler.Flags()
    cpu_target.options.parse_as_flags(flags, options)
    flags.no_compile = True
    library = _Library(context.codegen(), function.__qualname__)
    built = compiler.compile_extra(
        cpu_target.typing_context, context, function, arguments, None, flags, {}, library
    )
    # numba's own symbol differs between processes, and cached callers must find this one.
    digest = hashlib.sha256(str(arguments).encode()).hexdigest()[:12]
    symbol = f"{function.__module__}.{function.__qualname__}.{digest}"
    module = library._get_module_for_linking()
    module.get_function(built.fndesc.mangled_name).name = symbol
    bitcode = {symbol: module.as_bitcode(), **library.callees}
    return _Unit(symbol, built.signature.return_type, bitcode)


class _Linkable(NamedTuple):
    """Bitcode that passes for a finished numba library."""

    symbol: str
    bitcode: bytes

    @property
    def _reload_init(self) -> tuple[()]:
        return ()

    def _ensure_finalized(self) -> None:
        pass

    def _get_module_for_linking(self) -> Any:
        return llvm.parse_bitcode(self.bitcode)


class _Library(codegen.JITCodeLibrary):
    """Collects a function's code, but leaves its callees out and makes no machine code."""

    def __init__(self, generator: Any, name: str) -> None:
        super().__init__(generator, name)
        self.callees: dict[str, bytes] = {}

    def add_linking_library(self, library: Any) -> None:
        if isinstance(library, _Linkable):
            self.callees[library.symbol] = library.bitcode
        else:
            super().add_linking_library(library)

    def _optimize_final_module(self) -> None:
        pass

    def _finalize_final_module(self) -> None:
        self._finalized = True


class _UnitCacheImpl(CacheImpl):
    def rebuild(self, target_context: Any, payload: Any) -> _Unit:
        return _Unit(*payload)


class _UnitCache(Cache):
    _impl_class = _UnitCacheImpl

    def _save_overload(self, sig: Any, data: _Unit) -> None:
        self._impl.locator.ensure_cache_path()
        self._cache_file.save(
            self._index_key(sig, cpu_target.target_context.codegen()), tuple(data)
        )
