"""Blocks of lines that can be put back, and cut where a table's header comes again."""

import re
from collections import deque
from collections.abc import Iterable, Iterator
from functools import lru_cache
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from metercast.stream.inputs.parsing import arrow
from metercast.stream.inputs.parsing.chunks import Ahead
from metercast.stream.inputs.parsing.lines import Block
from metercast.stream.inputs.tables.decoder import SplitBlock
from metercast.stream.inputs.tables.header import Header, is_row
from metercast.stream.inputs.tables.sheet import MOST_TITLE_LINES

# A header has a letter, and no date.
_DATED = r"(?s).*(?:\d{4}-\d\d-\d\d|\d[./]\d\d?[./]\d\d).*"
_BARE = r"[\s\d,;.|\x1a-]*"
_STARTS_WITH_DATE = re.compile(rb'[\s"]*\d+[-/.]\d+[-/.]\d')
_MOST_TITLE_BYTES = 1 << 16


class BlockQueue:
    """Damage in the source is raised by `close`, after all that precedes it has been used."""

    def __init__(self, blocks: Iterator[Block]) -> None:
        self._source = Ahead(blocks)
        self._waiting: deque[Block] = deque()

    def __iter__(self) -> Iterator[Block]:
        while (block := self.pop()) is not None:
            yield block

    def pop(self) -> Block | None:
        return self._waiting.popleft() if self._waiting else next(iter(self._source), None)

    def put_back(self, blocks: Iterable[Block]) -> None:
        self._waiting.extendleft(reversed([block for block in blocks if block.data]))

    def close(self) -> None:
        next(self._source.rest(), None)


class LaterHeader(NamedTuple):
    start: int  # the first of the lines above it that belong to it
    line: int


class HeaderFinder:
    """Looks for headers among the lines that the current table's decoder cannot read."""

    def __init__(self, header: Header) -> None:
        self._header = header
        self._is_header = lru_cache(maxsize=1024)(header.is_like)

    def find(self, split: SplitBlock) -> tuple[list[LaterHeader], int]:
        """The block's headers, and where the lines start that could lead up to one after it."""
        unreadable, count = split.unreadable(), len(split.whole)
        if not self._header.cells or not unreadable.any():
            return [], count
        sizes = np.diff(split.bounds)
        lines = np.flatnonzero(unreadable & (sizes > 3) & (sizes < _MOST_TITLE_BYTES))
        texts = arrow.take(split.lines, lines)
        found: list[LaterHeader] = []
        for line in lines[~(arrow.matches(texts, _DATED) | arrow.matches(texts, _BARE))].tolist():
            if self._is_header(split.line(line)):
                floor = found[-1].line + 1 if found else 0
                found.append(LaterHeader(self._start(split, unreadable, line, floor), line))
        return found, count if found else self._start(split, unreadable, count, 0)

    def _start(self, split: SplitBlock, unreadable: np.ndarray, line: int, floor: int) -> int:
        """The first of the lines before `line` that are neither rows nor damaged rows."""
        start = line
        while start > floor and unreadable[start - 1]:
            if (
                line - start >= MOST_TITLE_LINES - 1
                or split.bounds[line] - split.bounds[start - 1] > _MOST_TITLE_BYTES
            ):
                return line
            text = split.line(start - 1)
            if _STARTS_WITH_DATE.match(text) or is_row(text, self._header.delimiter):
                break
            start -= 1
        return start


def cut(split: SplitBlock, *lines: int) -> list[Block]:
    """The block in pieces that start at these lines. What precedes the first is dropped."""
    block, bounds = split.block, split.bounds
    edges = pairwise([*lines, len(split.whole)])
    return [Block(block.first + a, block.data[bounds[a] : bounds[b]]) for a, b in edges]
