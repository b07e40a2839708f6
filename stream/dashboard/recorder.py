"""Fills a store from the results of this process's engines."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from metercast.stream.dashboard.meter_store import (
    KEPT_STEPS,
    PATHS,
    MeterStore,
    Rows,
    grown,
    kept_levels,
)
from metercast.stream.engine.observer import Observer
from metercast.stream.engine.results import DAILY_KINDS, Result


class Recorder(Observer):
    """Each engine numbers its meters from 0, so their rows in the store are kept by engine."""

    def __init__(self, store: MeterStore) -> None:
        self._store = store
        self._engines: dict[int, Rows] = {}  # each engine's rows plus 1, by slot
        self._holders = np.zeros(0, np.int64)  # by row: two partitions may carry the same meter

    def on_result(self, result: Result) -> None:
        rows, learned = self._rows(result), result.learned
        self._store.add_readings(
            rows[learned["meter"]] - 1, learned["time"], learned["value"], learned["censored"]
        )
        chosen = kept_levels(len(result.levels))
        levels = [result.levels[index] for index in chosen]
        lines = np.append(chosen, len(result.levels) + np.arange(PATHS))[:, None]
        forecasts = _latest(result.forecasts)
        for steps in np.unique(forecasts["steps"]).tolist():
            alike = forecasts[forecasts["steps"] == steps]
            cells = lines * steps + np.arange(min(steps, KEPT_STEPS))
            paths = result.numbers[alike["offset"][:, None, None] + cells]
            self._store.set_forecasts(rows[alike["meter"]] - 1, alike, levels, paths)
        for kind, name in DAILY_KINDS.items() if len(result.daily) else ():
            if len(days := _latest(result.of_kind(kind))):
                quantiles = result.numbers[days["offset"][:, None] + chosen]
                self._store.set_daily(name, rows[days["meter"]] - 1, days, levels, quantiles)

    def on_release(self, engine: int) -> None:
        if engine in self._engines:
            self._let_go(self._engines.pop(engine))

    def _rows(self, result: Result) -> Rows:
        names = result.names
        rows = self._engines.get(result.engine, np.zeros(0, np.int64))
        if len(names) > len(rows):
            rows = grown(rows, 2 * len(names))
        self._engines[result.engine] = rows
        if result.restarted:
            self._let_go(rows[result.restarted])
            rows[result.restarted] = 0
        slots = np.concatenate([result.learned["meter"], result.records["meter"]])
        if len(new := np.unique(slots[rows[slots] == 0])):
            admitted = self._store.admit([names[slot] for slot in new.tolist()])
            if len(self._holders) < len(self._store.heads):
                self._holders = grown(self._holders, len(self._store.heads))
            self._holders[admitted] += 1
            rows[new] = admitted + 1
        return rows

    def _let_go(self, rows: Rows) -> None:
        held = rows[rows > 0] - 1
        self._holders[held] -= 1
        self._store.remove(held[self._holders[held] == 0])


def _latest(table: NDArray[Any]) -> NDArray[Any]:
    """Each meter's last row."""
    return table[len(table) - 1 - np.unique(table["meter"][::-1], return_index=True)[1]]
