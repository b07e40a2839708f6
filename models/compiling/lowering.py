"""Generates less LLVM code than numba does, for functions that keep no reference counts.

numba copies every variable, and every array that is indexed, to the stack, and leaves it to LLVM
to take the copies out again. Writing, parsing and removing them is a third of the compiler's work.
"""

from collections import defaultdict
from typing import Any

from numba.core import cgutils, ir, lowering, typed_passes, types
from numba.core.analysis import compute_cfg_from_blocks
from numba.core.compiler_machinery import register_pass
from numba.np import arrayobj


class _DirectLower(lowering.Lower):
    def init(self) -> None:
        super().init()
        self._constant_names = _assigned_once_before_use(self.blocks)
        self._values: dict[str, Any] = {}

    def storevar(self, value: Any, name: str, argidx: int | None = None) -> None:
        if name in self._constant_names:
            self._values[name] = value
        else:
            super().storevar(value, name, argidx)

    def loadvar(self, name: str) -> Any:
        return self._values[name] if name in self._constant_names else super().loadvar(name)

    def lower_getitem(self, resty: Any, expr: Any, value: Any, index: Any, signature: Any) -> Any:
        if (address := self._address(value, index, signature)) is None:
            return super().lower_getitem(resty, expr, value, index, signature)
        kind = signature.args[0]
        element = arrayobj.load_item(self.context, self.builder, kind, address)
        return self.context.cast(self.builder, element, kind.dtype, resty)

    def lower_setitem(self, target_var: Any, index_var: Any, value_var: Any, signature: Any) -> Any:
        if (address := self._address(target_var, index_var, signature)) is None:
            return super().lower_setitem(target_var, index_var, value_var, signature)
        kind, _, given = signature.args
        element = self.context.cast(
            self.builder, self._cast_var(value_var, given), given, kind.dtype
        )
        return arrayobj.store_item(self.context, self.builder, kind, element, address)

    def _address(self, array: Any, index: Any, signature: Any) -> Any:
        """Where one number of a contiguous array lies, or None for any other kind of indexing."""
        kind, index_kind = signature.args[:2]
        is_tuple = isinstance(index_kind, types.BaseTuple)
        axes = list(index_kind) if is_tuple else [index_kind]
        if not (
            type(kind) is types.Array
            and kind == self.typeof(array.name)
            and kind.layout == "C"
            and isinstance(kind.dtype, types.Number)
            and len(axes) == kind.ndim > 0
            and all(axis in (types.intp, types.uintp) for axis in axes)
            and not self.context.enable_boundscheck
        ):
            return None
        builder, model = self.builder, self.context.data_model_manager[kind]
        value, given = self.loadvar(array.name), self._cast_var(index, index_kind)
        shape = cgutils.unpack_tuple(builder, model.get(builder, value, "shape"))
        indices = [
            arrayobj.fix_integer_index(self.context, builder, axis, place, length)
            for axis, place, length in zip(
                axes,
                cgutils.unpack_tuple(builder, given) if is_tuple else [given],
                shape,
                strict=True,
            )
        ]
        offset = indices[0]
        for place, length in zip(indices[1:], shape[1:], strict=True):
            offset = builder.add(builder.mul(offset, length), place)
        return builder.gep(model.get(builder, value, "data"), [offset])


def _assigned_once_before_use(blocks: Any) -> set[str]:
    """The variables whose only assignment precedes each use, both when run and when lowered."""
    assigned, used = defaultdict(list), defaultdict(set)
    for label, block in blocks.items():
        for statement in block.body:
            if isinstance(statement, ir.Assign):
                assigned[statement.target.name].append(label)
            for variable in statement.list_vars():
                used[variable.name].add(label)
    dominators = compute_cfg_from_blocks(blocks).dominators()
    return {
        name
        for name, (label, *others) in assigned.items()
        if not others
        and all(label <= use and label in dominators.get(use, ()) for use in used[name])
    }


@register_pass(mutates_CFG=True, analysis_only=False)
class DirectLowering(typed_passes.BaseNativeLowering):
    """Takes the place of numba's `NativeLowering` pass."""

    _name: Any = "metercast_direct_lowering"

    @property
    def lowering_class(self) -> type:
        return _DirectLower
