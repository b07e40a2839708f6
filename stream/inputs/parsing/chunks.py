"""Bytes from a file or a pipe as they arrive, unpacked if they are gzip.

Every stage passes on `b""` to say that a live source is quiet, so that the caller gets a turn.
"""

import io
import select
import sys
import zlib
from collections.abc import Callable, Iterator
from contextlib import nullcontext
from itertools import chain
from typing import BinaryIO, Generic, TypeVar

from metercast.stream.common.errors import InputError

CHUNK = 1 << 20
IDLE_SECONDS = 0.2
MOST_GROWTH = 200  # times the packed size, beyond the allowance; readings reach about 30
GROWTH_ALLOWANCE = (
    256 << 20
)  # for workbooks and Parquet, whose text can be far larger than they are
GZIP_ALLOWANCE = 16 << 20

T = TypeVar("T")

_GZIP = b"\x1f\x8b"


class ExcessiveInput(InputError):
    """Input so far beyond a limit that the rows before the limit are not worth delivering."""


def label(source: str) -> str:
    return "standard input" if source == "-" else source


def unreadable(source: str, error: OSError) -> InputError:
    cause = (error.strerror or str(error)).lower()
    return InputError(f"cannot read {label(source)}: {cause}; give a file of readings")


class Ahead(Generic[T]):
    """Reads ahead in a source. An error on the way is raised only after the earlier items."""

    def __init__(self, items: Iterator[T]) -> None:
        self._items = items
        self._damage: InputError | None = None

    def __iter__(self) -> Iterator[T]:
        try:
            while (item := next(self._items, None)) is not None:
                yield item
        except InputError as error:
            self._damage = error

    def rest(self) -> Iterator[T]:
        if self._damage:
            raise self._damage
        yield from self._items


def check_growth(stored: int, unpacked: int, name: str, allowance: int | None = None) -> None:
    if unpacked > (allowance or GROWTH_ALLOWANCE) + MOST_GROWTH * stored:
        raise ExcessiveInput(
            f"{name} unpacks to more than {MOST_GROWTH} times its size, unlike meter data; "
            "if it is genuine, unpack it first"
        )


def read_chunks(source: str, on_read: Callable[[int], None]) -> Iterator[bytes]:
    """The content of a path, or of `-`. `on_read` gets each count of stored bytes consumed."""
    chunks = _stored(source, on_read)
    head = b""
    for chunk in chunks:
        head += chunk
        if len(head) >= len(_GZIP):
            break
        yield b""
    chunks = chain([head], chunks)
    yield from _gunzip(chunks, label(source)) if head.startswith(_GZIP) else chunks


def _stored(source: str, on_read: Callable[[int], None]) -> Iterator[bytes]:
    if source == "-" and sys.stdin is None:
        raise InputError("standard input is closed; pipe readings in or name a file")
    try:
        with nullcontext(sys.stdin.buffer) if source == "-" else open(source, "rb") as file:
            read = getattr(file, "read1", file.read)
            size, first = CHUNK // 4, True  # gzip unpacks to several times its size
            while True:
                if not _ready(file):
                    yield b""
                    continue
                if not (chunk := read(size)):
                    return
                if first and not chunk.startswith(_GZIP):
                    size = 2 * CHUNK
                first = False
                on_read(len(chunk))
                yield chunk
    except OSError as error:
        raise unreadable(source, error) from None


def _ready(file: BinaryIO) -> bool:
    try:
        return file.seekable() or bool(select.select([file], [], [], IDLE_SECONDS)[0])
    except io.UnsupportedOperation:  # not backed by a descriptor
        return True


def _gunzip(chunks: Iterator[bytes], name: str) -> Iterator[bytes]:
    """Unlike `gzip.GzipFile`, this never waits for input, and gives all that precedes a cut."""
    member = zlib.decompressobj(wbits=31)
    stored = unpacked = 0
    try:
        for data in chunks:
            stored += len(data)
            while True:
                if member.eof and (data := data.lstrip(b"\0")):
                    member = zlib.decompressobj(wbits=31)
                text = b"" if member.eof else member.decompress(data, 2 * CHUNK)
                unpacked += len(text)
                check_growth(stored - len(member.unconsumed_tail), unpacked, name, GZIP_ALLOWANCE)
                yield text
                data = member.unused_data if member.eof and data else member.unconsumed_tail
                if not data and (member.eof or len(text) < 2 * CHUNK):
                    break
    except zlib.error as error:
        raise InputError(f"{name}: the gzip data is damaged ({error}); copy it again") from None
    if not member.eof:
        raise InputError(f"{name}: the gzip data is truncated; copy or download it again")
