"""The readings that are timed: london_homes, or a simulated fleet in its place."""

import gzip
from functools import cache
from pathlib import Path
from typing import NamedTuple

import numpy as np
import pyarrow as pa
from pyarrow import csv

from benchmarks.speed.options import HISTORY_DAYS, SLOTS, STEP, Options
from metercast.stream.common.readings import Origin, Readings
from metercast.stream.common.settings import DAY
from metercast.stream.simulation.meters import START, simulate

_WEEK = 7 * DAY


class Rows(NamedTuple):
    names: list[str]
    meter: np.ndarray
    time: np.ndarray
    value: np.ndarray

    def head(self, count: int) -> "Rows":
        return Rows(self.names, self.meter[:count], self.time[:count], self.value[:count])


@cache
def load(options: Options) -> Rows:
    if options.file is None:
        days = list(simulate(*((2, 140) if options.quick else (40, 730)), seed=0))
        columns = (np.concatenate([getattr(day, c) for day in days]) for c in Rows._fields[1:])
        return Rows(days[0].names, *columns)
    types = {"meter": pa.string(), "timestamp": pa.timestamp("s", "UTC")}
    table = csv.read_csv(options.file, convert_options=csv.ConvertOptions(column_types=types))
    meters = table["meter"].combine_chunks().dictionary_encode()
    times, values = table["timestamp"].cast(pa.int64()).to_numpy(), table["value"].to_numpy()
    return Rows(meters.dictionary.to_pylist(), meters.indices.to_numpy(), times, values)


def series(options: Options) -> np.ndarray:
    """Meters × half hours from a Monday's midnight, without gaps: the history, then the rounds."""
    rows, found = load(options), []
    steps = STEP * np.arange((HISTORY_DAYS + options.rounds + 2) * SLOTS)
    for meter in range(len(rows.names)):
        own = (rows.meter == meter) & np.isfinite(rows.value)
        times, first = np.unique(rows.time[own], return_index=True)
        grid = times[0] + (START - times[0]) % _WEEK + steps
        if grid[-1] <= times[-1]:
            found.append(np.interp(grid, times, rows.value[own][first]))
        if len(found) == options.meters:
            return np.stack(found)
    raise SystemExit(f"--data: fewer than {options.meters} meters span {len(steps) // SLOTS} days")


def batch(values: np.ndarray, meters: range, slots: range) -> Readings:
    """Some half hours of some meters, in time order. Meters take the rows of `values` in turn."""
    meter = np.tile(np.arange(len(meters), dtype=np.int32), len(slots))
    slot = np.repeat(np.array(slots, np.int64), len(meters))
    return Readings(
        origin=Origin("benchmark"),
        names=[f"meter-{number:06}" for number in meters],
        meter=meter,
        time=START + STEP * slot,
        value=values[(meters.start + meter) % len(values), slot],
        censored=np.zeros(len(slot), np.bool_),
        temperature=np.full(len(slot), np.nan, np.float32),
        place=np.arange(len(slot)),
    )


def write(rows: Rows, path: Path, copies: int = 1) -> Path:
    """Gzipped CSV. Each copy has the same meters and begins where the one before ends."""
    times, index = np.unique(rows.time, return_inverse=True)
    shift = ((times[-1] - times[0]) // _WEEK + 1) * _WEEK
    meters, values = pa.array(rows.names).take(rows.meter), pa.array(rows.value).cast(pa.string())
    plain = csv.WriteOptions(include_header=False, quoting_style="none", batch_size=65_536)
    with gzip.open(path, "wb", compresslevel=1) as file:
        file.write(b"meter,timestamp,value\n")
        for copy in range(copies):
            stamps = np.datetime_as_string((times + copy * shift).astype("M8[s]"), timezone="UTC")
            columns = [meters, pa.array(stamps.tolist()).take(index), values]
            csv.write_csv(pa.table(columns, names=["meter", "timestamp", "value"]), file, plain)
    return path
