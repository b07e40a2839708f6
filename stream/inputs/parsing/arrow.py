"""Conversions between Arrow and numpy. They use buffers, because pyarrow's own import pandas."""

from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
from numpy.typing import DTypeLike, NDArray


def to_numpy(array: pa.Array, kind: DTypeLike) -> NDArray[Any]:
    """A read-only view of a fixed-width array without nulls."""
    if not len(array):
        return np.empty(0, kind)
    return np.frombuffer(array.buffers()[1], kind)[array.offset : array.offset + len(array)]


def as_array(column: pa.ChunkedArray) -> pa.Array:
    return column.chunk(0) if column.num_chunks == 1 else column.combine_chunks()


def without_dictionary(column: pa.ChunkedArray) -> pa.ChunkedArray:
    """The column with its values written out, and with text in the ordinary string type."""
    if pa.types.is_dictionary(column.type):
        if column.type.value_type == pa.string_view():
            column = column.cast(pa.dictionary(column.type.index_type, pa.string()))
        column = column.cast(column.type.value_type)
    return column.cast(pa.string()) if column.type == pa.string_view() else column


def from_integers(numbers: NDArray[Any]) -> pa.Array:
    buffer = pa.py_buffer(numbers.astype(np.int64))
    return pa.Array.from_buffers(pa.int64(), len(numbers), [None, buffer])


def take(array: pa.Array, rows: NDArray[np.intp]) -> pa.Array:
    return array.take(from_integers(rows))


def matches(array: pa.Array, pattern: str) -> NDArray[np.bool_]:
    """Which cells match the pattern from end to end."""
    found = pc.match_substring_regex(array, f"^(?:{pattern})$")
    return to_numpy(found.cast(pa.uint8()), np.bool_)


def contains(array: pa.Array, part: bytes) -> NDArray[np.bool_]:
    return to_numpy(pc.match_substring(array, part).cast(pa.uint8()), np.bool_)


def split_lines(data: bytes) -> tuple[pa.Array, NDArray[np.int32]]:
    """The lines, each with its LF, and the offsets of their bounds."""
    ends = np.flatnonzero(np.frombuffer(data, np.uint8) == ord("\n")) + 1
    bounds = np.concatenate([[0], ends]).astype(np.int32)
    buffers = [None, pa.py_buffer(bounds), pa.py_buffer(data)]
    return pa.Array.from_buffers(pa.binary(), len(ends), buffers), bounds
