"""Arrays without the heap, for compiled functions that keep no reference counts."""

import math
from typing import Any

from numba import types
from numba.core import cgutils
from numba.extending import intrinsic


def _type_scratch(_context: Any, shape: Any, dtype: Any) -> Any:
    """`scratch(SHAPE, dtype)` is `np.empty` on the caller's stack, for a constant shape."""
    sizes: Any = shape.types if isinstance(shape, types.Tuple | types.UniTuple) else [shape]
    if not all(isinstance(size, types.IntegerLiteral) for size in sizes):
        return None
    kind = types.Array(dtype.instance_type, len(sizes), "C")

    def build(context: Any, builder: Any, _signature: Any, _arguments: Any) -> Any:
        lengths = [size.literal_value for size in sizes]
        with builder.goto_entry_block():
            data = builder.alloca(context.get_data_type(kind.dtype), math.prod(lengths))
            data.align = 64
        return _array(context, builder, kind, data, [cgutils.intp_t(n) for n in lengths])

    return kind(shape, dtype), build


def _type_view(_context: Any, memory: Any, offset: Any, shape: Any, dtype: Any) -> Any:
    """`view(memory, offset, shape, dtype)` lays an array over an array's bytes, or at an address.

    Nothing is checked, and the caller keeps the memory alive.
    """
    kind = types.Array(dtype.dtype, len(shape), "C")

    def build(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        if isinstance(memory, types.Array):
            start = context.make_array(memory)(context, builder, arguments[0]).data
        else:
            start = builder.inttoptr(arguments[0], cgutils.voidptr_t)
        data = builder.gep(builder.bitcast(start, cgutils.voidptr_t), [arguments[1]])
        return _array(context, builder, kind, data, cgutils.unpack_tuple(builder, arguments[2]))

    return kind(memory, types.intp, types.UniTuple(types.intp, len(shape)), dtype), build


def _array(context: Any, builder: Any, kind: Any, data: Any, lengths: list[Any]) -> Any:
    strides = [cgutils.intp_t(context.get_abi_sizeof(context.get_data_type(kind.dtype)))]
    for length in reversed(lengths[1:]):
        strides.insert(0, builder.mul(strides[0], length))
    array = context.make_array(kind)(context, builder)
    data = builder.bitcast(data, array.data.type)
    context.populate_array(
        array, data=data, shape=lengths, strides=strides, itemsize=strides[-1], meminfo=None
    )
    return array._getvalue()


def _type_move(_context: Any, target: Any, source: Any) -> Any:
    """`move(target, source)` copies as far as both go. They are contiguous and may overlap."""
    if target.dtype != source.dtype or target.layout != "C" or source.layout != "C":
        return None

    def build(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        to, of = (
            context.make_array(kind)(context, builder, value)
            for kind, value in zip(signature.args, arguments, strict=True)
        )
        count = builder.select(builder.icmp_signed("<", to.nitems, of.nitems), to.nitems, of.nitems)
        cgutils.raw_memmove(builder, to.data, of.data, count, to.itemsize)
        return context.get_dummy_value()

    return types.none(target, source), build


scratch: Any = intrinsic(prefer_literal=True)(_type_scratch)
view: Any = intrinsic(_type_view)
move: Any = intrinsic(_type_move)
