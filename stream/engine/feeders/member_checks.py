"""Watches one meter's readings for a stuck value, and for load outside its forecast band."""

import msgspec
import numpy as np

from metercast.models.feeder.student_tails import BODY
from metercast.stream.engine.feeders.feeder_records import AlertType
from metercast.stream.engine.feeders.standing_alerts import Alerts

STUCK_SECONDS, STUCK_READINGS = 12 * 3600, 6
OUTSIDE_SECONDS, OUTSIDE_READINGS = 6 * 3600, 4
_STUCK_MARGIN = 2  # times the longest run that the meter has had and ended
_RUN_MEMORY = 0.98  # a day
_CHANGES_TO_CLEAR = 3
_BAND_MARGIN = 0.25  # of the band's width: a reading counts as outside only beyond that
_RELIEF = 2  # a reading inside the band makes up for so many outside


class MemberState(msgspec.Struct):
    """All of a member but its band. It is stored field by field."""

    step: int = 0  # of its readings; 0 before the first
    is_astray: bool = False  # its latest reading was too old for the feeder
    neighbours: list[int] | None = None  # the members most correlated with it
    returned: int = 0  # readings since it was last silent
    band_start: int = 0
    band_step: int = 0
    warming_up: bool = True
    value: float = 0.0
    run: int = 0  # readings in a row with that value
    run_start: int = 0
    longest_run: float = 0.0  # seconds
    changes: int = 0  # of value, since a run was last long enough to be stuck
    outside: int = 0  # a count of readings above the band, or minus one of those below
    outside_start: int = 0


class MemberChecks:
    def __init__(self, name: str, alerts: Alerts) -> None:
        self.name, self.state, self._alerts = name, MemberState(), alerts
        self.band = np.zeros((len(BODY), 0), np.float32)  # its forecast from the last midnight

    def set_band(self, start: int, step: int, warming_up: bool, band: np.ndarray) -> None:
        own = self.state
        own.band_start, own.band_step, own.warming_up, self.band = start, step, warming_up, band
        own.longest_run *= _RUN_MEMORY

    def band_column(self, time: int, step: int) -> int | None:
        """Where the band has this interval, if it does."""
        column = (time - self.state.band_start + step // 2) // step
        return column if step == self.state.band_step and 0 <= column < self.band.shape[1] else None

    def watch(self, time: int, step: int, value: float, censored: bool) -> None:
        """Take the meter's newest reading. A censored one is at a ceiling, and says little."""
        if not censored:
            self._watch_value(time, step, value)
        if not self.state.warming_up and (column := self.band_column(time, step)) is not None:
            low, high = self.band.item(0, column), self.band.item(-1, column)
            margin = _BAND_MARGIN * (high - low) + 1e-3 * abs(value)
            side = (value > high + margin) - (value < low - margin and not censored)
            if side or self.state.outside:
                self._watch_band(time, step, side)

    def _watch_value(self, time: int, step: int, value: float) -> None:
        own, alerts = self.state, self._alerts
        if value != own.value or not own.run:
            own.longest_run = max(own.longest_run, float(own.run * step))
            own.value, own.run, own.run_start, own.changes = value, 1, time, own.changes + 1
            if own.changes >= _CHANGES_TO_CLEAR and alerts.stands(AlertType.STUCK, self.name):
                alerts.end(AlertType.STUCK, self.name, time + step, "its readings vary again")
            return
        own.run += 1
        if own.run * step >= max(STUCK_SECONDS, STUCK_READINGS * step):
            own.changes = 0
            unusual = own.run * step >= _STUCK_MARGIN * own.longest_run and not own.warming_up
            if unusual and not alerts.stands(AlertType.STUCK, self.name):
                why = f"{own.run} readings in a row of {value:g}"
                alerts.begin(AlertType.STUCK, self.name, time + step, own.run_start, why)

    def _watch_band(self, time: int, step: int, side: int) -> None:
        own, alerts, kind = self.state, self._alerts, AlertType.OUTSIDE_BAND
        enough = max(OUTSIDE_SECONDS // step, OUTSIDE_READINGS)
        if not own.outside:
            own.outside, own.outside_start = side, time
        else:
            sign, count = (1 if own.outside > 0 else -1), abs(own.outside)
            own.outside = sign * (
                min(count + 1, enough) if side == sign else max(count - _RELIEF, 0)
            )
        if not alerts.stands(kind, self.name):
            if abs(own.outside) >= enough:
                why = f"load stays {'above' if side > 0 else 'below'} its 5-95 % band"
                alerts.begin(kind, self.name, time + step, own.outside_start, why)
        elif not own.outside:
            alerts.end(kind, self.name, time + step, "load is back in its band")
