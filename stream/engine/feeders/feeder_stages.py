"""Runs the three stages of the feeders' work: the intake, the models and the assessment."""

from dataclasses import replace

import numpy as np

from metercast.models.feeder import student_law, student_tails, unmetered
from metercast.models.feeder.band_levels import BAND_LEVELS
from metercast.stream.common.settings import Daily, Emit, Horizon, ModelName, Settings
from metercast.stream.engine.feeders import feeder_plan, intake, overload
from metercast.stream.engine.feeders.feeder import Feeder
from metercast.stream.engine.feeders.feeder_plan import FULL_NUMBERS, FULL_ROWS, FeederPlan
from metercast.stream.engine.feeders.feeder_tables import KEPT_DAYS, address_of
from metercast.stream.engine.meters import plan as meter_plan
from metercast.stream.engine.meters.model_store import Environment, ModelStore

_EMIT = {
    Emit.READING: meter_plan.EVERY_READING,
    Emit.DAY: meter_plan.EVERY_DAY,
    Emit.LAST: meter_plan.AT_END,
}
_LEAST_SHARED = 200  # actions; fewer are not worth waking a thread
_EVENTS_A_MEMBER = 3  # of one interval: an estimate, and alerts of placement and of silence
_SPARE_ROWS = 16  # for the events and actions of one reading or interval that are not a member's


class FeederStages:
    """Holds the models of the totals, and the addresses of the feeders' tables."""

    def __init__(self, settings: Settings, feeders: int) -> None:
        own = replace(settings, model=ModelName.BLEND, levels=BAND_LEVELS, daily=(Daily.PEAK,))
        self.models = ModelStore(own)
        self.addresses = np.zeros(feeders, np.int64)  # by number; 0 until a feeder has begun
        self._horizon = settings.horizon
        self._threads, self._levels = settings.threads, np.array(settings.levels)
        self._rules = rules = np.zeros(1, feeder_plan.RULES)[0]
        rules["emit"], rules["at"] = _EMIT[settings.emit], settings.at
        rules["deadline"] = settings.deadline
        rules["threshold"] = settings.alerts.overload_threshold
        field = range(unmetered.FIELD_DEGREES, unmetered.FIELD_DEGREES + unmetered.GIVEN + 1)
        degrees = {*student_tails.DEGREES.tolist(), *field}
        self._student = student_law.quantile_table(degrees, settings.levels)
        self._most_members, self._most_period, self._least_step = 0, 0, 2**62

    def start(self, feeder: Feeder, region: int, environment: Environment) -> None:
        """Take a new feeder on, and give its total an empty model."""
        number = feeder.layout.number
        self.addresses[number] = address_of(feeder.tables)
        self._most_members = max(self._most_members, len(feeder.layout.members))
        self._most_period = max(self._most_period, int(feeder.header.period))
        self._least_step = min(self._least_step, feeder.step)
        self.models.admit(number, region)
        start = np.zeros(1, meter_plan.ACTION)
        start["kind"], start["meter"], start["step"] = meter_plan.START, number, feeder.step
        self.models.execute(start, environment, np.empty(0, np.float32), 1)

    def release(self, number: int) -> None:
        self.addresses[number] = 0
        self.models.release(number)

    def set_rules(self, horizon: Horizon, is_muted: bool) -> None:
        self._horizon, self._rules["is_muted"] = horizon, is_muted
        self._rules["horizon_steps"] = horizon.steps
        self._rules["horizon_seconds"] = horizon.seconds

    def run(
        self, tasks: np.ndarray, progress: np.void, bands: np.ndarray, environment: Environment
    ) -> FeederPlan:
        """Work on from `progress` until one plan is full, and return that plan, carried out."""
        steps = max(self._horizon.count(self._least_step), self._most_period)
        plan = self._new_plan(progress, steps)
        intake.take_tasks(plan, tasks, bands, self.addresses, environment.zone)
        if count := progress["actions"]:
            numbers = np.empty(progress["numbers"], np.float32)
            threads = self._threads if count > _LEAST_SHARED else 1
            self.models.execute(plan.actions[:count], environment, numbers, threads)
            risks = overload.StepRisks(*np.empty((4, steps)))
            overload.assess(plan, numbers, risks, self.addresses, environment.zone)
        return plan

    def _new_plan(self, progress: np.void, steps: int) -> FeederPlan:
        """With room for one more interval of the largest feeder, beyond what makes it full."""
        for name in ("actions", "events", "numbers", "values"):
            progress[name] = 0
        members, levels, rows = self._most_members, len(self._levels), FULL_ROWS + _SPARE_ROWS
        values = FULL_NUMBERS + members * levels + steps * (levels + feeder_plan.EXTRA_ROWS + 1)
        return FeederPlan(
            self._rules,
            progress,
            np.empty(rows + KEPT_DAYS * self._most_period, meter_plan.ACTION),
            np.empty(rows + _EVENTS_A_MEMBER * members, feeder_plan.EVENT),
            np.empty(values),
            self._levels,
            self._student,
            np.empty(members, np.float32),
        )
