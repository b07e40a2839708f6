"""Processor time and memory as a feeder grows, beside the same meters without `--sites`."""

import time
import tracemalloc

import numpy as np

from benchmarks.accuracy.data import SLOTS, STEP
from benchmarks.feeders.replay import readings
from metercast.stream.common.readings import Readings
from metercast.stream.common.settings import Emit, Settings
from metercast.stream.common.sites import Site
from metercast.stream.engine.engine import Engine
from metercast.stream.simulation import meters

SIZES = (10, 30, 100, 300, 1000)
_WARM_DAYS, _TIMED_DAYS = 8, 7


def cost_row(size: int) -> list[str]:
    """Simulated meters with a limit, of which each day another 1 in 100 is silent."""
    names, days = meters.meter_names(size), _WARM_DAYS + _TIMED_DAYS
    table = np.concatenate([day.value for day in meters.simulate(size, days, seed=1)])
    table = table.reshape(days, SLOTS, size)
    for day in range(1, days):
        table[day, :, (np.arange(size) + day * size) % 100 == day % 10] = np.nan
    times = meters.START + STEP * np.arange(days * SLOTS).reshape(days, SLOTS)
    batches = [readings(names, times[day], table[day].T) for day in range(days)]
    sites = dict.fromkeys(names, Site("f", feeder_limit_kw=float(size)))
    micros, kilobytes = [], []
    for given in (None, sites):
        tracemalloc.start()
        engine = Engine(Settings(emit=Emit.DAY), sites=given)
        for batch in batches[:_WARM_DAYS]:
            _take(engine, batch)
        kilobytes.append(tracemalloc.get_traced_memory()[0] / 1e3 / size)
        tracemalloc.stop()
        began = time.process_time()
        learned = sum(_take(engine, batch) for batch in batches[_WARM_DAYS:])
        micros.append((time.process_time() - began) * 1e6 / learned)
    extra = kilobytes[1] - kilobytes[0]
    return [f"{size:,}", *(f"{each:.0f} µs" for each in micros), f"{extra:.0f} KB"]


def _take(engine: Engine, batch: Readings) -> int:
    return sum(len(result.learned) for result in engine.process(batch))
