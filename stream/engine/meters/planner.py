"""Makes the plans for readings, for the end of the input and for a deadline."""

from collections.abc import Iterator

import numpy as np

from metercast.stream.common.settings import DAY, Emit, Horizon, Settings
from metercast.stream.common.zones import zone_table
from metercast.stream.engine.meters import align, plan
from metercast.stream.engine.meters.meter_index import MeterIndex
from metercast.stream.engine.meters.plan import Plan

# These bound the memory and the time that one plan takes.
MOST_ACTIONS = 32_768
_MOST_NUMBERS = 400_000
_SPARE_ROWS = 256  # for readings that have to wait
_DAYS_AHEAD = 2  # so that a stamp may always be a day ahead of the wall clock

_EMIT = {Emit.READING: plan.EVERY_READING, Emit.DAY: plan.EVERY_DAY, Emit.LAST: plan.AT_END}


class Planner:
    """All plans share one array of actions, so carry each out before asking for the next."""

    def __init__(self, settings: Settings, meter_index: MeterIndex, history_days: int) -> None:
        self.zone = zone_table(settings.zone)
        self.rules = rules = np.zeros(1, plan.RULES)[0]
        rules["emit"], rules["at"] = _EMIT[settings.emit], settings.at
        rules["horizon_steps"] = settings.horizon.steps
        rules["horizon_seconds"] = settings.horizon.seconds
        rules["levels"], rules["interval"] = len(settings.levels), settings.interval
        rules["daily"] = sum(
            1 << k for k, name in plan.DAILY_KINDS.items() if name in settings.daily
        )
        rules["history_days"], rules["most_numbers"] = history_days, _MOST_NUMBERS
        self._meters = meter_index
        self._is_begun = False  # whether the first of the next rows has arrived already
        self._actions = np.zeros(MOST_ACTIONS, plan.ACTION)

    def empty(self) -> Plan:
        used = np.zeros(1, plan.PLAN_USE)[0]
        return Plan(self.rules, self.zone, self._actions, used, self._meters.held)

    def for_readings(self, rows: np.ndarray, today: int) -> tuple[Plan, int]:
        """A plan for the first of these READING rows, and how many of them it covers.

        Ask again with the other rows. `today` is as in `Readings`.
        """
        self.rules["latest"] = today and (today + _DAYS_AHEAD) * DAY
        self._meters.make_room(_SPARE_ROWS)
        planned = self.empty()
        taken, self._is_begun = align.align(planned, self._meters.grids, rows, self._is_begun)
        return planned, taken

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
        grids, planned = self._meters.grids, self.empty()
        for slot in slots:
            while align.finish(planned, grids[: slot + 1], slot, True) == slot:
                yield planned
                planned = self.empty()
        yield planned

    def for_deadline(self, until: int) -> Iterator[Plan]:
        """Plans for the daily forecasts that start by `until`, if that changes any meter."""
        meters, first = self._meters, 0
        while first < (slots := len(meters.names)):
            planned, changed = self.empty(), np.zeros(slots, bool)
            first = align.add_overdue(planned, meters.grids[:slots], changed, first, until)
            if changed.any():
                meters.changed[:slots] |= changed
                yield planned

    def _for_end(self, rules: np.void, for_good: bool) -> Iterator[Plan]:
        meters, first = self._meters, 0
        while first < (slots := len(meters.names)):
            planned = self.empty()._replace(rules=rules)
            first = align.finish(planned, meters.grids[:slots], first, for_good)
            yield planned
