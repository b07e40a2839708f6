"""The groups of real meters that the benchmark treats as feeders."""

from dataclasses import dataclass, replace
from functools import cache, cached_property
from pathlib import Path

import numpy as np
import pandas as pd

from metercast.stream.common.settings import DAY

WARM_UP_DAYS = 60  # which are not scored


@dataclass(frozen=True)
class MeterGroup:
    label: str
    zone: str
    names: list[str]
    times: np.ndarray  # seconds since the epoch, evenly spaced
    values: np.ndarray  # [meter, time] in kWh, with NaN in gaps

    @property
    def step(self) -> int:
        return int(self.times[1] - self.times[0])

    @property
    def period(self) -> int:
        return DAY // self.step

    @property
    def total(self) -> np.ndarray:
        """NaN unless every meter has a reading."""
        return self.values.sum(axis=0)

    @cached_property
    def days(self) -> np.ndarray:
        """The indices [day, slot] of the scored local days. Those without 24 hours are left out."""
        local = pd.to_datetime(self.times, unit="s", utc=True).tz_convert(self.zone)
        midnights = np.flatnonzero((local.hour == 0) & (local.minute == 0))[WARM_UP_DAYS:]
        return midnights[:-1][np.diff(midnights) == self.period, None] + np.arange(self.period)

    def index_of(self, time: float) -> int:
        return int(time - self.times[0]) // self.step

    def only(self, label: str, names: list[str]) -> "MeterGroup":
        rows = [self.names.index(name) for name in names]
        return replace(self, label=label, names=names, values=self.values[rows])


def london(folder: Path) -> list[MeterGroup]:
    homes = _read(folder / "london_homes.csv.gz", "Europe/London", 1800, "2013", "2014")
    first, other = homes.names[:20], homes.names[20:]
    return [homes.only("London, first 20", first), homes.only("London, other 20", other)]


def iowa(folder: Path) -> list[MeterGroup]:
    whole = _read(folder / "iowa_transformers.csv.gz", "America/Chicago", 3600, "2017", "2018")
    feeders = _iowa_sites(folder).groupby("feeder")["meter"]
    return [whole.only(f"Iowa, feeder {name}", list(meters)) for name, meters in feeders]


def iowa_ratings(folder: Path) -> dict[str, float]:
    """Each transformer's rating in kVA."""
    return _iowa_sites(folder).set_index("meter")["rating_kva"].to_dict()


def substation(folder: Path) -> list[MeterGroup]:
    whole = _read(folder / "wpd_substation.csv.gz", "Europe/London", 1800, "2018-03", "2020-03")
    return [whole.only("Substation", ["substation"]), whole.only("Solar farm", ["solar_farm"])]


def campus(folder: Path) -> list[MeterGroup]:
    """The months in which most of its meters report. The campus's total would give them away."""
    whole = _read(folder / "ucsd_buildings.csv.gz", "America/Los_Angeles", 900, "2019-04", "2020")
    return [whole.only("Campus", [name for name in whole.names if name != "CampusTotal"])]


def _iowa_sites(folder: Path) -> pd.DataFrame:
    return pd.read_csv(folder / "iowa_transformers_sites.csv")


@cache
def _read(path: Path, zone: str, step: int, start: str, end: str) -> MeterGroup:
    table = pd.read_csv(path, engine="pyarrow").pivot(
        index="timestamp", columns="meter", values="value"
    )
    first, stop = (int(pd.Timestamp(each, tz=zone).timestamp()) for each in (start, end))
    times = np.arange(first, stop, step)
    table = table.reindex(pd.to_datetime(times, unit="s", utc=True))
    return MeterGroup(path.name, zone, list(table.columns), times, table.to_numpy().T.copy())
