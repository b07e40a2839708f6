"""Splits blocks of CSV into cells. One line is one row, so a stray quote spoils only its row."""

import re
from codecs import BOM_UTF8

import numpy as np
import pyarrow as pa
from numpy.typing import NDArray
from pyarrow import csv

from metercast.stream.inputs.parsing import arrow
from metercast.stream.inputs.parsing.lines import LONGEST_LINE


class Splitter:
    def __init__(self, delimiter: str, width: int, used: set[int], least_width: int) -> None:
        """A row may leave out the cells after `least_width`."""
        self._least_width = least_width
        self._delimiter, self._width, self._used = delimiter, width, sorted(used)
        mark = f"\\x{ord(delimiter):02x}"
        # Spreadsheets write ="007" to keep a number as text.
        cell = rf'(?:"(?:[^"\r]|"")*" *|(?:=| +)"[^"\r{mark}]*" *|[^"\r{mark}]*)'
        self._row = rf"{cell}(?:{mark}{cell})" + (f"{{{width - 1}}}\n" if width < 200 else "*\n")
        self._cell = re.compile(rf"{cell}{mark}".encode())

    def __call__(
        self, data: bytes, lines: pa.Array, short: NDArray[np.bool_]
    ) -> tuple[dict[int, pa.Array], NDArray[np.bool_]]:
        """The used columns of the well-formed lines, and which lines those are."""
        if self._delimiter == " ":  # columns are often aligned by more spaces
            data = re.sub(rb"(?m)^ +| +$|(?<= ) +", b"", data)
            lines = arrow.split_lines(data)[0]
        if b'"' not in data and b"\r" not in data and short.all():
            try:
                return self._read(data), short
            except pa.ArrowInvalid:
                pass
        whole = self._well_formed(lines, short)
        if ragged := self._mended(lines, np.flatnonzero(short & ~whole)):
            texts = data.split(b"\n")
            for line, text in ragged.items():
                texts[line] = text
            lines = arrow.split_lines(b"\n".join(texts))[0]
            whole = self._well_formed(lines, short)
        if not whole.any():
            return {}, whole
        kept = arrow.take(lines, np.flatnonzero(whole))
        size = np.frombuffer(kept.buffers()[1], np.int32)[len(kept)]
        return self._read(kept.buffers()[2][:size].to_pybytes()), whole

    def _well_formed(self, lines: pa.Array, short: NDArray[np.bool_]) -> NDArray[np.bool_]:
        whole = short & arrow.matches(lines, self._row)
        if self._width >= 200:  # too many cells for a pattern to count
            for line in np.flatnonzero(whole).tolist():
                whole[line] = not self.flaw(lines[line].as_py()[:-1])
        return whole

    def _mended(self, lines: pa.Array, suspects: NDArray[np.intp]) -> dict[int, bytes]:
        """The lines that become rows when empty cells are added at their end."""
        if self._least_width >= self._width:
            return {}
        mark, found = self._delimiter.encode(), {}
        texts = arrow.take(lines, suspects)
        suspects = suspects[arrow.contains(texts, mark)]
        for line, text in zip(
            suspects.tolist(), arrow.take(lines, suspects).to_pylist(), strict=True
        ):
            text = text[:-1]
            count = self._count(text) if b'"' in text else text.count(mark) + 1
            if self._least_width <= count < self._width:
                found[line] = text + mark * (self._width - count)
        return found

    def _count(self, line: bytes) -> int:
        """The number of cells, or minus the number of the first that is damaged."""
        rest, start, count = line + self._delimiter.encode(), 0, 0
        while match := self._cell.match(rest, start):
            start, count = match.end(), count + 1
        return count if start == len(rest) else -count - 1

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
        if (count := self._count(line)) < 0:
            return f"cell {-count} has a stray quote or line break"
        if count == self._width:
            return ""
        return f"the header has {self._width} cells and this row has {count}"
