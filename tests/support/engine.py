"""Run the engine on rows written as (meter, time, value[, censored])."""

import json
from dataclasses import replace
from datetime import datetime
from typing import NamedTuple

import numpy as np

from metercast.stream.common.readings import Origin, Readings
from metercast.stream.common.settings import Settings
from metercast.stream.engine.engine import Engine
from metercast.stream.outputs.json_records import encode
from metercast.stream.state import snapshot

HOUR, DAY = 3600, 86400


def at(stamp: str) -> int:
    return int(datetime.fromisoformat(stamp).timestamp())


MONDAY = at("2024-01-01T00:00:00Z")


def load(steps: int, period: int = 48, seed: int = 0) -> np.ndarray:
    """A simulated home: a daily shape times noise."""
    shape = 1.0 + 0.6 * np.sin(2 * np.pi * np.arange(steps) / period)
    return np.round(shape * np.random.default_rng(seed).lognormal(0, 0.25, steps), 3)


def series(values, step: int = 1800, start: int = MONDAY, meter: str = "m") -> list[tuple]:
    return [(meter, start + i * step, float(value)) for i, value in enumerate(values)]


def batch(rows, first_line: int = 2) -> Readings:
    names = {name: code for code, name in enumerate(sorted({row[0] for row in rows}))}
    return Readings(
        origin=Origin("test.csv"),
        names=list(names),
        meter=np.array([names[row[0]] for row in rows], np.int32),
        time=np.array([row[1] for row in rows], np.int64),
        value=np.array([row[2] for row in rows], float),
        censored=np.array([len(row) > 3 and row[3] for row in rows], bool),
        temperature=np.full(len(rows), np.nan, np.float32),
        place=np.arange(first_line, first_line + len(rows)),
    )


class Run(NamedTuple):
    text: bytes
    rejects: list
    learned: int
    events: list

    def records(self, kind: str = "load") -> list[dict]:
        return [r for r in map(json.loads, self.text.splitlines()) if r["kind"] == kind]

    def starts(self) -> list[int]:
        return [at(record["start"]) for record in self.records()]

    def reasons(self) -> list[tuple[int, str]]:
        return [(reject.place, reject.reason) for reject in self.rejects]


def restarted(engine: Engine, sites=None) -> Engine:
    """A new engine from the stored state of this one."""
    blobs = [snapshot.save_meter(engine, name) for name in snapshot.stored_names(engine)]
    new = Engine(engine.settings, engine.weather, sites=sites)
    snapshot.restore(new, snapshot.save_head(engine), blobs, "memory")
    return new


def run(rows, size=None, weather=None, sites=None, restarts=False, today=0, **settings) -> Run:
    """With `restarts`, every batch goes to a new engine. `today` is the wall clock's day."""
    engine, size = Engine(Settings(**settings), weather, sites=sites), size or len(rows)
    results = []
    for first in range(0, len(rows), size):
        results += engine.process(
            replace(batch(rows[first : first + size], first + 2), today=today)
        )
        engine = restarted(engine, sites) if restarts else engine
    results += engine.finish()
    return Run(
        b"".join(encode(result).text for result in results),
        [reject for result in results for reject in result.rejects],
        sum(len(result.learned) - result.unlearned for result in results),
        [notice.event for result in results for notice in result.notices],
    )
