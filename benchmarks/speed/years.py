"""Whether memory stays flat once the history is full."""

from collections import deque
from itertools import islice

from benchmarks.speed.memory import in_new_process, resident
from benchmarks.speed.options import HISTORY_DAYS, Options
from benchmarks.speed.report import at_most, section
from metercast.stream.common.settings import Emit, Settings
from metercast.stream.engine.engine import Engine
from metercast.stream.simulation.meters import simulate


def _measure(meters: int, days: int) -> list[int]:
    engine, batches, sizes = Engine(Settings(emit=Emit.DAY)), simulate(meters, days, seed=0), []
    for count in (HISTORY_DAYS, days - HISTORY_DAYS):
        for readings in islice(batches, count):
            deque(engine.process(readings), 0)
        sizes.append(resident())
    return sizes


def run(options: Options) -> str:
    meters, days = (2, 150) if options.quick else (20, 3 * 365)
    early, late = in_new_process(_measure, meters, days)
    measure = f"RSS after {days:,} days against {HISTORY_DAYS}"
    return section(
        [at_most(measure, f"{late / 1e6:.2f} MB", f"{early / 1e6:.2f} MB", late / early, 1.01)],
        f"{meters} simulated meters learn every reading and forecast daily, in a new process. "
        "Memory counts as flat if it grows by at most 1 %.",
    )
