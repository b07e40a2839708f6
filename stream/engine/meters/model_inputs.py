"""What a model needs to know about an action: the positions and the weather of its steps."""

from typing import Any, NamedTuple

import numpy as np

from metercast.models.compiling.jit import inner
from metercast.stream.common.settings import DAY
from metercast.stream.common.weather import WEATHER_MISSING, WEATHER_OK, Weather
from metercast.stream.common.weather_lookup import look_up_steps, mean_over
from metercast.stream.common.zones import advance, keeps_offset, position_of
from metercast.stream.engine.meters.plan import PEAK


class Environment(NamedTuple):
    """What the models know besides their readings."""

    zone: np.ndarray
    holidays: np.ndarray
    temperature: Any  # the table of a weather field
    irradiance: Any
    has_weather: bool

    @classmethod
    def of(cls, zone: np.ndarray, holidays: np.ndarray, weather: Weather) -> "Environment":
        tables = weather.temperature.table, weather.irradiance.table
        return cls(zone, holidays, *tables, weather.given)


class Workspace(NamedTuple):
    """One thread's memory, which is large enough for every action of a plan."""

    scratch: np.ndarray  # float32, for the model
    times: np.ndarray  # this and the next three have an entry for each step
    positions: np.ndarray
    temperature: np.ndarray
    irradiance: np.ndarray

    @classmethod
    def of(cls, floats: int, steps: int) -> "Workspace":
        times, positions = np.empty((2, steps), np.int64)
        temperature, irradiance = np.empty((2, steps), np.float32)
        return cls(np.empty(floats, np.float32), times, positions, temperature, irradiance)


@inner
def place_steps(action: Any, zone: np.ndarray, period: int, workspace: Workspace) -> None:
    """Fill in the time of each step of a forecast, and its position in the model's history.

    The steps of a PEAK are all the slots of its day, even if the clocks change on that day.
    """
    times, positions = workspace.times[: action.steps], workspace.positions[: action.steps]
    first = position_of(zone, action.time, action.step)
    if action.kind == PEAK:
        first -= first % period
    end = action.time + action.steps * action.step
    if DAY % action.step == 0 and keeps_offset(zone, action.time, end):  # nearly always
        for k in range(len(times)):
            times[k], positions[k] = action.time + k * action.step, first + k
        return
    for k in range(len(times)):
        times[k] = advance(zone, action.time, action.step, k)
        positions[k] = (
            first + k if action.kind == PEAK else position_of(zone, times[k], action.step)
        )


@inner
def look_up_weather(
    environment: Environment, region: int, step: int, as_of: int, steps: int, workspace: Workspace
) -> int:
    """Fill in the weather at the first `steps` times of the workspace, and return its status.

    The status is that of the temperature, unless the weather has nothing but irradiance.
    """
    times, irradiance = workspace.times[:steps], workspace.irradiance[:steps]
    status = look_up_steps(environment.temperature, region, times, as_of, workspace.temperature)
    if not len(environment.irradiance):
        for k in range(steps):
            irradiance[k] = np.nan
        return status
    complete = True
    for k in range(steps):
        irradiance[k] = mean_over(environment.irradiance, region, times[k], step, as_of)
        complete = complete and not np.isnan(irradiance[k])
    if len(environment.temperature):
        return status
    return WEATHER_OK if complete else WEATHER_MISSING
