"""Follows the results of one engine, and gives each outcome with what was forecast for it."""

import numpy as np

from metercast.stream.common.settings import DAY, Emit, Settings
from metercast.stream.common.zones import zone_table
from metercast.stream.engine.results import DAILY_KINDS, Result
from metercast.stream.scoring.matching import EVENT, OUTCOME, READING, MatchRules, Outcomes, match
from metercast.stream.scoring.series import (
    LOAD,
    OPEN_DAYS,
    QUANTILES,
    SERIES_NAMES,
    UNUSABLE,
    new_series_buffer,
)
from metercast.stream.scoring.slots import with_room

SAMPLED_STEPS = 48
_SAMPLED_DAYS = 3
_SPARE_FORECASTS = 2  # so that a late reading still finds its forecast
_METER = np.dtype([("step", "i8"), ("address", "i8"), ("slots", "i8")])


class Scorer:
    """Keeping every forecast until its last step has passed can cost more than the model does.

    A `sampled` scorer therefore holds one forecast of each meter's load at a time, and at most
    `SAMPLED_STEPS` evenly spread steps of it. A meter starts afresh when its interval changes.
    """

    def __init__(self, settings: Settings, sampled: bool) -> None:
        self._settings = settings
        staggered = settings.emit is Emit.READING
        self._rules = MatchRules(
            np.array(settings.levels), zone_table(settings.zone), sampled, staggered
        )
        self._meters = np.zeros(0, _METER)
        self._buffers: dict[int, np.ndarray] = {}  # they keep the addresses in `_meters` valid

    @property
    def nbytes(self) -> int:
        return self._meters.nbytes + sum(buffer.nbytes for buffer in self._buffers.values())

    def update(self, result: Result) -> Outcomes:
        self._meters = meters = with_room(self._meters, len(result.names))
        for meter in result.restarted:
            meters[meter] = 0
            self._buffers.pop(meter, None)
        events = _events(result)
        replaced = self._assign_buffers(events)
        most = (events["slots"][events["series"] == READING]).sum()
        columns = QUANTILES + 2 * len(self._settings.levels)
        out = Outcomes(np.empty(most, OUTCOME), np.empty((most, columns), np.float32))
        count = match(events, result.numbers, self._rules, out)
        del replaced
        return Outcomes(out.rows[:count], out.forecasts[:count])

    def _assign_buffers(self, events: np.ndarray) -> list[np.ndarray | None]:
        """Give each event its meter's buffer. Returns those that only these events still need."""
        own = self._meters[events["meter"]]
        events["address"], events["slots"] = own["address"], own["slots"]
        changing = np.isin(events["meter"], events["meter"][events["step"] != own["step"]])
        replaced = []
        for index in np.flatnonzero(changing).tolist():
            event = events[index]
            meter, step = int(event["meter"]), int(event["step"])
            if self._meters[meter]["step"] != step:
                replaced.append(self._buffers.get(meter))
                self._start(meter, step)
            _, event["address"], event["slots"] = self._meters[meter]
        return replaced

    def _start(self, meter: int, step: int) -> None:
        settings = self._settings
        steps = settings.horizon.count(step)
        overlapping = steps if settings.emit is Emit.READING else -(-steps * step // DAY)
        loads, days = overlapping + _SPARE_FORECASTS, OPEN_DAYS
        if self._rules.sampled:
            steps, loads, days = min(steps, SAMPLED_STEPS), 1, _SAMPLED_DAYS
        slots = [loads, *(days * (name in settings.daily) for name in SERIES_NAMES[1:])]
        self._buffers[meter] = buffer = new_series_buffer(step, slots, steps, len(settings.levels))
        self._meters[meter] = step, buffer.ctypes.data, sum(slots)


def _events(result: Result) -> np.ndarray:
    """Readings and forecasts in one table, in the order in which they happened."""
    learned, records = result.learned, result.records
    events = np.zeros(len(learned) + len(records), EVENT)
    readings, forecasts = events[: len(learned)], events[len(learned) :]
    for name in ("meter", "step"):
        readings[name], forecasts[name] = learned[name], records[name]
    readings["series"], readings["time"] = READING, learned["time"]
    readings["value"] = np.where(learned["censored"], UNUSABLE, learned["value"])
    forecasts["time"], forecasts["offset"] = records["start"], records["offset"]
    for kind, name in DAILY_KINDS.items():
        forecasts["series"][records["kind"] == kind] = SERIES_NAMES.index(name)
    forecasts["steps"] = np.where(forecasts["series"] == LOAD, records["steps"], 1)
    return events.take(np.concatenate([learned["order"], records["order"]]).argsort(kind="stable"))
