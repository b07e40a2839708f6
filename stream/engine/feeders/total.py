"""A feeder's total: completed where members are missing, learned, and forecast."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from metercast.models.feeder import student_tails
from metercast.models.feeder.profiles import Profiles
from metercast.models.load.layout import header
from metercast.stream.common.settings import Settings
from metercast.stream.engine.feeders.feeder_records import FeederRecord
from metercast.stream.engine.feeders.member_history import KEPT_DAYS, MemberHistory
from metercast.stream.engine.meters import plan
from metercast.stream.engine.meters.model_store import Environment, ModelStore

_LEAST_SHARE = 0.25  # of the members with a history must report for a total to be learned


@dataclass
class Context:
    """What the feeders of one engine share."""

    settings: Settings
    models: ModelStore  # of the models of their totals
    environment: Environment
    out: list[FeederRecord] = field(default_factory=list)


@dataclass(frozen=True)
class Forecast:
    start: int
    body: np.ndarray  # [level of `tails.BODY`, step]
    degrees: float
    floor: float
    warming_up: bool
    reporting: int
    weather: int | None  # a status from `engine.weather`, if weather is given

    def quantiles(self, levels: tuple[float, ...]) -> np.ndarray:
        return np.maximum(student_tails.quantiles(self.body, self.degrees, levels), self.floor)

    def chances_over(self, threshold: float) -> np.ndarray:
        return student_tails.survival(self.body, self.degrees, threshold)

    def worst_over(self, threshold: float, steps: int) -> tuple[int, float]:
        """The first step with the highest of those chances among so many, and that chance."""
        worst = int(
            student_tails.standardised(self.body[:, :steps], self.degrees, threshold).argmin()
        )
        return worst, float(
            student_tails.survival(self.body[:, worst, None], self.degrees, threshold)[0]
        )


class Total:
    """The model is that of a meter, at place `slot` in the context's fleet."""

    def __init__(self, context: Context, slot: int, history: MemberHistory) -> None:
        self.profiles = Profiles(history.grid.period, history.energy.shape[1])
        self.tail = student_tails.Tail()
        self.recent = np.full(2 * history.grid.period, np.nan)  # a ring of the totals learned
        self.marks = np.zeros((2, 0))  # the median and the 0.95 quantile, as seen from midnight
        self.marks_start = 0
        self._context, self._slot, self._history, self._grid = context, slot, history, history.grid
        self._pending: list[tuple[int, float]] = []  # totals that go with the model's next run
        self._run(plan.START)

    @property
    def buffer(self) -> np.ndarray:
        self.settle()
        buffer = self._context.models.buffer(self._slot)
        assert buffer is not None
        return buffer

    def settle(self) -> None:
        """Learn the pending totals. Call this before the context's environment changes."""
        if self._pending:
            self._run()

    def adopt(self, buffer: np.ndarray) -> None:
        self._context.models.adopt(self._slot, self._grid.step, buffer)

    def learn(self, indices: Sequence[int]) -> None:
        """Take closed intervals, new or revised, in ascending order."""
        grid, due = self._grid, self._history.due
        needed = max(_LEAST_SHARE * np.count_nonzero(~np.isnan(self.profiles.usual[0])), 1)
        for index in indices:
            values, total = self._history.values(index), np.nan
            if np.count_nonzero(values == values) >= needed:
                total = self.profiles.complete(values, grid.position(index) % grid.period)
                self._pending.append((grid.time(index), total))
            if index >= due - len(self.recent):
                self.recent[index % len(self.recent)] = total
            if index == due - 1 and 0 <= (lead := index - self.marks_start) < self.marks.shape[1]:
                self.tail.update(total, *self.marks[:, lead].tolist())

    def refresh_profiles(self) -> None:
        period, members = self.profiles.usual.shape
        positions, values = self._history.history(np.arange(members))
        days = values.T.reshape(KEPT_DAYS, period, members)
        self.profiles.refresh(np.roll(days, positions[0] % period, axis=1))

    def forecast(self, steps: int) -> Forecast | None:
        """From the interval that is due. None until a total has been learned."""
        grid, due = self._grid, self._history.due
        if not self._has_learned:
            return None
        body, action = self._body(steps)
        missing = np.isnan(self._history.values(due - 1))
        if absent := int(np.count_nonzero(missing)):
            slots = grid.position(np.arange(due, due + steps)) % grid.period
            body = student_tails.widen(body, self.profiles.doubt(missing)[slots])
        floor = -np.inf if header(self.buffer)["ever_negative"] else 0.0
        return Forecast(
            grid.time(due),
            body,
            self.tail.degrees,
            floor,
            bool(action["warming_up"]),
            len(missing) - absent,
            int(action["weather"]) if self._context.environment.has_weather else None,
        )

    def mark_day(self) -> None:
        """Keep the day's forecast, for the tail to learn from its errors."""
        if self._has_learned:
            body, action = self._body(self._grid.period)
            if not action["warming_up"]:
                self.marks, self.marks_start = body[[student_tails.MEDIAN, -1]], self._history.due

    @property
    def _has_learned(self) -> bool:
        return bool(self._pending or header(self.buffer)["readings"])

    def _body(self, steps: int) -> tuple[np.ndarray, Any]:
        numbers, action = self._run(plan.BAND, self._grid.time(self._history.due), steps)
        return numbers.reshape(-1, steps).astype(float), action

    def _run(
        self, kind: int | None = None, time: int = 0, steps: int = 0
    ) -> tuple[np.ndarray, Any]:
        """Learn the pending totals, then run one action. Gives its numbers and itself."""
        pending, self._pending = self._pending, []
        actions = np.zeros(len(pending) + (kind is not None), plan.ACTION)
        actions["meter"], actions["step"], actions["temperature"] = (
            self._slot,
            self._grid.step,
            np.nan,
        )
        for action, (stamp, total) in zip(actions, pending, strict=False):
            action["kind"], action["time"], action["value"] = plan.LEARN, stamp, total
        last = actions[-1]
        if kind is not None:
            last["kind"], last["time"], last["as_of"], last["steps"] = kind, time, time, steps
        numbers = np.empty(len(student_tails.BODY) * steps, np.float32)
        self._context.models.execute(actions, self._context.environment, numbers, 1)
        return numbers, last
