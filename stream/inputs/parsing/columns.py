"""Parses columns of cells. Arrow converts the usual spellings, and `fields` parses the others."""

from collections.abc import Callable, Iterable, Iterator
from typing import Any, TypeVar

import numpy as np
import pyarrow as pa
from numpy.typing import NDArray

from metercast.stream.inputs.parsing import dates, fields
from metercast.stream.inputs.parsing.arrow import from_integers, matches, take, to_numpy
from metercast.stream.inputs.parsing.fields import Fault
from metercast.stream.inputs.parsing.read_options import DateRule

T = TypeVar("T")
Faults = dict[int, Fault]

_LOCAL = r"\d{4}-\d\d-\d\d[T ]\d\d:\d\d(?::\d\d(?:\.\d{1,6})?)?"
_ZONED = _LOCAL + r"(?:Z|[+-]\d\d(?::?\d\d)?)"
_MICROSECONDS = 1_000_000
_PROBE = 16


def times(
    cells: pa.Array, order: DateRule, faults: Faults
) -> tuple[NDArray[np.int64], NDArray[np.bool_]]:
    """Seconds since the epoch, and which of them are on the local clock."""
    time, local = np.zeros(len(cells), np.int64), np.zeros(len(cells), np.bool_)
    spellings = [(pa.timestamp("us", "UTC"), _ZONED), (pa.timestamp("us"), _LOCAL)]
    if matches(cells[:1], _LOCAL).any():
        spellings.reverse()
    left = np.arange(len(cells))
    for kind, pattern in [] if dates.is_format(order) else spellings:
        micros, done = _cast(_rows(cells, left), kind, pattern, np.int64)
        time[left], local[left] = micros // _MICROSECONDS, kind.tz is None
        left = left[~done]
        if not len(left):
            return time, local
    found, which = each_distinct(
        [cells], lambda cell: fields.parse_time(cell, order), (0, False), faults, left
    )
    time[left], local[left] = np.array(found, np.int64)[which].T
    return time, local


def numbers(
    cells: pa.Array, parse: Callable[[str], float], largest: float, faults: Faults
) -> NDArray[np.float64]:
    values, done = _cast(cells, pa.float64(), fields.NUMBER, np.float64)
    left = np.flatnonzero(~(done & (np.abs(values) <= largest)))
    if len(left):
        found, which = each_distinct([cells], parse, 0.0, faults, left)
        values[left] = np.array(found)[which]
    return values


def flags(cells: pa.Array, faults: Faults) -> NDArray[np.bool_]:
    found, which = each_distinct([cells], fields.parse_censored, False, faults)
    return np.array(found, np.bool_)[which]


def _rows(cells: pa.Array, rows: NDArray[np.intp]) -> pa.Array:
    return cells if len(rows) == len(cells) else take(cells, rows)


def distinct(parts: list[pa.Array], count: int) -> tuple[list[tuple[str, ...]], NDArray[Any]]:
    """The distinct rows of some columns in order of appearance, and which of them each row is."""
    rows: list[tuple[str, ...]] = [()]
    which: NDArray[Any] = np.zeros(count, np.int32)
    for part in parts:
        encoded = part.dictionary_encode()
        texts = [fields.as_text(cell) for cell in encoded.dictionary.to_pylist()]
        codes = to_numpy(encoded.indices, np.int32)
        pairs: Iterable[int] = range(len(texts))
        if len(rows) > 1:
            encoded = from_integers(which.astype(np.int64) * len(texts) + codes).dictionary_encode()
            pairs, codes = encoded.dictionary.to_pylist(), to_numpy(encoded.indices, np.int32)
        rows, which = [(*rows[p // len(texts)], texts[p % len(texts)]) for p in pairs], codes
    return rows, which


def each_distinct(
    parts: list[pa.Array],
    parse: Callable[..., T],
    failed: T,
    faults: Faults,
    rows: NDArray[np.intp] | None = None,
) -> tuple[list[T], NDArray[Any]]:
    """Parse each distinct one of `rows` once: the results, and which of them each row has."""
    rows = np.arange(len(parts[0])) if rows is None else rows
    cells, which = distinct([_rows(part, rows) for part in parts], len(rows))
    found: list[T] = []
    bad: Faults = {}
    for index, row in enumerate(cells):
        try:
            found.append(parse(*row))
        except Fault as fault:
            found.append(failed)
            bad[index] = fault.with_traceback(None)
    blame(faults, rows, which, bad)
    return found, which


def blame(faults: Faults, rows: NDArray[np.intp], which: NDArray[Any], bad: Faults) -> None:
    """Give each of `rows` the fault of its distinct cell, unless the row has a fault already."""
    if bad:
        hit = np.isin(which, list(bad))
        for row, index in zip(rows[hit].tolist(), which[hit].tolist(), strict=True):
            faults.setdefault(row, bad[index])


def _cast(
    cells: pa.Array, kind: pa.DataType, pattern: str, dtype: type
) -> tuple[NDArray[Any], NDArray[np.bool_]]:
    """Cast what can be cast: the results, and which cells have one."""
    text = cells.view(pa.string())
    try:
        text[:_PROBE].cast(kind)  # a cast is slow to fail when most cells do
        return to_numpy(text.cast(kind), dtype).copy(), np.ones(len(cells), np.bool_)
    except (pa.ArrowInvalid, UnicodeDecodeError):
        pass
    values: NDArray[Any] = np.zeros(len(cells), dtype)
    done = np.zeros(len(cells), np.bool_)
    likely = np.flatnonzero(matches(cells, pattern))
    for rows, part in _cast_parts(take(text, likely), likely, kind):
        values[rows], done[rows] = to_numpy(part, dtype), True
    return values, done


def _cast_parts(
    text: pa.Array, rows: NDArray[np.intp], kind: pa.DataType
) -> Iterator[tuple[NDArray[np.intp], pa.Array]]:
    """Cast ever smaller parts, to isolate cells such as 30 February that fail the cast."""
    try:
        yield rows, text.cast(kind)
    except pa.ArrowInvalid:
        if len(rows) > 8 * _PROBE:
            size = len(rows) // 8 + 1
            for start in range(0, len(rows), size):
                yield from _cast_parts(text[start : start + size], rows[start : start + size], kind)
