"""The data sets: readings and weather on one grid of times, and its local days."""

from dataclasses import dataclass, replace
from datetime import datetime
from functools import cached_property
from pathlib import Path
from zoneinfo import ZoneInfo

import numpy as np
import pyarrow as pa
from pyarrow import csv

STEP = 1800  # seconds; the peers are run on half-hourly sets only
SLOTS = 48
DAY = 86_400


@dataclass(frozen=True)
class Source:
    name: str
    zone: str
    country: str
    step: int = STEP
    has_weather: bool = True

    def files(self, folder: Path) -> list[Path]:
        """The readings, and then the weather if the set has any."""
        suffixes = ("", "_weather") if self.has_weather else ("",)
        return [folder / f"{self.name}{suffix}.csv.gz" for suffix in suffixes]


SOURCES = {
    source.name: source
    for source in (
        Source("london_homes", "Europe/London", "GB-ENG"),
        Source("victoria", "Australia/Melbourne", "AU-VIC"),
        Source("sydney_solar", "Etc/GMT-10", "AU-NSW"),
        Source("wpd_substation", "Europe/London", "GB-ENG"),
        Source("ucsd_buildings", "America/Los_Angeles", "US-CA", 900, has_weather=False),
        Source("iowa_transformers", "America/Chicago", "US-IA", 3600, has_weather=False),
    )
}


@dataclass(frozen=True)
class Dataset:
    source: Source
    weather_file: Path | None
    names: list[str]
    times: np.ndarray  # seconds since the epoch, one step apart
    values: np.ndarray  # meters × times, NaN in gaps
    temperature: np.ndarray | None
    irradiance: np.ndarray | None = None

    @property
    def slots(self) -> int:
        return DAY // self.source.step

    def subsample(self, count: int) -> "Dataset":
        """At most `count` meters, evenly spaced in the order of their names."""
        count = min(count, len(self.names))
        rows = np.arange(count) * len(self.names) // count
        return replace(self, names=[self.names[row] for row in rows], values=self.values[rows])

    @cached_property
    def _clock(self) -> np.ndarray:
        """Each time on the wall clock, in steps since the epoch."""
        zone = ZoneInfo(self.source.zone)
        local = [datetime.fromtimestamp(t, zone).replace(tzinfo=None) for t in self.times.tolist()]
        return np.array(local, "datetime64[s]").astype(np.int64) // self.source.step

    @property
    def days(self) -> np.ndarray:
        """The local day of each time, counted from 1970."""
        return self._clock // self.slots

    @cached_property
    def dates(self) -> np.ndarray:
        return np.arange(self._clock[0] // self.slots, self._clock[-1] // self.slots + 1).astype(
            "M8[D]"
        )

    @cached_property
    def cells(self) -> np.ndarray:
        """Days × slots of the wall clock: the index into `times`, or -1 where there is none."""
        cells = np.full(len(self.dates) * self.slots, -1)
        cells[self._clock - self._clock[0] // self.slots * self.slots] = np.arange(len(self.times))
        return cells.reshape(-1, self.slots)

    @property
    def whole_days(self) -> np.ndarray:
        """Whether each day has 24 hours, all on the grid."""
        consecutive = self.cells == self.cells[:, :1] + np.arange(self.slots)
        return consecutive.all(axis=1) & (self.cells[:, 0] >= 0)

    def by_day(self, series: np.ndarray) -> np.ndarray:
        """Fold the last axis into days × slots."""
        return np.where(self.cells >= 0, series[..., self.cells], np.nan)


def load(folder: Path, source: Source) -> Dataset:
    files = source.files(folder)
    readings, stamps = _read(files[0])
    meters = readings["meter"].combine_chunks().dictionary_encode()
    names = meters.dictionary.to_pylist()
    times = np.arange(stamps.min(), stamps.max() + 1, source.step)
    values, places = np.full((len(names), len(times)), np.nan), (stamps - times[0]) // source.step
    values[meters.indices.to_numpy(), places] = readings["value"].to_numpy()
    data = Dataset(source, None, sorted(names), times, values[np.argsort(names)], None)
    if not source.has_weather:
        return data
    weather, stamps = _read(files[1])
    fields = {
        name: np.interp(times, stamps, weather[name].to_numpy())
        for name in ("temperature", "irradiance")
        if name in weather.column_names
    }
    return replace(data, weather_file=files[1], **fields)


def _read(path: Path) -> tuple[pa.Table, np.ndarray]:
    types = {"meter": pa.string(), "timestamp": pa.timestamp("s", "UTC")}
    table = csv.read_csv(
        path,
        read_options=csv.ReadOptions(use_threads=False),
        convert_options=csv.ConvertOptions(column_types=types),
    )
    return table, table["timestamp"].cast(pa.int64()).to_numpy()
