"""Time per reading and memory as the fleet grows a hundredfold."""

from typing import NamedTuple

import numpy as np

from benchmarks.speed import data, fleets
from benchmarks.speed.memory import in_new_process, resident
from benchmarks.speed.options import Options
from benchmarks.speed.report import at_most, check, megabytes, micros, section


class Cost(NamedTuple):
    meters: int
    seconds: float  # a reading
    memory: float  # bytes a meter


def _measure(values: np.ndarray, sizes: tuple[int, int, int]) -> list[Cost]:
    entrants, memory = [fleets.WarmFleet(values, meters) for meters in sizes], []
    for fleet in entrants:
        before = resident()
        fleet.populate()
        memory.append((resident() - before) / (fleet.meters - len(values)))
    fleets.race(entrants)
    return [
        Cost(fleet.meters, fleet.seconds_per_reading, size)
        for fleet, size in zip(entrants, memory, strict=True)
    ]


def _memory(cost: Cost) -> str:
    return f"{cost.memory / 1e3:.1f} KB ({megabytes(cost.memory * cost.meters)} in all)"


def run(options: Options) -> str:
    small, *larger = in_new_process(_measure, data.series(options), options.fleets)
    largest, rows = larger[-1], []
    for cost in larger:
        sizes = f"{cost.meters:,} meters against {small.meters:,}"
        times = micros(cost.seconds), micros(small.seconds), cost.seconds / small.seconds
        memory = _memory(cost), _memory(small), cost.memory / max(small.memory, 1)
        rows.append(at_most(f"Time per reading, {sizes}", *times, 1.5))
        rows.append(at_most(f"Memory per meter, {sizes}", *memory, 1.1))
    met = largest.memory <= 128_000
    rows.append(check("Memory per meter with full history", _memory(largest), "≤ 128 KB", met))
    return section(
        rows,
        f"{fleets.METHOD} Memory is the growth of RSS as a fleet's meters are added, in a new "
        "process; it counts as linear if a meter's share grows by at most a tenth.",
    )
