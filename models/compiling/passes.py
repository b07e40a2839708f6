"""numba's compiler, without the work that makes no difference to the code that it produces."""

import gc
from collections.abc import Iterator
from contextlib import contextmanager
from types import CodeType
from typing import Any

from numba.core import compiler, typed_passes, types, untyped_passes
from numba.core.targetconfig import ConfigStack

_ALLOCATIONS_BETWEEN_COLLECTIONS = 1_000_000
_FunctionType: Any = types.functions.BaseFunction
_resolve_call = _FunctionType.get_call_type


class QuickCompiler(compiler.Compiler):
    """Leaves out the passes that have nothing to do in the function at hand."""

    def define_pipelines(self) -> list[Any]:
        # Loading cached code does not need this module, which takes long to import.
        from metercast.models.compiling.lowering import DirectLowering

        changes: dict[Any, Any] = {}
        if not any(
            isinstance(constant, CodeType) for constant in self.state.func_id.code.co_consts
        ):
            changes[untyped_passes.InlineClosureLikes] = None
            changes[untyped_passes.MakeFunctionToJitFunction] = None
        if not self.state.flags.nrt:
            changes[typed_passes.NopythonRewrites] = None  # fuses expressions that allocate
            changes[typed_passes.IRLegalization] = None  # marks where references are dropped
            changes[typed_passes.NativeLowering] = DirectLowering
        (manager,) = super().define_pipelines()
        passes = [(changes.get(step, step), description) for step, description in manager.passes]
        manager.passes = [(step, description) for step, description in passes if step is not None]
        manager.finalize()
        return [manager]


@contextmanager
def compiling_quickly() -> Iterator[None]:
    """Remember the types of calls, and collect garbage rarely. Hold numba's compiler lock.

    numba would work out the type of `a + b` many times for each sum in the source. It also makes
    millions of objects, which Python would scan again and again.
    """
    thresholds = gc.get_threshold()
    if _FunctionType.get_call_type is not _resolve_call:  # an outer block has done this already
        yield
        return
    _FunctionType.get_call_type = _remembering_resolver()
    if thresholds[0]:  # 0 means that the program has switched collection off
        gc.set_threshold(max(thresholds[0], _ALLOCATIONS_BETWEEN_COLLECTIONS))
    try:
        yield
    finally:
        _FunctionType.get_call_type = _resolve_call
        gc.set_threshold(*thresholds)


def _remembering_resolver() -> Any:
    known: dict[Any, tuple[Any, Any]] = {}

    def get_call_type(function: Any, context: Any, args: Any, kws: Any) -> Any:
        flags = ConfigStack.top_or_none()
        if kws or flags is None or not all(isinstance(arg, types.Type) for arg in args):
            return _resolve_call(function, context, args, kws)
        # An overloaded function is compiled with the flags of its caller.
        key = (
            function._code,
            flags.nrt,
            bool(flags.fastmath),
            flags.error_model,
            *(arg._code for arg in args),
        )
        if key not in known:
            signature = _resolve_call(function, context, args, kws)
            known[key] = signature, function._impl_keys[signature.args]
        signature, implementation = known[key]
        function._impl_keys[signature.args] = implementation
        return signature

    return get_call_type
