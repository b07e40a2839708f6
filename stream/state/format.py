"""The bytes of stored state: a checksummed, versioned envelope around plain data.

    "METERCAST" | version (u16) | CRC-32C of the rest (u32) | size (u64) | Zstandard(MessagePack)

Numbers are little-endian. Nothing in it is ever executed or unpickled. Arrays carry their type and
shape, and tables their field names, so a later release can add fields without moving the others.
Each format adds fields to the one before, and whoever reads such a field supplies its default.
"""

import struct
from typing import Any

import msgspec
import numpy as np
import pyarrow as pa
from crc32c import crc32c

from metercast.stream.common.errors import InputError

VERSION = 3
_MAGIC = b"METERCAST"
_HEADER = struct.Struct("<9sHIQ")
_LARGEST = 1 << 30


class DamagedState(Exception):
    """Stored bytes are not what was written. An earlier snapshot may still be good."""


def pack(content: dict[str, Any]) -> bytes:
    plain = msgspec.msgpack.encode(content)
    body = pa.Codec("zstd", 1).compress(plain, asbytes=True)
    return _HEADER.pack(_MAGIC, VERSION, _checksum(VERSION, len(plain), body), len(plain)) + body


def unpack(blob: bytes) -> dict[str, Any]:
    if len(blob) < _HEADER.size or not blob.startswith(_MAGIC):
        raise DamagedState("it is not metercast state")
    _, version, checksum, size = _HEADER.unpack_from(blob)
    body = blob[_HEADER.size :]
    if checksum != _checksum(version, size, body) or size > _LARGEST:
        raise DamagedState("its checksum is wrong")
    if version > VERSION:
        raise InputError(
            f"the state has format version {version} and this release reads up to {VERSION}; "
            "upgrade metercast"
        )
    try:
        return msgspec.msgpack.decode(pa.Codec("zstd").decompress(body, size), type=dict[str, Any])
    except (OSError, ValueError, msgspec.DecodeError) as error:
        raise DamagedState(f"it cannot be decoded: {error}") from None


def version_of(blob: bytes) -> int:
    """The format in which a blob that `unpack` accepts was written."""
    return int(_HEADER.unpack_from(blob)[1])


def _checksum(version: int, size: int, body: bytes) -> int:
    return crc32c(body, crc32c(struct.pack("<HQ", version, size)))


def from_array(array: np.ndarray) -> Any:
    """Plain data for `pack`. A table becomes a mapping of its columns."""
    if array.dtype.names:
        return {name: from_array(array[name]) for name in array.dtype.names}
    kind = array.dtype.newbyteorder("<")
    return [kind.str, array.shape, array.astype(kind, copy=False).tobytes()]


def to_array(data: Any) -> np.ndarray:
    kind, shape, content = data
    if np.dtype(kind).kind not in "biuf":
        raise DamagedState(f"it holds an array of type {kind}")
    return np.frombuffer(content, kind).reshape(shape)


def into_array(data: Any, out: np.ndarray) -> None:
    """Fill an array of the same shape. Columns of `out` that the data lacks stay as they are."""
    if out.dtype.names:
        for name, column in data.items():
            into_array(column, out[name])
    elif (array := to_array(data)).shape == out.shape:
        out[...] = array
    else:
        raise DamagedState(f"it holds an array of shape {array.shape} in place of {out.shape}")
