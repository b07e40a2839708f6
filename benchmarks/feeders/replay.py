"""The London homes of 2013 as two feeders of 20, through the real engine."""

from dataclasses import dataclass, field, replace
from pathlib import Path

import numpy as np

from benchmarks.accuracy.data import SLOTS, SOURCES, STEP, Dataset, load
from metercast.stream.common.readings import Origin, Readings
from metercast.stream.common.settings import DEFAULT_LEVELS, Emit, Settings
from metercast.stream.common.sites import Site
from metercast.stream.engine.engine import Engine
from metercast.stream.engine.feeders.feeder_records import Alert, Estimate, Outlook

LEVELS = (*DEFAULT_LEVELS, 0.99, 0.999)
_YEAR = np.array(["2013", "2014"], "M8[s]").astype(np.int64)


def london(folder: Path) -> dict[str, Dataset]:
    data = load(folder, SOURCES["london_homes"])
    kept = slice(*np.searchsorted(data.times, _YEAR))
    return {
        label: replace(
            data, names=data.names[rows], times=data.times[kept], values=data.values[rows, kept]
        )
        for label, rows in (("first 20", slice(20)), ("other 20", slice(20, 40)))
    }


@dataclass
class Replay:
    """Tables are [..., time, level], NaN where there is no record."""

    total: np.ndarray  # the feeder's forecast from the midnight before
    chance: np.ndarray  # of an overload, likewise
    own: np.ndarray  # each meter's
    estimated: np.ndarray
    alerts: list[Alert] = field(default_factory=list)


def replay(data: Dataset, values: np.ndarray, limit_kw: float | None = None) -> Replay:
    """Run `--emit day` without weather on these values in place of the data's."""
    settings = Settings(emit=Emit.DAY, levels=LEVELS, zone=data.source.zone)
    engine = Engine(settings, sites=dict.fromkeys(data.names, Site("f", feeder_limit_kw=limit_kw)))
    shape = (len(data.names), len(data.times) + 2 * SLOTS, len(LEVELS))
    own, estimated = np.full((2, *shape), np.nan, np.float32)
    found = Replay(np.full(shape[1:], np.nan), np.full(shape[1], np.nan), own, estimated)
    for result in engine.process(readings(data.names, data.times, values)):
        for row, forecast in enumerate(result.forecasts):
            meter, at = data.names.index(result.names[forecast["meter"]]), forecast["start"]
            own[meter, index_of(data, at) :][:SLOTS] = result.paths(row)[0].T
        for note in result.notes:
            at = index_of(data, note.start.timestamp())
            if isinstance(note, Outlook):
                found.total[at : at + SLOTS] = np.transpose(list(note.quantiles.values()))
                found.chance[at : at + SLOTS] = note.overload_probability or np.nan
            elif isinstance(note, Estimate):
                estimated[data.names.index(note.meter), at] = list(note.quantiles.values())
            else:
                found.alerts.append(note)
    end = len(data.times)
    return Replay(
        found.total[:end], found.chance[:end], own[:, :end], estimated[:, :end], found.alerts
    )


def index_of(data: Dataset, time: float) -> int:
    return int(time - data.times[0]) // STEP


def readings(names: list[str], times: np.ndarray, values: np.ndarray) -> Readings:
    """A table [meter, time] in time order, without its NaNs."""
    when, meter = np.nonzero(np.isfinite(values.T))
    return Readings(
        origin=Origin("benchmark"),
        names=names,
        meter=meter.astype(np.int32),
        time=times[when],
        value=values[meter, when],
        censored=np.zeros(len(when), bool),
        temperature=np.full(len(when), np.nan, np.float32),
        place=np.arange(len(when)),
    )
