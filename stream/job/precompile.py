"""Compiles the code of each feature ahead of its use, by running it on a tiny simulated fleet."""

from enum import StrEnum
from itertools import chain

from metercast.stream.common.settings import DAY, Daily, Emit, ModelName, Settings

_METERS, _DAYS, _SEED = 4, 10, 0


class Part(StrEnum):
    ENGINE = "engine"  # the default model, with its weather, its JSON records and their scores
    DAILY = "daily"  # the day's energy and trough
    FEEDERS = "feeders"
    KERNEL = "kernel"  # `--model kernel`
    RIVER = "river"  # `LoadForecaster`


def compile_part(part: Part) -> None:
    if part is Part.RIVER:
        _use_forecaster()
        return
    settings = Settings(
        emit=Emit.DAY,
        deadline=1,
        daily=tuple(Daily) if part in (Part.DAILY, Part.KERNEL) else (Daily.PEAK,),
        model=ModelName.KERNEL if part is Part.KERNEL else ModelName.BLEND,
    )
    _use_engine(settings, with_feeders=part is Part.FEEDERS)


def _use_engine(settings: Settings, with_feeders: bool) -> None:
    from metercast.stream.common.weather import Weather
    from metercast.stream.engine.engine import Engine
    from metercast.stream.outputs.json_records import encode
    from metercast.stream.scoring.live_scores import LiveScores
    from metercast.stream.simulation.feeder_sites import simulate_sites
    from metercast.stream.simulation.meters import START, simulate, simulate_weather

    weather, scores = Weather(), LiveScores(settings)
    weather.add(simulate_weather(_DAYS, _SEED))
    sites = simulate_sites(_METERS, _DAYS, _SEED) if with_feeders else None
    engine = Engine(settings, weather, sites=sites)
    steps = map(engine.process, simulate(_METERS, _DAYS, _SEED))
    for result in chain(
        chain.from_iterable(steps),
        engine.forecast(),
        engine.tick(START + (_DAYS + 2) * DAY),
        engine.finish(),
    ):
        encode(result)
        scores.update(result)


def _use_forecaster() -> None:
    from metercast.models import LoadForecaster

    model = LoadForecaster()
    model.learn_one(1.0)
    model.learn_many([1.0])
    model.forecast_peak([0.5])
    model.forecast(1)
    model.forecast_quantiles(1, [0.5])
