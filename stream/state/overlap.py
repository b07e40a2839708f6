"""Finds the rows of a new input that only repeat what the state already holds."""

from dataclasses import replace

import numpy as np

from metercast.stream.common.readings import Readings, Reason, Reject
from metercast.stream.common.settings import DAY
from metercast.stream.engine.meters import trial
from metercast.stream.engine.meters.meter_grid import WAITING
from metercast.stream.engine.meters.meter_index import MeterIndex

COLUMNS = ("meter", "time", "value", "censored", "temperature", "place")
_UNMARKED = [0]


def take_marks(meter_index: MeterIndex) -> dict[str, list[int]]:
    """Return for each meter its newest interval, and then the stamps of its waiting readings.

    Where a leap of its clock may yet be undone, the interval before the leap is among those stamps.
    """
    grids, marks = meter_index.grids, {}
    columns = grids["last"], grids["held"][:, WAITING], grids["trial"] == trial.LEAP
    for slot, (name, last, waiting, has_leapt) in enumerate(
        zip(meter_index.names, *(column.tolist() for column in columns), strict=False)
    ):
        if name:
            stamps = meter_index.held_by(slot, WAITING)["time"].tolist() if waiting else []
            marks[name] = [last, *stamps, *[int(grids["former_last"][slot])] * has_leapt]
    return marks


def select(batch: Readings, rows: slice | np.ndarray) -> Readings:
    mixed = batch.mixed and (batch.mixed[0], batch.mixed[1][rows])
    return replace(batch, mixed=mixed, **{name: getattr(batch, name)[rows] for name in COLUMNS})


class Overlap:
    """Marks are taken when an input begins, so neither batching nor a crash changes a verdict.

    Only the model can tell a repeat from a correction or a late arrival. So recent rows go to the
    engine, and its refusals of them are counted in place of being reported.
    """

    def __init__(self, history_days: int) -> None:
        self.count = 0
        self._reach = (history_days - 1) * DAY  # behind a meter's newest reading, of any correction
        self._places = np.zeros(0, np.int64)  # of the current batch's rows behind their marks

    def sift(self, batch: Readings, marks: dict[str, list[int]]) -> Readings:
        if not marks:
            self._places = self._places[:0]
            return batch
        own = [marks.get(name, _UNMARKED) for name in batch.names]
        last = np.array([mark[0] for mark in own], np.int64)[batch.meter]
        earliest = np.array([min(mark) for mark in own], np.int64)[batch.meter]
        behind, drop = batch.time <= last, batch.time < earliest - self._reach
        unsettled = np.array([len(mark) > 1 for mark in own], bool)[batch.meter]
        for row in np.flatnonzero(unsettled & ~behind).tolist():
            behind[row] = batch.time[row] in own[batch.meter[row]]
        self._places = batch.place[behind & ~drop]
        self.count += int(drop.sum())
        return select(batch, ~drop) if drop.any() else batch

    def screen(self, rejects: list[Reject]) -> list[Reject]:
        """Return those rejects of the current batch that are not overlap."""
        if not (rejects and len(self._places)):
            return rejects
        behind = np.isin([reject.place for reject in rejects], self._places).tolist()
        kept = [
            reject
            for reject, old in zip(rejects, behind, strict=True)
            if not (old and reject.reason in (Reason.DUPLICATE, Reason.LATE))
        ]
        self.count += len(rejects) - len(kept)
        return kept
