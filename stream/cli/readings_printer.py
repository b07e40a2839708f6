"""`metercast convert`: print the readings as they were understood."""

import csv
import io
from collections.abc import Callable, Iterable, Sequence
from typing import BinaryIO

import numpy as np
from numpy.typing import NDArray

from metercast.stream.common.readings import Readings, Reason, Reject
from metercast.stream.common.spreadsheet import as_spreadsheet_text
from metercast.stream.inputs.files import read_files
from metercast.stream.inputs.normalise.normaliser import refusal
from metercast.stream.inputs.normalise.sample_rows import REPLACED
from metercast.stream.inputs.parsing.read_options import ReadOptions

_ROW = np.dtype(
    [
        ("meter", np.int32),
        ("time", np.int64),
        ("value", np.float64),
        ("censored", np.bool_),
        ("temperature", np.float32),
        ("batch", np.int32),
        ("place", np.int64),
    ]
)
_ROWS_PER_WRITE = 65_536


def convert(
    sources: Sequence[str],
    options: ReadOptions,
    out: BinaryIO,
    on_rejects: Callable[[list[Reject]], None],
) -> int:
    """Write the readings as CSV, ordered by time and then meter, and return how many.

    Of the rows for one meter and time the last is kept, and the others are reported as
    duplicates. Nothing is written if no row is usable. Sorting holds all readings in memory.
    """
    names: dict[str, int] = {}
    parts: list[NDArray[np.void]] = []
    origins = []
    for readings in read_files(sources, options):
        if readings.rejects:
            on_rejects(readings.rejects)
        if len(readings):
            parts.append(_as_rows(readings, names, len(parts)))
            origins.append(readings.origin)
    if not parts:
        return 0
    rows = np.concatenate(parts)
    parts.clear()
    meters = np.array(list(names), object)
    rank = np.argsort(np.argsort(meters))
    rows = rows[np.lexsort((rank[rows["meter"]], rows["time"]))]  # stable: later rows stay later
    replaced = np.append((np.diff(rows["time"]) == 0) & (np.diff(rows["meter"]) == 0), False)
    if replaced.any():
        fields = sorted(rows[replaced][["batch", "place", "meter", "time", "value"]].tolist())
        on_rejects(
            [
                refusal(
                    origins[batch], place, Reason.DUPLICATE, meters[meter], time, value, REPLACED
                )
                for batch, place, meter, time, value in fields
            ]
        )
        rows = rows[~replaced]
    _write(rows, np.array([as_spreadsheet_text(name) for name in names], object), out)
    return len(rows)


def _as_rows(readings: Readings, names: dict[str, int], batch: int) -> NDArray[np.void]:
    rows = np.empty(len(readings), _ROW)
    numbers = np.array([names.setdefault(name, len(names)) for name in readings.names])
    rows["meter"], rows["batch"] = numbers[readings.meter], batch
    for column in ("time", "value", "censored", "temperature", "place"):
        rows[column] = getattr(readings, column)
    return rows


def _write(rows: NDArray[np.void], meters: NDArray[np.object_], out: BinaryIO) -> None:
    cells: dict[str, Callable[[NDArray[np.void]], NDArray[np.generic]]] = {
        "meter": lambda part: meters[part["meter"]],
        "timestamp": lambda part: np.datetime_as_string(part["time"].astype("M8[s]"), "s", "UTC"),
        "value": lambda part: _without_noise(part["value"]),
    }
    if rows["censored"].any():
        cells["censored"] = lambda part: np.where(part["censored"], "true", "false")
    if not np.isnan(rows["temperature"]).all():
        cells["temperature"] = lambda part: np.where(
            np.isnan(part["temperature"]), "", part["temperature"].astype(str)
        )
    out.write(_csv([list(cells)]))
    for start in range(0, len(rows), _ROWS_PER_WRITE):
        part = rows[start : start + _ROWS_PER_WRITE]
        out.write(_csv(zip(*(cell(part).tolist() for cell in cells.values()), strict=True)))


def _without_noise(values: NDArray[np.float64]) -> NDArray[np.float64]:
    """0.1 + 0.2 is shown as 0.3."""
    short = np.round(values, 9)
    return np.where(np.abs(short - values) <= 1e-14 * np.abs(values), short, values) + 0.0


def _csv(rows: Iterable[Sequence[object]]) -> bytes:
    text = io.StringIO()
    csv.writer(text, lineterminator="\n").writerows(rows)
    return text.getvalue().encode()
