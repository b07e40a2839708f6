"""Replay a data set through the real engine and collect each meter's forecasts."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from benchmarks.accidents import Accident, rows_of
from benchmarks.accuracy.data import Dataset
from benchmarks.accuracy.scoring import LEVELS, Forecasts, Score, daily_peaks, score
from metercast.stream.common.readings import Origin, Readings, Reject
from metercast.stream.common.settings import Emit, Horizon, Settings
from metercast.stream.engine.engine import Engine
from metercast.stream.engine.results import Result
from metercast.stream.inputs.parsing.read_options import ReadOptions
from metercast.stream.job.weather_source import open_weather


@dataclass(frozen=True)
class Variant:
    weather: bool = True
    holidays: bool = False
    without: int = 0
    accident: Accident | None = None  # that befalls each meter's readings
    since: int = 0  # day-ahead forecasts that start earlier are left out


DEFAULT = Variant()


def day_ahead(data: Dataset, variant: Variant = DEFAULT) -> tuple[list[Forecasts], list[Forecasts]]:
    """Each meter's forecasts from local midnights: of the load, day after day, and of the peak."""
    loads, peaks = [], []
    for results in _replay(data, variant, Emit.DAY, data.slots):
        tables = [(r, r.forecasts[r.forecasts["start"] >= variant.since]) for r in results]
        loads.append(_joined([_unpack(data, *each, data.slots) for each in tables]))
        peaks.append(_joined([_unpack(data, r, r.peaks, 1) for r in results]))
    return loads, peaks


def next_step(data: Dataset, variant: Variant = DEFAULT) -> list[Forecasts]:
    return [
        _joined([_unpack(data, result, result.forecasts, 1) for result in results])
        for results in _replay(data, variant, Emit.READING, 1)
    ]


def days_ahead(data: Dataset, days: int, variant: Variant = DEFAULT) -> Iterator[Forecasts]:
    """Each meter's forecasts of so many days, from every local midnight, one after another."""
    steps = days * data.slots
    for results in _replay(data, variant, Emit.DAY, steps):
        yield _joined([_unpack(data, result, result.forecasts, steps) for result in results])


def scores(data: Dataset, stepped: Dataset, variant: Variant = DEFAULT) -> list[Score]:
    """Day ahead on `data`, next step on `stepped`, and peak on `data`."""
    loads, peaks = day_ahead(data, variant)
    return [
        score(data.values, loads, data.slots),
        score(stepped.values, next_step(stepped, variant), data.slots),
        score(daily_peaks(data.values, data.slots), peaks, data.slots),
    ]


def _replay(data: Dataset, variant: Variant, emit: Emit, steps: int) -> Iterator[list[Result]]:
    """Meter after meter, which gives the same forecasts as any other order."""
    zone = data.source.zone
    country = data.source.country if variant.holidays else ""
    settings = Settings(emit=emit, horizon=Horizon(steps=steps), zone=zone, country=country)
    file = str(data.weather_file) if variant.weather and data.weather_file else None
    weather = open_weather(file, None, ReadOptions(zone), _refuse)
    engine = Engine(settings, weather, without=variant.without)
    chance = np.random.default_rng(0)
    for name, values in zip(data.names, data.values, strict=True):
        rows = rows_of(data.times, values, data.days)[np.isfinite(values)]
        rows = variant.accident(rows, chance) if variant.accident else rows
        readings = Readings(
            origin=Origin(data.source.name),
            names=[name],
            meter=np.zeros(len(rows), np.int32),
            time=rows["time"].copy(),
            value=rows["value"].copy(),
            censored=np.zeros(len(rows), bool),
            temperature=np.full(len(rows), np.nan, np.float32),
            place=np.arange(len(rows)),
        )
        yield list(engine.process(readings))


def _refuse(rejects: list[Reject]) -> None:
    raise ValueError(f"unusable weather: {rejects[0]}")


def _unpack(data: Dataset, result: Result, table: np.ndarray, steps: int) -> Forecasts:
    leads = np.arange(steps)
    index = (table["start"][:, None] - data.times[0]) // data.source.step + leads
    places = table["offset"][:, None, None] + leads[:, None] + steps * np.arange(len(LEVELS))
    return Forecasts(index.ravel(), result.numbers[places].reshape(-1, len(LEVELS)))


def _joined(parts: list[Forecasts]) -> Forecasts:
    return Forecasts(*map(np.concatenate, zip(*parts, strict=True)))
