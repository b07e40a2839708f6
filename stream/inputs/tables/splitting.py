"""Cells from blocks of CSV lines. One line is one row, so a stray quote costs only its own."""

import re
from codecs import BOM_UTF8

import numpy as np
import pyarrow as pa
from numpy.typing import NDArray
from pyarrow import csv

from metercast.stream.inputs.parsing import arrow
from metercast.stream.inputs.parsing.lines import LONGEST_LINE


class Splitter:
    def __init__(self, delimiter: str, width: int, used: set[int]) -> None:
        self._delimiter, self._width, self._used = delimiter, width, sorted(used)
        mark = "\\|" if delimiter == "|" else delimiter
        # Spreadsheets write ="007" to keep a number as text.
        cell = rf'(?:"(?:[^"\r]|"")*" *|(?:=| +)"[^"\r{mark}]*" *|[^"\r{mark}]*)'
        self._row = rf"{cell}(?:{mark}{cell})" + (f"{{{width - 1}}}\n" if width < 200 else "*\n")
        self._cell = re.compile(rf"{cell}{mark}".encode())

    def __call__(
        self, data: bytes, lines: pa.Array, short: NDArray[np.bool_]
    ) -> tuple[dict[int, pa.Array], NDArray[np.bool_]]:
        """The used columns of the well-formed lines, and which lines those are."""
        if b'"' not in data and b"\r" not in data and short.all():
            try:
                return self._read(data), short
            except pa.ArrowInvalid:
                pass
        whole = short & arrow.matches(lines, self._row)
        if self._width >= 200:  # too many cells for a pattern to count
            for line in np.flatnonzero(whole).tolist():
                whole[line] = not self.flaw(lines[line].as_py()[:-1])
        if not whole.any():
            return {}, whole
        kept = arrow.take(lines, np.flatnonzero(whole))
        size = np.frombuffer(kept.buffers()[1], np.int32)[len(kept)]
        return self._read(kept.buffers()[2][:size].to_pybytes()), whole

    def _read(self, data: bytes) -> dict[int, pa.Array]:
        used = [str(position) for position in self._used]
        titles = [str(position) for position in range(self._width)]
        if data.startswith(BOM_UTF8):  # Arrow drops one, but this one belongs to a cell
            data = BOM_UTF8 + data
        table = csv.read_csv(
            pa.BufferReader(data),
            csv.ReadOptions(use_threads=False, block_size=len(data) + 1, column_names=titles),
            csv.ParseOptions(delimiter=self._delimiter, ignore_empty_lines=False),
            csv.ConvertOptions(include_columns=used, column_types=dict.fromkeys(used, pa.binary())),
        )
        return {position: arrow.as_array(table[str(position)]) for position in self._used}

    def flaw(self, line: bytes) -> str:
        if len(line) > LONGEST_LINE:
            return f"longer than {LONGEST_LINE} bytes"
        rest, start, count = line + self._delimiter.encode(), 0, 0
        while match := self._cell.match(rest, start):
            start, count = match.end(), count + 1
        if start < len(rest):
            return f"cell {count + 1} has a stray quote or line break"
        if count == self._width:
            return ""
        return f"the header has {self._width} cells and this row has {count}"
