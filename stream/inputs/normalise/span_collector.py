"""Collects the intervals and rejects of one batch, and puts them in the order of their rows."""

import time as clock
from typing import Any

import msgspec
import numpy as np
from numpy.typing import NDArray

from metercast.stream.common.readings import Origin, Readings, Reason, Reject
from metercast.stream.inputs.normalise.batch_sizes import COLUMNS
from metercast.stream.inputs.normalise.sample_rows import SampleRow, Span

# The columns of spans. A span's cause is the index, in its batch, of the row that completed it.
SpanColumns = dict[str, NDArray[Any]]
_SPAN = np.dtype([("cause", "i8"), ("meter", "i4"), *COLUMNS.items()])
_DECIMALS = 9  # of a kWh; a difference of two totals has only noise beyond them
_LARGEST_ROUNDED = 1e6  # a larger number has no digits to lose beyond those decimals


class SpanCollector:
    """Set `meter` and `cause`, the index of the row at hand, before adding or refusing.

    The fast path works through a batch meter by meter. Sorting by cause restores the order that
    comes from taking the rows one by one.
    """

    def __init__(self, names: list[str], origins: list[Origin]) -> None:
        self.names, self._origins = names, origins
        self.meter = self.cause = 0
        self._spans: list[tuple[int, int, int, float, bool, float, int]] = []
        self._arrays: list[SpanColumns] = []
        self._rejects: list[tuple[int, Reject]] = []

    @property
    def has_content(self) -> bool:
        return bool(self._spans or self._arrays or self._rejects)

    def add(self, spans: list[Span]) -> None:
        for start, energy, row in spans:
            self._spans.append(
                (self.cause, self.meter, start, energy, row.censored, row.temperature, row.place)
            )

    def add_array(self, spans: SpanColumns) -> None:
        self._arrays.append(spans)

    def add_unchanged(self, rows: Readings, indices: NDArray[np.intp]) -> None:
        """Add rows that are intervals as they stand."""
        columns = {name: getattr(rows, name)[indices] for name in ("meter", *COLUMNS)}
        self._arrays.append(columns | {"cause": indices})

    def refuse(self, row: SampleRow, reason: Reason, why: str) -> None:
        origin, name = self._origins[row.source], self.names[self.meter]
        reject = refusal(origin, row.place, reason, name, row.time, row.net, why)
        self._rejects.append((self.cause, reject))

    def readings(self, origin: Origin) -> Readings:
        single = np.array(self._spans, _SPAN)
        parts = [*self._arrays, {name: single[name] for name in ("cause", "meter", *COLUMNS)}]
        causes = np.concatenate([part["cause"] for part in parts])
        order = np.sort(causes << 32 | np.arange(len(causes))) & 0xFFFF_FFFF  # a quick stable sort

        def column(name: str) -> np.ndarray:
            return np.concatenate([part[name] for part in parts])[order]

        meter, value = column("meter"), column("value")
        present = np.bincount(meter, minlength=len(self.names)) > 0
        return Readings(
            origin,
            [self.names[index] for index in np.flatnonzero(present).tolist()],
            (np.cumsum(present, dtype=np.int32) - 1)[meter],
            column("time"),
            np.where(np.abs(value) < _LARGEST_ROUNDED, np.round(value, _DECIMALS), value) + 0.0,
            column("censored"),
            column("temperature"),
            column("place"),
            [reject for _, reject in sorted(self._rejects, key=lambda pair: pair[0])],
        )


def refusal(
    origin: Origin, place: int, reason: Reason, meter: str, time: int, value: float, why: str
) -> Reject:
    """A reject for a row whose text is no longer at hand. It shows the row as it was parsed."""
    stamp = clock.strftime("%Y-%m-%dT%H:%M:%SZ", clock.gmtime(time))
    raw = msgspec.json.encode({"meter": meter, "timestamp": stamp, "value": value})
    return Reject(origin, place, reason, f"meter {meter!r} at {stamp} {why}", raw)
