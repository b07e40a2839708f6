"""Turns what the meters' models have learned into tasks for the meters' feeders."""

import numpy as np

from metercast.stream.common.sites import SiteMap
from metercast.stream.engine.feeders.feeder_plan import (
    MEMBER_BAND,
    NEW_READING,
    OLD_READING,
    REWIND,
    TASK,
)
from metercast.stream.engine.meters import plan

_NONE, _UNKNOWN = -1, -2
_TASK_OF = np.full(256, _NONE, np.int8)  # by the kind of action
_TASK_OF[[plan.LEARN, plan.REVISE, plan.BAND]] = NEW_READING, OLD_READING, MEMBER_BAND
_TASK_OF[[plan.LEAP_UNDONE, plan.RESET]] = REWIND
_COPIED = ("time", "value", "where", "step", "steps", "censored", "warming_up")


class TaskMaker:
    """Remembers the feeders of the meter in each of an engine's slots.

    A meter has up to two: the one that it belongs to, and the one that stands for its own limit.
    """

    def __init__(self, sites: SiteMap) -> None:
        self._sites = sites
        self.forget_slots()

    def forget_slots(self) -> None:
        """Call this when a slot may be given to another meter."""
        self._feeders = np.zeros((0, 2), np.int32)  # their numbers
        self._indices = np.zeros((0, 2), np.int32)  # the meter's among their members

    def tasks_of(self, names: list[str], actions: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """The tasks in order, and the index of the action behind each."""
        kinds = _TASK_OF[actions["kind"]]
        causes = np.flatnonzero(kinds != _NONE)
        slots = actions["meter"][causes]
        self._look_up(names, slots)
        rows, columns = np.nonzero(self._feeders[slots] != _NONE)
        causes, places = causes[rows], (slots[rows], columns)
        tasks = np.zeros(len(causes), TASK)
        tasks["kind"] = kinds = kinds[causes]
        tasks["feeder"], tasks["member"] = self._feeders[places], self._indices[places]
        for name in _COPIED:
            tasks[name] = actions[name][causes]
        tasks["replaced"] = np.where(kinds == OLD_READING, actions["replaced"][causes], np.nan)
        return tasks, causes

    def _look_up(self, names: list[str], slots: np.ndarray) -> None:
        if (more := len(names) - len(self._feeders)) > 0:
            unknown = np.full((max(more, len(self._feeders)), 2), _UNKNOWN, np.int32)
            self._feeders = np.concatenate([self._feeders, unknown])
            self._indices = np.concatenate([self._indices, unknown])
        for slot in np.unique(slots[self._feeders[slots, 0] == _UNKNOWN]).tolist():
            self._feeders[slot] = _NONE
            for column, (layout, index) in enumerate(self._sites.layouts_of(names[slot])):
                self._feeders[slot, column], self._indices[slot, column] = layout.number, index


def tasks_for(numbers: np.ndarray | list[int], kind: int, time: int = 0) -> np.ndarray:
    """One task of this kind for each of these feeders."""
    tasks = np.zeros(len(numbers), TASK)
    tasks["feeder"], tasks["kind"], tasks["time"] = numbers, kind, time
    return tasks
