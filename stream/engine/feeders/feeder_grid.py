"""The intervals of one feeder, numbered from the epoch.

Like a meter's grid, it keeps to the wall clock if its step is longer than an hour.
"""

from metercast.models.compiling.jit import inner
from metercast.stream.common.settings import DAY
from metercast.stream.common.zones import HOUR, from_wall, to_wall
from metercast.stream.engine.feeders.feeder_tables import FeederTables


def lay_grid(feeder: FeederTables, step: int, point: int) -> None:
    """Give a feeder the grid on which an interval starts at `point`."""
    header = feeder.header
    header.step = step
    header.by_wall_clock = step > HOUR and to_wall(feeder.zone, point) % step == 0
    header.phase = 0 if header.by_wall_clock else point % step


@inner
def interval_at(feeder: FeederTables, time: int) -> float:
    """The number of the interval that starts at `time`; a fraction if none does."""
    header = feeder.header
    shifted = to_wall(feeder.zone, time) if header.by_wall_clock else time - header.phase
    return shifted / header.step


@inner
def start_of(feeder: FeederTables, interval: int) -> int:
    header = feeder.header
    if header.by_wall_clock:
        return from_wall(feeder.zone, interval * header.step)
    return interval * header.step + header.phase


@inner
def wall_time_of(feeder: FeederTables, interval: int) -> int:
    """An interval's start, in seconds as the zone's clocks count them."""
    if feeder.header.by_wall_clock:
        return interval * feeder.header.step
    return to_wall(feeder.zone, start_of(feeder, interval))


@inner
def position_at(feeder: FeederTables, interval: int) -> int:
    """Where an interval lies as a model counts: local day · period + slot of the day."""
    return wall_time_of(feeder, interval) * feeder.header.period // DAY
