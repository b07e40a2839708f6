"""Watches each member for a stuck value, load outside its band, silence and misplacement."""

from typing import Any

import numpy as np

from metercast.models.compiling.jit import inner
from metercast.models.feeder.band_levels import BAND_LEVELS
from metercast.models.feeder.bfloat import lengthen, shorten
from metercast.stream.common.silence import SILENT_INTERVALS, SILENT_SECONDS
from metercast.stream.common.zones import HOUR
from metercast.stream.engine.feeders.feeder_grid import start_of
from metercast.stream.engine.feeders.feeder_plan import (
    MISPLACED,
    OUTSIDE_BAND,
    SILENT,
    STUCK,
    FeederPlan,
    clear_alert,
    raise_alert,
    stands,
)
from metercast.stream.engine.feeders.feeder_tables import FeederTables
from metercast.stream.engine.feeders.interval_closing import is_overdue, is_wait_unknown

_STUCK_SECONDS, _STUCK_READINGS = 12 * HOUR, 6
_STUCK_MARGIN = 2  # times the longest run that the meter has had and ended
_RUN_MEMORY = 0.98  # the share of that run which is remembered a day later
_CHANGES_TO_CLEAR = 3
_OUTSIDE_SECONDS, _OUTSIDE_READINGS = 6 * HOUR, 4
_BAND_MARGIN = 0.25  # of the band's width: a reading counts as outside only beyond that
_ROUNDING = 0.005  # of the reading, since the band is kept in bfloats
_RELIEF = 2  # a reading inside the band makes up for so many outside
_RETURNED = 3  # readings that end a silence
_TOP = len(BAND_LEVELS) - 1


@inner
def keep_band(feeder: FeederTables, task: Any, numbers: np.ndarray) -> None:
    """Keep a member's forecast from midnight. One with short steps is thinned out to fit."""
    own, band = feeder.members[task.member], feeder.bands[task.member]
    own.band_start, own.band_step, own.band_steps = task.time, task.step, task.steps
    own.warming_up = task.warming_up
    own.longest_run *= _RUN_MEMORY
    stride = band_stride(own.band_steps, band.shape[1])
    for level in range(len(band)):
        row = numbers[task.where + level * task.steps :]
        for column in range(-(-task.steps // stride)):
            band[level, column] = shorten(row[column * stride])


@inner
def band_stride(steps: int, columns: int) -> int:
    """How many steps of a band share one column."""
    return max(-(-steps // columns), 1)


@inner
def band_column(feeder: FeederTables, member: int, time: int, step: int) -> int:
    """Where a member's band has this interval, or -1."""
    own = feeder.members[member]
    lead = (time - own.band_start + step // 2) // step
    if step != own.band_step or not 0 <= lead < own.band_steps:
        return -1
    return lead // band_stride(own.band_steps, feeder.header.band_columns)


@inner
def check_reading(plan: FeederPlan, feeder: FeederTables, reading: Any) -> None:
    """Take a member's newest reading. A censored one is at a ceiling, and says little."""
    own, value = feeder.members[reading.member], reading.value
    own.returned += 1
    if not reading.censored:
        _check_value(plan, feeder, reading)
    column = band_column(feeder, reading.member, reading.time, reading.step)
    if column >= 0 and not own.warming_up:
        band = feeder.bands[reading.member]
        low, high = lengthen(band[0, column]), lengthen(band[_TOP, column])
        margin = _BAND_MARGIN * (high - low) + _ROUNDING * abs(value)
        side = int(value > high + margin) - int(value < low - margin and not reading.censored)
        if side or own.outside:
            _check_band(plan, feeder, reading, side)


@inner
def check_silence(plan: FeederPlan, feeder: FeederTables) -> None:
    """Call this when an interval has closed with some readings."""
    header = feeder.header
    now = start_of(feeder, header.due)
    for member in range(len(feeder.members)):
        own = feeder.members[member]
        behind = (header.due - own.end) * header.step
        patience = max(SILENT_SECONDS, SILENT_INTERVALS * own.step)
        if own.step and behind > patience and is_overdue(header, own):
            own.returned = 0
            if not stands(own, SILENT) and not is_wait_unknown(header):
                raise_alert(plan, feeder, SILENT, member, now, now - round(behind)).value = behind
        elif own.returned >= _RETURNED and stands(own, SILENT):
            clear_alert(plan, feeder, SILENT, member, now)


@inner
def is_home(header: Any) -> bool:
    """Whether the feeder belongs to this engine, which may else hold only stray members of it."""
    return header.is_claimed or 2 * header.heard > header.member_count


@inner
def check_placement(plan: FeederPlan, feeder: FeederTables) -> None:
    now = start_of(feeder, feeder.header.due)
    for member in range(len(feeder.members)):
        own = feeder.members[member]
        if is_home(feeder.header):
            if stands(own, MISPLACED):
                clear_alert(plan, feeder, MISPLACED, member, now)
        elif own.step and not stands(own, MISPLACED):
            raise_alert(plan, feeder, MISPLACED, member, now, now)


@inner
def _check_value(plan: FeederPlan, feeder: FeederTables, reading: Any) -> None:
    own, step, now = feeder.members[reading.member], reading.step, reading.time + reading.step
    if reading.value != own.value or not own.run:
        own.longest_run = max(own.longest_run, own.run * step)
        own.value, own.run, own.run_start = reading.value, 1, reading.time
        own.changes += 1
        if own.changes >= _CHANGES_TO_CLEAR and stands(own, STUCK):
            clear_alert(plan, feeder, STUCK, reading.member, now)
        return
    own.run += 1
    if own.run * step >= max(_STUCK_SECONDS, _STUCK_READINGS * step):
        own.changes = 0
        is_unusual = own.run * step >= _STUCK_MARGIN * own.longest_run and not own.warming_up
        if is_unusual and not stands(own, STUCK):
            event = raise_alert(plan, feeder, STUCK, reading.member, now, own.run_start)
            event.count, event.value = own.run, own.value


@inner
def _check_band(plan: FeederPlan, feeder: FeederTables, reading: Any, side: int) -> None:
    own, now = feeder.members[reading.member], reading.time + reading.step
    enough = max(_OUTSIDE_SECONDS // reading.step, _OUTSIDE_READINGS)
    if not own.outside:
        own.outside, own.outside_start = side, reading.time
    else:
        sign, count = (1 if own.outside > 0 else -1), abs(own.outside)
        own.outside = sign * (min(count + 1, enough) if side == sign else max(count - _RELIEF, 0))
    if not own.outside:
        clear_alert(plan, feeder, OUTSIDE_BAND, reading.member, now)
    elif abs(own.outside) >= enough and not stands(own, OUTSIDE_BAND):
        raise_alert(plan, feeder, OUTSIDE_BAND, reading.member, now, own.outside_start).count = side
