"""All the readings of some files in one order, as `convert` and `metercast.read` give them."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass

import numpy as np
import pyarrow as pa
from numpy.typing import NDArray

from metercast.stream.common.readings import Origin, Readings, Reason, Reject
from metercast.stream.inputs.files import read_files
from metercast.stream.inputs.normalise.normaliser import refusal
from metercast.stream.inputs.normalise.sample_rows import REPLACED
from metercast.stream.inputs.parsing.read_options import ReadOptions
from metercast.stream.inputs.parsing.samples import Samples

_ROW = np.dtype(
    [
        ("meter", np.int32),  # index into the names
        ("time", np.int64),
        ("value", np.float64),
        ("censored", np.bool_),
        ("temperature", np.float32),
        ("batch", np.int32),
        ("place", np.int64),
    ]
)
_REJECTS_AT_ONCE = 65_536


@dataclass(frozen=True)
class OrderedReadings:
    """One row for each meter and time, ordered by time and then by the meter's name."""

    names: list[str]
    rows: NDArray[np.void]

    def __len__(self) -> int:
        return len(self.rows)

    @property
    def extras(self) -> list[str]:
        """Which of the columns `censored` and `temperature` say anything."""
        has_temperature = not np.isnan(self.rows["temperature"]).all()
        return ["censored"] * bool(self.rows["censored"].any()) + ["temperature"] * has_temperature

    def as_table(self) -> pa.Table:
        """The columns meter, timestamp (in UTC) and value, and then the `extras`."""
        columns = {
            "meter": pa.array(self.names, pa.string()).take(self.rows["meter"]),
            "timestamp": pa.array(self.rows["time"] * 10**6, pa.timestamp("us", "UTC")),
            "value": pa.array(self.rows["value"]),
        }
        extras = {name: pa.array(self.rows[name], from_pandas=True) for name in self.extras}
        return pa.table(columns | extras)


def read_ordered(
    sources: Sequence[str],
    options: ReadOptions,
    on_rejects: Callable[[list[Reject]], None],
    on_account: Callable[[Origin, tuple[str, ...]], None] = lambda origin, lines: None,
) -> OrderedReadings:
    """Of the rows for one meter and time the last is kept, and the others are duplicates.

    All the readings are held in memory, at 33 bytes each. `on_account` gets what a reader made of
    a file's columns.
    """

    def tell_account(samples: Samples) -> None:
        if samples.account:
            on_account(samples.rows.origin, samples.account)

    numbers: dict[str, int] = {}
    parts: list[NDArray[np.void]] = []
    origins: list[Origin] = []
    for readings in read_files(sources, options, on_samples=tell_account):
        if readings.rejects:
            on_rejects(readings.rejects)
        if len(readings):
            parts.append(_as_rows(readings, numbers, len(parts)))
            origins.append(readings.origin)
    if not parts:
        return OrderedReadings([], np.empty(0, _ROW))
    rows, names = np.concatenate(parts), list(numbers)
    parts.clear()
    rank = np.argsort(np.argsort(np.array(names, object)))
    rows = rows[np.lexsort((rank[rows["meter"]], rows["time"]))]  # stable: later rows stay later
    replaced = np.append((np.diff(rows["time"]) == 0) & (np.diff(rows["meter"]) == 0), False)
    if replaced.any():
        _report_duplicates(rows[replaced], names, origins, on_rejects)
        rows = rows[~replaced]
    rows["value"] = _without_noise(rows["value"])
    return OrderedReadings(names, rows)


def _as_rows(readings: Readings, numbers: dict[str, int], batch: int) -> NDArray[np.void]:
    rows = np.empty(len(readings), _ROW)
    known = np.array([numbers.setdefault(name, len(numbers)) for name in readings.names])
    rows["meter"], rows["batch"] = known[readings.meter], batch
    for column in ("time", "value", "censored", "temperature", "place"):
        rows[column] = getattr(readings, column)
    return rows


def _report_duplicates(
    rows: NDArray[np.void],
    names: list[str],
    origins: list[Origin],
    on_rejects: Callable[[list[Reject]], None],
) -> None:
    rows = rows[np.lexsort((rows["place"], rows["batch"]))]
    for start in range(0, len(rows), _REJECTS_AT_ONCE):
        part = rows[start : start + _REJECTS_AT_ONCE][["batch", "place", "meter", "time", "value"]]
        on_rejects(
            [
                refusal(origins[batch], place, Reason.DUPLICATE, names[meter], time, kwh, REPLACED)
                for batch, place, meter, time, kwh in part.tolist()
            ]
        )


def _without_noise(values: NDArray[np.float64]) -> NDArray[np.float64]:
    """Round off the error of floating-point sums, so that 0.1 + 0.2 is 0.3."""
    short = np.round(values, 9)
    return np.where(np.abs(short - values) <= 1e-14 * np.abs(values), short, values) + 0.0
