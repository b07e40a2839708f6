"""Turns one function into LLVM bitcode or into object code, and loads object code."""

from typing import Any, NamedTuple

import llvmlite.binding as llvm
from numba.core import codegen
from numba.core.registry import cpu_target

_loaded: set[str] = set()  # the symbols of the object code in this process


class ObjectCode(NamedTuple):
    """The machine code of one function. Calling it loads the code into this process.

    numba stores such callables with a cached function, and calls them before it loads that one.
    """

    symbol: str
    content: bytes

    def __call__(self) -> None:
        if self.symbol not in _loaded:
            engine = cpu_target.target_context.codegen()._engine._ee
            engine.add_object_file(llvm.ObjectFileRef.from_data(self.content))
            _loaded.add(self.symbol)


class BitcodeLibrary(codegen.JITCodeLibrary):
    """Collects a function's code as numba generates it, and stops short of machine code."""

    def __init__(self, name: str) -> None:
        super().__init__(cpu_target.target_context.codegen(), name)

    def bitcode(self, mangled_name: str, symbol: str) -> bytes:
        """The function under the name `symbol`, in a form that many callers can link."""
        super()._optimize_functions(self._final_module)  # once here, not in each caller
        module = self._get_module_for_linking()
        module.get_function(mangled_name).name = symbol
        return bytes(module.as_bitcode())

    def object_code(self, mangled_name: str, symbol: str, callees: list[bytes]) -> ObjectCode:
        """Link the bitcode of the callees, optimise the whole, and export only `symbol`."""
        module = self._final_module
        module.get_function(mangled_name).name = symbol
        for bitcode in callees:
            module.link_in(llvm.parse_bitcode(bitcode))
        for value in (*module.functions, *module.global_variables):
            if not value.is_declaration and value.name != symbol:
                value.linkage = "private"  # the loader would confuse "internal" ones of one name
        super()._optimize_final_module()
        return ObjectCode(symbol, self._codegen._tm.emit_object(module))

    # numba calls these three as it goes. The methods above do what is needed of them.

    def _optimize_functions(self, ll_module: Any) -> None:
        ll_module.data_layout = self._codegen._data_layout

    def _optimize_final_module(self) -> None:
        pass

    def _finalize_final_module(self) -> None:
        self._finalized = True
