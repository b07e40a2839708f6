"""Holds the meters' models, and shares the actions of a plan out among threads."""

from typing import NamedTuple

import numpy as np
import pyarrow as pa

from metercast.models.load.day_errors import DAY_ERRORS
from metercast.stream.common.settings import Daily, Settings
from metercast.stream.common.thread_pool import share_count, share_out
from metercast.stream.common.zones import period_of
from metercast.stream.engine.meters.model_driver import ENTRY, History
from metercast.stream.engine.meters.model_inputs import Environment as Environment
from metercast.stream.engine.meters.model_inputs import Workspace
from metercast.stream.engine.meters.model_selection import driver_for
from metercast.stream.engine.meters.plan import (
    ACTION,
    BAND,
    DROP_FORMER,
    KEEP_FORMER,
    PREDICT,
    RESTORE,
    START,
)

_FORECAST_COST = 16  # readings that can be learned in the time of one forecast
_IS_SWITCH = np.isin(np.arange(256), [START, KEEP_FORMER, DROP_FORMER, RESTORE])  # by kind


class FormerModel(NamedTuple):
    """A meter's model from before an inference that is on trial.

    It is compressed, because an outage can give every meter of a fleet one at the same time.
    """

    compressed: bytes
    size: int
    day_errors: np.ndarray

    @classmethod
    def of(cls, buffer: np.ndarray, day_errors: np.ndarray) -> "FormerModel":
        compressed = pa.Codec("zstd", 1).compress(buffer.data, asbytes=True)
        return cls(compressed, len(buffer), day_errors.copy())

    def new_buffer(self) -> np.ndarray:
        raw = pa.Codec("zstd").decompress(self.compressed, self.size, asbytes=True)
        return np.frombuffer(raw, np.uint8).copy()


class ModelStore:
    """Each meter has one buffer, which compiled code finds through a table of addresses.

    Separate buffers let meters differ in interval, and let the fleet grow without copying.
    An address is valid for as long as `_buffers` holds its buffer.
    """

    def __init__(self, settings: Settings, without: int = 0) -> None:
        self.driver = driver_for(settings, without)
        self._scores_days = Daily.ENERGY in settings.daily or Daily.TROUGH in settings.daily
        self.formers: dict[int, FormerModel] = {}
        self._buffers: dict[int, np.ndarray] = {}
        self._buffer_bytes = 0
        self._entries = np.zeros(0, ENTRY)
        self._day_errors = np.zeros(0, DAY_ERRORS)
        self._periods: set[int] = set()  # of all the buffers so far
        self._most_steps = 0  # of the forecasts so far
        self._workspaces: list[Workspace] = []

    @property
    def nbytes(self) -> int:
        return self._buffer_bytes + sum(len(each.compressed) for each in self.formers.values())

    def admit(self, meter: int, region: int) -> None:
        """Make room for a meter. Its first START action gives it a model."""
        if meter >= len(self._entries):
            self._entries = np.concatenate([self._entries, np.zeros(meter + 1, ENTRY)])
            self._day_errors = np.concatenate([self._day_errors, np.zeros(meter + 1, DAY_ERRORS)])
        self.release(meter)
        self.set_region(meter, region)

    def set_region(self, meter: int, region: int) -> None:
        self._entries[meter]["region"] = region

    def buffer(self, meter: int) -> np.ndarray | None:
        return self._buffers.get(meter)

    def history(self, meter: int) -> History:
        """The readings that a meter's model holds. The meter must have a model."""
        return self.driver.history(self._buffers[meter])

    def day_errors(self, meter: int) -> np.ndarray:
        """A view, as a table of one row, of what calibrates the meter's energy and trough."""
        return self._day_errors[meter : meter + 1]

    def adopt(self, meter: int, step: int, buffer: np.ndarray) -> None:
        """Give an admitted meter a model that was made elsewhere."""
        self._hold(meter, period_of(step), buffer)
        self._entries[meter]["address"] = buffer.ctypes.data

    def release(self, meter: int) -> None:
        """Leave a meter without a model."""
        self._entries[meter]["address"] = self._day_errors[meter] = 0
        self._buffer_bytes -= len(self._buffers.pop(meter, ()))
        self.formers.pop(meter, None)

    def execute(
        self, actions: np.ndarray, environment: Environment, numbers: np.ndarray, threads: int
    ) -> None:
        """Carry out actions in order, and write their forecasts to `numbers`.

        A reading that the model refuses has its action turned into DUPLICATE or ABSURD.
        """
        if not len(actions):
            return
        is_switch = _IS_SWITCH[actions["kind"]]
        if not is_switch.any():
            self._run(actions, True, environment, numbers, threads)
            return
        # Python has to act where a meter's model is switched, so its actions are cut there.
        stages = _count_before(is_switch, actions["meter"])
        for stage in range(stages.max() + 1):
            switches = [actions[at] for at in np.flatnonzero(is_switch & (stages == stage))]
            # These buffers are in use until their START has run.
            olds = [self._buffers.get(int(each["meter"])) for each in switches]
            is_new = [self._prepare(each) for each in switches]
            self._run(actions, stages == stage, environment, numbers, threads)
            for action, old, starts_empty in zip(switches, olds, is_new, strict=True):
                self._conclude(action, old, starts_empty)

    def continue_earlier(
        self, meter: int, step: int, earlier: np.ndarray, environment: Environment
    ) -> None:
        """Replace a meter's model by an earlier one, and teach that the present one's history."""
        former = self.formers.get(meter)
        self.formers[meter] = FormerModel.of(earlier, self.day_errors(meter))
        action = np.zeros(1, ACTION)
        action["kind"], action["meter"], action["step"], action["value"] = RESTORE, meter, step, 1
        self.execute(action, environment, np.empty(0, np.float32), 1)
        if former:
            self.formers[meter] = former

    def _prepare(self, action: np.void) -> bool:
        """Give a START its buffer, and say whether that is empty. A RESTORE becomes a START."""
        meter, step, kind = int(action["meter"]), int(action["step"]), action["kind"]
        if kind == START:
            buffer = self.driver.new_buffer(period_of(step))
        elif kind == RESTORE and step:
            buffer, action["kind"] = self.formers[meter].new_buffer(), START
        else:
            return False
        self._hold(meter, period_of(step), buffer)
        action["where"] = buffer.ctypes.data
        return bool(kind == START)

    def _conclude(self, action: np.void, old: np.ndarray | None, starts_empty: bool) -> None:
        """Do the rest of a switch, once the meter's earlier actions have run on `old`."""
        meter, kind, factor = int(action["meter"]), action["kind"], float(action["value"])
        if old is None:
            return
        if kind == KEEP_FORMER:
            self.formers[meter] = FormerModel.of(old, self.day_errors(meter))
        elif kind == RESTORE:
            self.release(meter)
        elif not starts_empty:
            former = self.formers.pop(meter)
            if kind == START:
                self.day_errors(meter)[:] = former.day_errors
        elif factor and action["steps"]:
            self.driver.take_over_learning(old, self._buffers[meter], factor)

    def _run(
        self,
        actions: np.ndarray,
        chosen: np.ndarray | bool,
        environment: Environment,
        numbers: np.ndarray,
        threads: int,
    ) -> None:
        workspaces = self._workspaces_for(actions, threads)
        shares = _assign(actions, share_count(threads))
        meters = self._entries, self._day_errors if self._scores_days else None

        def work(share: int, thread: int) -> None:
            mine = (shares == share) & chosen
            self.driver.execute(actions, mine, *meters, environment, workspaces[thread], numbers)

        share_out(work, threads)

    def _hold(self, meter: int, period: int, buffer: np.ndarray) -> None:
        self._buffer_bytes += len(buffer) - len(self._buffers.get(meter, ()))
        self._buffers[meter] = buffer
        if period not in self._periods:
            self._periods.add(period)
            self._workspaces = []

    def _workspaces_for(self, actions: np.ndarray, threads: int) -> list[Workspace]:
        kinds = actions["kind"]
        steps = int(actions["steps"].max(where=(kinds == PREDICT) | (kinds == BAND), initial=0))
        if steps > self._most_steps:
            self._most_steps, self._workspaces = steps, []
        while len(self._workspaces) < threads:
            # A day can have more steps than slots, when the clocks go back.
            steps = max(self._most_steps, 2 * max(self._periods, default=1))
            sizes = [self.driver.scratch_size(period, steps) for period in self._periods]
            self._workspaces.append(Workspace.of(max(sizes, default=0), steps))
        return self._workspaces


def _count_before(marked: np.ndarray, meters: np.ndarray) -> np.ndarray:
    """For each action, the number of marked ones before it that are of the same meter."""
    order = np.argsort(meters, kind="stable")
    before = np.cumsum(marked[order]) - marked[order]
    is_first = np.diff(meters[order], prepend=-1) != 0
    counts = np.empty(len(order), np.int64)
    counts[order] = before - np.maximum.accumulate(before * is_first)
    return counts


def _assign(actions: np.ndarray, shares: int) -> np.ndarray:
    """Each action's share of the work. All the actions of a meter are in the same share."""
    meters = actions["meter"]
    if shares == 1:
        return np.zeros(len(meters), np.int64)
    meters = meters - meters.min()
    if meters.max() > 4 * len(meters):  # a few meters of a large fleet
        meters = np.unique(meters, return_inverse=True)[1]
    work = np.bincount(meters, np.where(actions["kind"] == PREDICT, _FORECAST_COST, 1))
    return ((np.cumsum(work) - work / 2) * shares // (work.sum() + 1)).astype(np.int64)[meters]
