"""Processor time and memory with `--sites`, beside the same meters without it."""

import time
import tracemalloc
from collections import deque

import numpy as np

from benchmarks.feeders.feeder_replay import readings
from metercast.stream.common.readings import Readings
from metercast.stream.common.settings import DAY, Emit, Settings
from metercast.stream.common.sites import Site, SiteMap
from metercast.stream.engine.engine import Engine
from metercast.stream.outputs.json_records import encode
from metercast.stream.simulation import meters

HEAD = ["Members", "`--emit`", "A reading, without `--sites`", "With it", "Ratio"]
HEAD += ["More memory a member"]
CASES = ((20, Emit.DAY), (20, Emit.READING), (5, Emit.DAY), (200, Emit.DAY))
_METERS, _WARM_DAYS, _TIMED_DAYS = 600, 30, 7


def cost_row(members: int, emit: Emit) -> list[str]:
    """Simulated meters on feeders with a limit. Each day another 1 in 100 of them is silent."""
    names, batches = meters.meter_names(_METERS), _days()
    sites = SiteMap(
        (name, Site(f"f{index // members}", feeder_limit_kw=1.5 * members))
        for index, name in enumerate(names)
    )
    _take(_engine(emit, sites), batches[0])  # loads the compiled code
    engines, kilobytes = [], []
    for given in (None, sites):
        tracemalloc.start()
        engines.append(engine := _engine(emit, given))
        for batch in batches[:_WARM_DAYS]:
            deque(engine.learn(batch), maxlen=0)
        _take(engine, batches[_WARM_DAYS])
        kilobytes.append(tracemalloc.get_traced_memory()[0] / 1e3 / _METERS)
        tracemalloc.stop()
    timed = batches[_WARM_DAYS + 1 :]
    seconds = np.sum([[_take(engine, batch) for engine in engines] for batch in timed], axis=0)
    micros = seconds * 1e6 / sum(map(len, timed))
    return [
        f"{members}",
        f"`{emit}`",
        *(f"{each:.1f} µs" for each in micros),
        f"{micros[1] / micros[0]:.2f}",
        f"{kilobytes[1] - kilobytes[0]:.1f} KB",
    ]


def _days() -> list[Readings]:
    days, period = _WARM_DAYS + 1 + _TIMED_DAYS, DAY // meters.STEP
    table = np.concatenate([day.value for day in meters.simulate(_METERS, days, seed=1)])
    table = table.reshape(days, period, _METERS)
    for day in range(1, days):
        table[day, :, (np.arange(_METERS) + 7 * day) % 100 == 0] = np.nan
    times = meters.START + meters.STEP * np.arange(days * period).reshape(days, period)
    return [readings(meters.meter_names(_METERS), times[day], table[day].T) for day in range(days)]


def _engine(emit: Emit, sites: SiteMap | None) -> Engine:
    engine = Engine(Settings(emit), sites=sites)
    if engine.feeder_set:
        engine.feeder_set.gives_statuses = False  # as in a run without --listen
    return engine


def _take(engine: Engine, batch: Readings) -> float:
    """The processor seconds that it takes to learn a batch and to encode its records."""
    began = time.process_time()
    for result in engine.process(batch):
        encode(result)
    return time.process_time() - began
