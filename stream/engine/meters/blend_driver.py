"""Carries out the actions of a plan on the default model."""

from functools import lru_cache
from typing import Any, NamedTuple

import numpy as np

from metercast.models.compiling.arrays import view
from metercast.models.compiling.jit import compiled, inner
from metercast.models.load import day_errors
from metercast.models.load.day_figures import day_scratch_size, forecast_day, score_day
from metercast.models.load.forecast import Request, forecast, forecast_peak, logits_of, scratch_size
from metercast.models.load.layout import (
    COLUMNS,
    Model,
    header,
    is_warming_up,
    new_buffer,
    open_model,
    tables,
    value_at,
)
from metercast.models.load.learn import Reading, carry_over, is_known, learn
from metercast.models.load.new_interval import take_over_learning
from metercast.stream.common.settings import DAY, Settings
from metercast.stream.common.weather_lookup import look_up, mean_over
from metercast.stream.common.zones import from_wall, position_of, to_wall
from metercast.stream.engine.meters import plan
from metercast.stream.engine.meters.model_driver import History
from metercast.stream.engine.meters.model_inputs import (
    Environment,
    Workspace,
    look_up_weather,
    place_steps,
)


class BlendChoices(NamedTuple):
    """The settings, in the form that compiled code needs."""

    logits: np.ndarray
    band_logits: np.ndarray


class BlendDriver:
    """A `ModelDriver`. The bits of `without` switch parts of the model off."""

    history_days = COLUMNS

    def __init__(self, settings: Settings, without: int) -> None:
        logits = logits_of(settings.levels), logits_of(plan.BAND_LEVELS)
        self._choices, self._without = BlendChoices(*logits), without

    def new_buffer(self, period: int) -> np.ndarray:
        return _empty_buffer(period, self._without).copy()

    def take_over_learning(self, old: np.ndarray, new: np.ndarray, factor: float) -> None:
        take_over_learning(old, new, factor)

    def scratch_size(self, period: int, steps: int) -> int:
        return max(scratch_size(period, steps), day_scratch_size(period))

    @staticmethod
    def history(buffer: np.ndarray) -> History:
        state, own = header(buffer), tables(buffer)
        return History(int(state["today"]), int(state["readings"]), own["values"], own["censored"])

    def execute(self, *arguments: Any) -> None:
        _execute(self._choices, *arguments)


@lru_cache(maxsize=8)
def _empty_buffer(period: int, without: int) -> np.ndarray:
    buffer = new_buffer(period)
    header(buffer)["without"] = without
    return buffer


@compiled
def _execute(
    choices: BlendChoices,
    actions: np.ndarray,
    mine: np.ndarray,
    entries: np.ndarray,
    all_errors: np.ndarray | None,
    environment: Environment,
    workspace: Workspace,
    numbers: np.ndarray,
) -> None:
    for index in range(len(actions)):
        action = actions[index]
        if mine[index] and action.kind < plan.DUPLICATE:
            entry = entries[action.meter]
            _carry_out(choices, action, entry, all_errors, environment, workspace, numbers)


@inner
def _carry_out(
    choices: BlendChoices,
    action: Any,
    entry: Any,
    all_errors: np.ndarray | None,
    environment: Environment,
    workspace: Workspace,
    numbers: np.ndarray,
) -> None:
    """Where `all_errors` is None, the code for the energy and the trough is not even compiled."""
    if action.kind == plan.START:
        _start(action, entry, environment, workspace.scratch)
        return
    model, region = open_model(entry.address, environment.holidays), entry.region
    if action.kind in (plan.LEARN, plan.REVISE):
        reading = _reading_of(action, model.state.period, region, environment)
        if all_errors is not None:
            errors = all_errors[action.meter]
            if day_errors.closes_day(errors, model.state, reading.position):
                _look_up_today(model, action.step, region, environment, workspace)
                weather = workspace.temperature, workspace.irradiance
                score_day(model, errors, reading, weather, workspace.scratch)
        _learn(model, action, reading, workspace.scratch)
        return
    steps = action.steps
    place_steps(action, environment.zone, model.state.period, workspace)
    action.weather = look_up_weather(
        environment, region, action.step, action.as_of, steps, workspace
    )
    request = Request(
        workspace.positions[:steps],
        workspace.temperature[:steps],
        workspace.irradiance[:steps],
        choices.band_logits if action.kind == plan.BAND else choices.logits,
    )
    action.warming_up = is_warming_up(model.state)
    work, out = workspace.scratch, numbers[action.where : action.where + len(request.logits)]
    if action.kind in (plan.PREDICT, plan.BAND):
        rows = len(request.logits) + plan.PATH_ROWS * (action.kind == plan.PREDICT)
        forecast(model, request, work, view(numbers, 4 * action.where, (rows, steps), np.float32))
    elif action.kind == plan.PEAK:
        forecast_peak(model, request, work, out)
    elif all_errors is not None:
        figure = day_errors.ENERGY if action.kind == plan.ENERGY else day_errors.TROUGH
        forecast_day(model, all_errors[action.meter], figure, request, work, out)


@inner
def _start(action: Any, entry: Any, environment: Environment, scratch: np.ndarray) -> None:
    """Switch to the meter's new buffer, and teach it the old one's history if there is any."""
    if entry.address and action.value:
        old = open_model(entry.address, environment.holidays)
        new = open_model(action.where, environment.holidays)
        since = to_wall(environment.zone, action.as_of) * old.state.period // DAY
        first = to_wall(environment.zone, action.end) * new.state.period // DAY
        carry_over(old, new, first, action.value, since, scratch)
    entry.address = action.where


@inner
def _reading_of(action: Any, period: int, region: int, environment: Environment) -> Reading:
    """The reading with its weather, both as known at its end and as forecast at its midnight."""
    time, step = action.time, action.step
    position = position_of(environment.zone, time, step)
    observed: float = np.float64(action.temperature)
    expected = observed_sun = expected_sun = np.nan
    if environment.has_weather:
        midnight = from_wall(environment.zone, position // period * DAY)
        expected = look_up(environment.temperature, region, time, midnight)
        if np.isnan(observed):
            observed = look_up(environment.temperature, region, time, time + step)
        if len(environment.irradiance):
            expected_sun = mean_over(environment.irradiance, region, time, step, midnight)
            observed_sun = mean_over(environment.irradiance, region, time, step, time + step)
    return Reading(
        position, action.value, action.censored, observed, expected, observed_sun, expected_sun
    )


@inner
def _look_up_today(
    model: Model, step: int, region: int, environment: Environment, workspace: Workspace
) -> None:
    """Fill the workspace with the weather of each of today's slots, as forecast at midnight."""
    zone, period, wall = environment.zone, model.state.period, model.state.today * DAY
    for slot in range(period):
        workspace.times[slot] = from_wall(zone, wall + slot * DAY // period)
    for slot in range(period - 2, -1, -1):  # keep the times in order where the clocks go forward
        workspace.times[slot] = min(workspace.times[slot], workspace.times[slot + 1])
    look_up_weather(environment, region, step, workspace.times[0], period, workspace)


@inner
def _learn(model: Model, action: Any, reading: Reading, scratch: np.ndarray) -> None:
    is_revision = action.kind == plan.REVISE
    if is_revision and is_known(model, reading.position, action.value, action.censored):
        action.kind = plan.DUPLICATE
        return
    action.replaced = value_at(model, reading.position) if is_revision else np.nan
    if not learn(model, reading, scratch):
        action.kind = plan.ABSURD
