"""Carries out the actions of a plan on the model of `--model kernel`."""

from typing import Any, NamedTuple

import numpy as np

from metercast.models.compiling.arrays import scratch
from metercast.models.compiling.jit import compiled, inner
from metercast.models.core.level_grid import GRID, LEVELS
from metercast.models.core.weights import KERNELS
from metercast.models.load import day_errors
from metercast.models.load.layout import is_warming_up
from metercast.models.printed.day_weights import Estimator, Target
from metercast.models.printed.day_window import (
    IRRADIANCE,
    TEMPERATURE,
    WINDOW_DAYS,
    DayWindow,
    new_window,
    open_window,
    reading_at,
    resample,
    store,
    window_tables,
)
from metercast.models.printed.kernel_estimates import (
    HIGHEST,
    LOWEST,
    TOTAL,
    figure_of,
    forecast_figure,
    forecast_steps,
)
from metercast.stream.common.settings import DAY, Settings
from metercast.stream.common.weather_lookup import mean_over
from metercast.stream.common.zones import from_wall, position_of, to_wall
from metercast.stream.engine.meters import plan
from metercast.stream.engine.meters.model_driver import History
from metercast.stream.engine.meters.model_inputs import (
    Environment,
    Workspace,
    look_up_weather,
    place_steps,
)


class KernelChoices(NamedTuple):
    """The settings, in the form that compiled code needs."""

    estimator: Estimator
    levels: np.ndarray
    logits: np.ndarray
    band_levels: np.ndarray
    grid_levels: np.ndarray


class KernelDriver:
    """A `ModelDriver`. This model has no parts that `without` could switch off."""

    history_days = WINDOW_DAYS

    def __init__(self, settings: Settings, without: int) -> None:
        own, levels = settings.kernel, np.array(settings.levels)
        self._choices = KernelChoices(
            Estimator(
                float(own.a), float(own.bandwidth or 0), KERNELS[own.kernel], float(own.smoothing)
            ),
            levels,
            np.log(levels / (1 - levels)).astype(np.float32),
            np.array(plan.BAND_LEVELS),
            np.array(GRID),
        )

    def new_buffer(self, period: int) -> np.ndarray:
        return new_window(period)

    def take_over_learning(self, old: np.ndarray, new: np.ndarray, factor: float) -> None:
        """This model is its history, so there is nothing more."""

    def scratch_size(self, period: int, steps: int) -> int:
        return 0  # its functions allocate what they need

    @staticmethod
    def history(buffer: np.ndarray) -> History:
        tables = window_tables(buffer)
        state, values = tables["state"][0], tables["values"]
        censored = np.unpackbits(tables["flags"], 1, values.shape[1], "little")
        return History(int(state["today"]), int(state["readings"]), values.T, censored.T)

    def execute(self, *arguments: Any) -> None:
        _execute(self._choices, *arguments)


@compiled
def _execute(
    choices: KernelChoices,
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
        if not mine[index] or action.kind >= plan.DUPLICATE:
            continue
        entry = entries[action.meter]
        if action.kind == plan.START:
            _start(action, entry, environment.zone)
            continue
        window, region = open_window(entry.address), entry.region
        if action.kind in (plan.LEARN, plan.REVISE):
            position = position_of(environment.zone, action.time, action.step)
            day, had_readings = window.state.today, window.state.readings > 0
            _learn(window, action, position, region, environment)
            if all_errors is not None:
                errors = all_errors[action.meter]
                is_over = window.state.last >= (day + 1) * window.state.period - 1
                if is_over and had_readings and errors.day != day:
                    _score_day(choices, window, errors, day, environment.holidays)
            continue
        place_steps(action, environment.zone, window.state.period, workspace)
        action.warming_up = is_warming_up(window.state)
        action.weather = look_up_weather(
            environment, region, action.step, action.as_of, action.steps, workspace
        )
        positions, out = workspace.positions[: action.steps], numbers[action.where :]
        if action.kind in (plan.PREDICT, plan.BAND):
            _predict_steps(choices, window, action, positions, region, environment, out)
            continue
        day = positions[0] // window.state.period
        target = _target(window, day, positions[0], action.as_of, region, environment)
        if action.kind == plan.PEAK or window.state.period == 1:  # then the day is its one reading
            found = forecast_figure(window, choices.estimator, target, HIGHEST, choices.levels)
            for level in range(len(found)):
                out[level] = _possible(window, found[level])
        elif all_errors is not None:
            _predict_calibrated(choices, window, all_errors[action.meter], action, target, out)


@inner
def _start(action: Any, entry: Any, zone: np.ndarray) -> None:
    """Switch to the meter's new buffer, and fill it from the old one if there is any."""
    if entry.address and action.value:
        old, new = open_window(entry.address), open_window(action.where)
        since = to_wall(zone, action.as_of) * old.state.period // DAY
        first = to_wall(zone, action.end) * new.state.period // DAY
        resample(old, new, first, action.value, since)
    entry.address = action.where


@inner
def _learn(
    window: DayWindow, action: Any, position: int, region: int, environment: Environment
) -> None:
    held, censored = reading_at(window, position)
    is_revision, day = action.kind == plan.REVISE, position // window.state.period
    if is_revision and held == np.float32(action.value) and censored == action.censored:
        action.kind = plan.DUPLICATE
        return
    action.replaced = held if is_revision else np.nan
    opens_day = day > window.state.today or window.state.readings == 0
    if not store(window, position, action.value, action.censored):
        action.kind = plan.ABSURD
    elif opens_day:
        midnight = from_wall(environment.zone, day * DAY)
        temperature, irradiance = _weather_of_day(day, midnight, region, environment)
        window.weather[0, TEMPERATURE], window.weather[0, IRRADIANCE] = temperature, irradiance


@inner
def _weather_of_day(
    day: int, as_of: int, region: int, environment: Environment
) -> tuple[float, float]:
    """The mean temperature and irradiance of a local day, as they were known at `as_of`."""
    midnight = from_wall(environment.zone, day * DAY)
    return (
        mean_over(environment.temperature, region, midnight, DAY, as_of),
        mean_over(environment.irradiance, region, midnight, DAY, as_of),
    )


@compiled  # an `inner` function counts no references, so it must not hand this caller an array
def _target(
    window: DayWindow, day: int, first: int, as_of: int, region: int, environment: Environment
) -> Target:
    """A day within a forecast that starts at position `first`."""
    temperature, irradiance = _weather_of_day(day, as_of, region, environment)
    origin = min(window.state.last + 1, first)
    return Target(day, origin, temperature, irradiance, environment.holidays)


@compiled
def _predict_steps(
    choices: KernelChoices,
    window: DayWindow,
    action: Any,
    positions: np.ndarray,
    region: int,
    environment: Environment,
    out: np.ndarray,
) -> None:
    """Forecast each local day of the horizon on its own, and write out[row · steps + step]."""
    levels = choices.band_levels if action.kind == plan.BAND else choices.levels
    rows = len(levels) + plan.PATH_ROWS * (action.kind == plan.PREDICT)
    period, steps = window.state.period, len(positions)
    slots, first = np.empty(steps, np.int64), 0
    while first < steps:
        day, end = positions[first] // period, first
        while end < steps and positions[end] // period == day:
            slots[end], end = positions[end] % period, end + 1
        target = _target(window, day, positions[0], action.as_of, region, environment)
        found = forecast_steps(window, choices.estimator, target, slots[first:end], levels)
        for row in range(rows):
            for step in range(first, end):
                out[row * steps + step] = _possible(window, found[step - first, row])
        first = end


@compiled
def _predict_calibrated(
    choices: KernelChoices,
    window: DayWindow,
    errors: Any,
    action: Any,
    target: Target,
    out: np.ndarray,
) -> None:
    """Forecast the energy or the trough. Unlike the peak, they are calibrated."""
    is_energy = action.kind == plan.ENERGY
    raw, figure = scratch(LEVELS, np.float32), TOTAL if is_energy else LOWEST
    length = action.steps / window.state.period if is_energy else 1.0  # 1 unless clocks change
    found = forecast_figure(window, choices.estimator, target, figure, choices.grid_levels)
    for level in range(LEVELS):
        raw[level] = length * found[level] if not np.isnan(found[level]) else 0
    kept = day_errors.ENERGY if is_energy else day_errors.TROUGH
    day_errors.calibrate(errors, kept, raw, choices.logits, window.state.ever_negative != 0, out)


@compiled
def _score_day(
    choices: KernelChoices, window: DayWindow, errors: Any, day: int, holidays: np.ndarray
) -> None:
    """Forecast a day that has ended as from its midnight, and store the errors of that."""
    errors.day, age, midnight = day, window.state.today - day, day * window.state.period
    raw = scratch(LEVELS, np.float32)
    for figure, kept in ((TOTAL, day_errors.ENERGY), (LOWEST, day_errors.TROUGH)):
        outcome, censored, seen = figure_of(window, midnight, figure)
        if seen >= day_errors.LEAST_SEEN and not censored:
            temperature = np.float64(window.weather[age, TEMPERATURE])
            irradiance = np.float64(window.weather[age, IRRADIANCE])
            target = Target(day, midnight, temperature, irradiance, holidays)
            found = forecast_figure(window, choices.estimator, target, figure, choices.grid_levels)
            for level in range(LEVELS):
                raw[level] = found[level]
            day_errors.store_error(errors, kept, raw, outcome)


@inner
def _possible(window: DayWindow, value: float) -> float:
    """Smoothing can reach below zero, where a meter that has never exported does not go."""
    if np.isnan(value):  # there is no reading before the forecast's start
        return 0.0
    return value if window.state.ever_negative else max(value, 0.0)
