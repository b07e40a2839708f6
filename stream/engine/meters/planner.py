"""Makes the plans for readings, for the end of the input and for a deadline."""

from collections.abc import Iterator

import numpy as np

from metercast.stream.common.settings import Emit, Horizon, Settings
from metercast.stream.common.zones import zone_table
from metercast.stream.engine.meters import align, plan
from metercast.stream.engine.meters.meter_index import MeterIndex
from metercast.stream.engine.meters.overdue import add_overdue
from metercast.stream.engine.meters.plan import Plan

# These bound the memory and the time that one plan takes.
MOST_ACTIONS = 32_768
_MOST_NUMBERS = 400_000

_EMIT = {Emit.READING: plan.EVERY_READING, Emit.DAY: plan.EVERY_DAY, Emit.LAST: plan.AT_END}


class Planner:
    """All plans share one array of actions, so carry each out before asking for the next."""

    def __init__(self, settings: Settings, meter_index: MeterIndex) -> None:
        self.zone = zone_table(settings.zone)
        self.rules = rules = np.zeros(1, plan.RULES)[0]
        rules["emit"], rules["at"] = _EMIT[settings.emit], settings.at
        rules["horizon_steps"] = settings.horizon.steps
        rules["horizon_seconds"] = settings.horizon.seconds
        rules["levels"], rules["interval"] = len(settings.levels), settings.interval
        rules["daily"] = sum(
            1 << k for k, name in plan.DAILY_KINDS.items() if name in settings.daily
        )
        rules["most_numbers"] = _MOST_NUMBERS
        self._meters = meter_index
        self._actions = np.zeros(MOST_ACTIONS, plan.ACTION)

    def empty(self) -> Plan:
        return Plan(self.rules, self.zone, self._actions, np.zeros(1, plan.PLAN_USE)[0])

    def for_readings(self, rows: np.ndarray) -> tuple[Plan, int]:
        """A plan for the first of these READING rows, and how many of them it covers."""
        planned = self.empty()
        return planned, align.align(planned, self._meters.grids, self._meters.queues, rows)

    def for_end(self, for_good: bool) -> Iterator[Plan]:
        """Plans that end every meter's input. Waiting readings are judged only `for_good`."""
        return self._for_end(self.rules, for_good)

    def for_latest_forecasts(self, horizon: Horizon) -> Iterator[Plan]:
        """Plans that forecast from each meter's latest reading, as `--emit last` does."""
        rules = self.rules.copy()
        rules["emit"], rules["muted"] = plan.AT_END, False
        rules["horizon_steps"], rules["horizon_seconds"] = horizon.steps, horizon.seconds
        return self._for_end(rules, False)

    def for_eviction(self, slots: list[int]) -> Iterator[Plan]:
        """Plans that end the input of these meters for good."""
        grids, queues, planned = self._meters.grids, self._meters.queues, self.empty()
        for slot in slots:
            while align.finish(planned, grids[: slot + 1], queues, slot, True) == slot:
                yield planned
                planned = self.empty()
        yield planned

    def for_deadline(self, until: int) -> Iterator[Plan]:
        """Plans for the daily forecasts that start by `until`, if that changes any meter."""
        meters, first = self._meters, 0
        while first < (slots := len(meters.names)):
            planned, changed = self.empty(), np.zeros(slots, bool)
            first = add_overdue(planned, meters.grids[:slots], changed, first, until)
            if changed.any():
                meters.changed[:slots] |= changed
                yield planned

    def _for_end(self, rules: np.void, for_good: bool) -> Iterator[Plan]:
        meters, first = self._meters, 0
        while first < (slots := len(meters.names)):
            planned = self.empty()._replace(rules=rules)
            first = align.finish(planned, meters.grids[:slots], meters.queues, first, for_good)
            yield planned
