"""Compiled functions that only compiled code calls.

numba optimises every function and makes machine code of it, together with all that it calls. With
calls eight deep, that does the same work eight times. Here a short subroutine stays LLVM bitcode,
which its callers link and may inline. A long one, which LLVM would not inline anyway, becomes
object code once, and all its callers share that.

A caller needs to know only the type of a callee's result. So a long subroutine that returns None is
not compiled until its entry point is linked, and then two processes share that work.
"""

import hashlib
from collections import deque
from collections.abc import Callable, Iterable
from contextlib import ExitStack
from functools import cache
from typing import Any, NamedTuple

import llvmlite.binding as llvm
from numba.core import cgutils, compiler, errors, types
from numba.core.compiler_lock import global_compiler_lock
from numba.core.imputils import lower_builtin
from numba.core.registry import cpu_target
from numba.core.typing import templates

from metercast.models.compiling import progress
from metercast.models.compiling.cache import Cache, CacheImpl
from metercast.models.compiling.machine_code import BitcodeLibrary, ObjectCode
from metercast.models.compiling.passes import QuickCompiler, compiling_quickly
from metercast.models.compiling.second_process import second_process

_LONG = 1100  # bytes of Python bytecode, about 20 lines; LLVM does inline some shorter functions
_WORTH_SHARING = 20  # functions; fewer are compiled before a second process has started


class _Call(NamedTuple):
    """One subroutine with one list of argument types."""

    function: Callable[..., Any]
    arguments: tuple[Any, ...]

    @property
    def symbol(self) -> str:
        """numba's own symbol differs between processes, and cached callers must find this one."""
        digest = hashlib.sha256(str(self.arguments).encode()).hexdigest()[:12]
        return f"{self.function.__module__}.{self.function.__qualname__}.{digest}"

    @property
    def is_long(self) -> bool:
        return _is_long(self.function)

    @property
    def can_wait(self) -> bool:
        return self.is_long and self.function.__annotations__.get("return", Any) in (None, "None")


class _Code(NamedTuple):
    """What a caller must link in order to call a subroutine."""

    result: Any  # its type
    bitcode: dict[str, bytes]  # by symbol, each after one of its callers
    objects: list[ObjectCode]
    long_calls: list[_Call]  # whose object code is needed too, and may not exist yet


_options: dict[Callable[..., Any], dict[str, Any]] = {}
_known: dict[_Call, _Code] = {}


def register_subroutine(function: Callable[..., Any], options: dict[str, Any]) -> None:
    """Let compiled code call `function`."""
    _options[function] = options | {"nopython": True, "no_cpython_wrapper": True}

    class Template(templates.AbstractTemplate):
        key = function

        def generic(self, args: tuple[Any, ...], kws: dict[str, Any]) -> Any:
            call = _Call(function, tuple(map(types.unliteral, args)))
            return None if kws else templates.signature(_needs(call).result, *call.arguments)

    def lower(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        call = _Call(function, signature.args)
        result, bitcode, objects, long_calls = _needs(call)
        context.add_linking_libs(_Linkable(symbol, code) for symbol, code in bitcode.items())
        context.add_linking_libs([_Linkable(call.symbol, None, (*objects,), (*long_calls,))])
        convention = context.call_conv
        kind = convention.get_function_type(result, signature.args)
        callee = cgutils.get_or_insert_function(builder.module, kind, call.symbol)
        status, value = convention.call_function(builder, callee, result, signature.args, values)
        with cgutils.if_unlikely(builder, status.is_error):
            convention.return_status_propagate(builder, status)
        return value

    templates.infer_global(function, types.Function(Template))
    lower_builtin(function, types.VarArg(types.Any))(lower)


@cache
def _is_long(function: Callable[..., Any]) -> bool:
    """Whether a function, or one that it calls, is too long to gain from being inlined."""
    if "<locals>" in function.__qualname__:  # its symbol might not be unique in the process
        return False
    return any(len(other.__code__.co_code) >= _LONG for other in progress.reachable([function]))


def _needs(call: _Call) -> _Code:
    if call.is_long:
        return _Code(types.none if call.can_wait else _code_of(call).result, {}, [], [call])
    return _code_of(call)


@global_compiler_lock
def _objects_of(calls: Iterable[_Call], share: bool = False) -> set[ObjectCode]:
    """The object code of these subroutines and of all that they call.

    Two processes can do this at the same time. Each takes the subroutines that the other has not
    locked, and finds the rest in the cache.
    """
    pending, objects = deque(calls), set()
    seen, locked_in_a_row = set(pending), 0
    with compiling_quickly(), ExitStack() as stack:
        if share and _is_worth_sharing(pending):
            stack.enter_context(second_process(_objects_of, list(pending)))
        while pending:
            call = pending.popleft()
            try:
                code = _code_of(call, wait=locked_in_a_row > len(pending))
            except BlockingIOError:
                pending.append(call)
                locked_in_a_row += 1
                continue
            locked_in_a_row = 0
            objects.update(code.objects)
            pending.extend(callee for callee in code.long_calls if callee not in seen)
            seen.update(code.long_calls)
    return objects


def _is_worth_sharing(calls: Iterable[_Call]) -> bool:
    functions = [call.function for call in calls]
    if not functions or _cache_of(functions[0]) is None:
        return False
    done = {call.function for call in _known}
    return len(progress.reachable(functions) - done) >= _WORTH_SHARING


def _code_of(call: _Call, wait: bool = True) -> _Code:
    """From memory, from the cache, or newly compiled."""
    if call in _known:
        return _known[call]
    if (store := _cache_of(call.function)) is None:
        code = _build(call)
    else:
        try:
            code = store.load_overload(call.arguments, cpu_target.target_context, wait)
            if code is None:
                code = _build(call)
                store.save_overload(call.arguments, code)
        finally:
            store.unlock()
    _known[call] = code
    progress.note_compiled(call.function, [callee.function for callee in code.long_calls])
    return code


def _build(call: _Call) -> _Code:
    function, arguments = call
    flags: Any = compiler.Flags()
    cpu_target.options.parse_as_flags(flags, _options[function])
    flags.no_compile = True
    library = _SubroutineLibrary(function.__qualname__)
    contexts = cpu_target.typing_context, cpu_target.target_context
    built = compiler.compile_extra(
        *contexts, function, arguments, None, flags, {}, library, QuickCompiler
    )
    result, name = built.signature.return_type, built.fndesc.mangled_name
    if call.can_wait and result != types.none:
        raise errors.TypingError(f"{function.__name__} is annotated with None but returns {result}")
    library._ensure_finalized()
    objects, long_calls = list(library._reload_init), list(library.long_calls)
    if call.is_long:
        own = library.object_code(name, call.symbol, list(library.callees.values()))
        return _Code(result, {}, [own, *objects], long_calls)
    bitcode = {call.symbol: library.bitcode(name, call.symbol), **library.callees}
    return _Code(result, bitcode, objects, long_calls)


class _Linkable(NamedTuple):
    """A subroutine's code, in a form that numba takes for a finished library of its own."""

    symbol: str
    bitcode: bytes | None
    objects: tuple[ObjectCode, ...] = ()
    long_calls: tuple[_Call, ...] = ()

    @property
    def _reload_init(self) -> set[ObjectCode]:
        """numba asks for this as it links an entry point, so now all code must exist."""
        objects = {*self.objects, *_objects_of(self.long_calls, share=True)}
        for load in objects:
            load()
        return objects

    def _ensure_finalized(self) -> None:
        pass

    def _get_module_for_linking(self) -> Any:
        return llvm.parse_bitcode(self.bitcode) if self.bitcode else llvm.parse_assembly("")


class _SubroutineLibrary(BitcodeLibrary):
    """Notes which subroutines a function calls, instead of linking them."""

    def __init__(self, name: str) -> None:
        super().__init__(name)
        self.callees: dict[str, bytes] = {}
        self.long_calls: dict[_Call, None] = {}  # a set that keeps its order

    def add_linking_library(self, library: Any) -> None:
        if not isinstance(library, _Linkable):
            super().add_linking_library(library)
        elif library.bitcode:
            self.callees[library.symbol] = library.bitcode
        else:
            self._reload_init.update(library.objects)
            self.long_calls |= dict.fromkeys(library.long_calls)


class _CodeCacheImpl(CacheImpl):
    def rebuild(self, target_context: Any, payload: Any) -> Any:
        return payload


class _CodeCache(Cache):
    _impl_class = _CodeCacheImpl

    def _index_key(self, sig: Any, codegen: Any) -> Any:
        """An entry point of the same function has the same index, and other content."""
        return "subroutine", super()._index_key(sig, codegen)

    def _save_overload(self, sig: Any, data: _Code) -> None:
        self._impl.locator.ensure_cache_path()
        self._cache_file.save(self._index_key(sig, cpu_target.target_context.codegen()), data)


def _cache_of(function: Callable[..., Any]) -> _CodeCache | None:
    try:
        return _CodeCache(function)
    except RuntimeError:  # no folder is writable
        return None
