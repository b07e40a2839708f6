"""Cuts a stream of bytes into numbered blocks of whole lines."""

import codecs
import re
from collections.abc import Iterator
from itertools import chain
from typing import NamedTuple

import numpy as np

from metercast.stream.common.errors import InputError
from metercast.stream.inputs.parsing.chunks import ExcessiveInput

LONGEST_LINE = 1 << 20
ENDLESS_LINE = 64 << 20  # past this, the source has no lines at all
MOST_BLANK_LINES = 1_100_000  # between other lines; more than a spreadsheet has rows

_BLANK = b" \t\r\n,;"
_BLANK_LINE = re.compile(rb"^[ \t\r,;]*\n", re.MULTILINE)
_LONG_STRETCH = 1 << 16  # bytes of blank lines at a block's end that are counted and not handed on
_SHORT_LINE = 8  # bytes; a block whose lines are shorter on average is mostly blank

_WIDE_MARKS = {
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
}
_UNMARKED: dict[tuple[bool, ...], str] = {
    (False, True) * 2: "utf-16-le",
    (True, False) * 2: "utf-16-be",
}


class Block(NamedTuple):
    """Lines that each end in LF; none while a live source is quiet."""

    first: int  # the number of the first line
    data: bytes


def read_blocks(chunks: Iterator[bytes], name: str) -> Iterator[Block]:
    """Blocks of UTF-8 lines. An endless line is cut short, though still over `LONGEST_LINE`."""
    number, rest = 1, b""
    unbroken = blank = handed_on = 0
    for chunk in _with_lf(_as_utf8(chunks, name)):
        end = chunk.rfind(b"\n") + 1
        if (unbroken := 0 if end else unbroken + len(chunk)) > ENDLESS_LINE:
            raise InputError(f"{name} line {number} has no end within {ENDLESS_LINE >> 20} MiB")
        data = rest + memoryview(chunk)[:end] if end else b""
        rest = (chunk[end:] if end else rest + chunk)[: LONGEST_LINE + 1]
        kept, count = _without_blank_end(data), _count_lines(data)
        handed_on += count if kept is data else _count_lines(kept)
        if len(data) < _SHORT_LINE * count:
            blank += len(_BLANK_LINE.findall(kept))
            if blank > max(MOST_BLANK_LINES, 0.9 * handed_on):
                raise ExcessiveInput(
                    f"{name} has over {MOST_BLANK_LINES:,} blank lines and hardly any others; "
                    "remove them"
                )
        yield Block(number, kept)
        number += count
    if rest:
        yield Block(number, rest + b"\n")


def numbered_lines(block: Block, blank: bytes) -> Iterator[tuple[int, bytes]]:
    """The lines that have something besides the `blank` characters, each with its number."""
    if block.data.strip(blank + b"\n"):
        for number, line in enumerate(block.data.split(b"\n"), block.first):
            if line.strip(blank):
                yield number, line


def _count_lines(data: bytes) -> int:
    return int(np.count_nonzero(np.frombuffer(data, np.uint8) == ord("\n")))


def _without_blank_end(data: bytes) -> bytes:
    if len(data) < _LONG_STRETCH or data[-_LONG_STRETCH:].strip(_BLANK):
        return data
    content = len(data.rstrip(_BLANK))
    return data[: data.index(b"\n", content) + 1] if content else b""


def _as_utf8(chunks: Iterator[bytes], name: str) -> Iterator[bytes]:
    """Follow the byte-order mark, if there is one, and drop it."""
    head = b""
    for chunk in chunks:
        head += chunk
        if len(head) >= 4:
            break
        yield b""
    encoding = next((codec for mark, codec in _WIDE_MARKS.items() if head.startswith(mark)), None)
    if encoding is None:  # ASCII in UTF-16 without a mark
        zeros = [byte == 0 for byte in head[:4]]
        encoding = _UNMARKED.get(tuple(zeros))
    if encoding is None:
        yield head.removeprefix(codecs.BOM_UTF8)
        yield from chunks
        return
    decoder = codecs.getincrementaldecoder(encoding)()
    try:
        for chunk in chain([head], chunks):
            yield decoder.decode(chunk).encode()
        decoder.decode(b"", final=True)
    except UnicodeError:
        raise InputError(f"{name} is not valid {encoding.upper()}; save it as UTF-8") from None


def _with_lf(chunks: Iterator[bytes]) -> Iterator[bytes]:
    """Make line ends LF. A lone CR ends lines only if it ends the first one."""
    lone_cr: bool | None = None
    held = b""
    for chunk in chunks:
        chunk, held = held + chunk, b""
        if chunk.endswith(b"\r") and not lone_cr:  # its LF may be in the next chunk
            kept = max(len(chunk.rstrip(b"\r")), len(chunk) - 2)
            chunk, held = chunk[:kept], chunk[kept:]
        if b"\r" in chunk:
            chunk = chunk.replace(b"\r\n", b"\n").replace(b"\r\n", b"\n")  # also CR CR LF
        if lone_cr is None and (b"\r" in chunk or b"\n" in chunk):
            lone_cr = b"\r" in chunk.partition(b"\n")[0]
        yield chunk.replace(b"\r", b"\n") if lone_cr else chunk
