"""Large fleets with full history, and their time per reading around a midnight."""

import hashlib
import time
from collections import deque
from statistics import median

import numpy as np

from benchmarks.speed import data
from benchmarks.speed.options import HISTORY_DAYS, SLOTS, STEP
from metercast.stream.common.readings import Readings
from metercast.stream.common.settings import Emit, Settings
from metercast.stream.engine.engine import Engine
from metercast.stream.outputs.json_records import encode

_BATCH = 10_000
_DAY_END = (HISTORY_DAYS + 1) * SLOTS - 1
_TIMED = range(_DAY_END - 1, _DAY_END + 3)

METHOD = (
    f"A few meters learn {HISTORY_DAYS} days for real, and their state is copied to the rest, each "
    f"into its own memory. Every meter then gets {len(_TIMED)} half hours around a midnight, in "
    f"batches of up to {_BATCH:,}, and the fleets take turns. Time per reading is that of a whole "
    f"day: {SLOTS - 1} times the median ordinary half hour, plus the day's last, which includes "
    "the daily review. It covers the engine with its JSON, but no parsing or transport."
)


def _copy_state(engine: Engine, seeds: int, meters: int) -> None:
    """Make every meter a copy of one of the first. Nothing else here knows the engine's insides."""
    buffer, grids = engine.models.buffer, engine.meter_index.grids
    for meter in range(seeds, meters):
        buffer(meter)[:] = buffer(meter % seeds)
    grids[:meters] = grids[np.arange(meters) % seeds]


class WarmFleet:
    def __init__(
        self, values: np.ndarray, meters: int, emit: Emit = Emit.READING, threads: int = 1
    ) -> None:
        self.meters, self._values = meters, values
        self.digest = hashlib.sha256()  # of the timed output
        self._seconds: dict[int, float] = {}
        self._engine = Engine(Settings(emit=emit, threads=threads, interval=STEP))
        self._seed_meters = range(len(values))
        deque(self._engine.process(data.batch(values, self._seed_meters, range(_TIMED[0]))), 0)

    def populate(self) -> "WarmFleet":
        for readings in self._batches(len(self._seed_meters), _TIMED[0] - 1):
            deque(self._engine.process(readings), 0)
        _copy_state(self._engine, len(self._seed_meters), self.meters)
        return self

    def _batches(self, first: int, slot: int) -> list[Readings]:
        meters, slots = range(first, self.meters), range(slot, slot + 1)
        starts = range(0, len(meters), _BATCH)
        return [data.batch(self._values, meters[at : at + _BATCH], slots) for at in starts]

    def play(self, slot: int) -> None:
        seconds, learned = 0.0, 0
        for readings in self._batches(0, slot):
            began = time.perf_counter()
            for result in self._engine.process(readings):
                text = encode(result).text
                seconds += time.perf_counter() - began
                self.digest.update(text)
                learned += len(result.learned)
                if result.forecasts["warming_up"].any():
                    raise RuntimeError("a meter of the fleet has no history")
                began = time.perf_counter()
        if learned != self.meters:
            raise RuntimeError(f"{learned} of {self.meters} readings were learned")
        self._seconds[slot] = seconds

    @property
    def seconds_per_reading(self) -> float:
        ordinary = median(self._seconds[slot] for slot in _TIMED if slot != _DAY_END)
        return ((SLOTS - 1) * ordinary + self._seconds[_DAY_END]) / (SLOTS * self.meters)


def race(fleets: list[WarmFleet]) -> None:
    for slot in _TIMED:
        for fleet in fleets[:: -1 if slot % 2 else 1]:
            fleet.play(slot)
