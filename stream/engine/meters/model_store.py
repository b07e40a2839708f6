"""The meters' models, and the compiled loop that carries a plan out on them."""

from functools import lru_cache
from typing import Any, NamedTuple

import numpy as np

from metercast.models.compiling.arrays import view
from metercast.models.compiling.jit import compiled, inner
from metercast.models.load.forecast import Request, forecast, forecast_peak, logits_of, scratch_size
from metercast.models.load.layout import (
    Model,
    header,
    is_warming_up,
    new_buffer,
    open_model,
    value_at,
)
from metercast.models.load.learn import Reading, carry_over, is_known, learn
from metercast.stream.common.settings import DAY, Settings
from metercast.stream.common.thread_pool import share_count, share_out
from metercast.stream.common.weather import outlook, temperature_at
from metercast.stream.common.zones import (
    advance,
    from_wall,
    keeps_offset,
    period_of,
    position_of,
    to_wall,
)
from metercast.stream.engine.meters.plan import (
    ABSURD,
    BAND,
    BAND_DAYS,
    BAND_LEVELS,
    DUPLICATE,
    LEARN,
    PEAK,
    PREDICT,
    REVISE,
    START,
)

_ENTRY = np.dtype([("address", "i8"), ("region", "i8")])


class Environment(NamedTuple):
    """What the models know besides their readings."""

    zone: np.ndarray
    holidays: np.ndarray
    weather: Any
    has_weather: bool


class _Workspace(NamedTuple):
    """Work space, large enough for every meter of the fleet."""

    scratch: np.ndarray
    times: np.ndarray
    positions: np.ndarray
    degrees: np.ndarray
    logits: np.ndarray
    band_logits: np.ndarray


class ModelStore:
    """One buffer a meter. Compiled code finds them through a table of addresses.

    Separate buffers let meters differ in interval, and let the fleet grow without copying.
    An address is valid while `_buffers` holds its buffer; no other module sees an address.
    """

    def __init__(self, settings: Settings, without: int = 0) -> None:
        self._settings, self._without = settings, without
        self._buffers: dict[int, np.ndarray] = {}
        self._entries = np.zeros(0, _ENTRY)
        self._workspaces = [self._new_workspace(0, 0)]

    def admit(self, meter: int, region: int) -> None:
        if meter >= len(self._entries):
            self._entries = np.concatenate([self._entries, np.zeros(meter + 1, _ENTRY)])
        self._entries[meter] = 0, region

    def buffer(self, meter: int) -> np.ndarray | None:
        return self._buffers.get(meter)

    def adopt(self, meter: int, step: int, buffer: np.ndarray) -> None:
        """Give an admitted meter a model that was made elsewhere."""
        self._reserve_scratch(step)
        self._buffers[meter] = buffer
        self._entries[meter]["address"] = buffer.ctypes.data

    def release(self, meter: int) -> None:
        self._entries[meter] = 0, 0
        self._buffers.pop(meter, None)

    def execute(
        self, actions: np.ndarray, environment: Environment, numbers: np.ndarray, threads: int
    ) -> None:
        """Carry out actions in order. Forecasts go to `numbers`; repeats turn into DUPLICATE."""
        replaced = []  # in use until their START has run
        for index in np.flatnonzero(actions["kind"] == START).tolist():
            action = actions[index]
            meter = int(action["meter"])
            replaced.append(self._buffers.get(meter))
            self._buffers[meter] = buffer = self._new_model(int(action["step"]))
            action["where"] = buffer.ctypes.data
        while len(self._workspaces) < threads:
            self._workspaces.append(
                self._new_workspace(
                    len(self._workspaces[0].scratch), len(self._workspaces[0].times)
                )
            )
        shares = _assign(actions, share_count(threads))

        def work(share: int, thread: int) -> None:
            _execute(
                actions,
                shares == share,
                self._entries,
                environment,
                self._workspaces[thread],
                numbers,
            )

        share_out(work, threads)

    def _new_model(self, step: int) -> np.ndarray:
        self._reserve_scratch(step)
        return _template(period_of(step), self._without).copy()

    def _reserve_scratch(self, step: int) -> None:
        period, horizon = period_of(step), self._settings.horizon
        steps = max(horizon.count(step), BAND_DAYS * period)
        floats = scratch_size(period, steps)
        workspace = self._workspaces[0]
        if floats > len(workspace.scratch) or steps > len(workspace.times):
            self._workspaces = [
                self._new_workspace(
                    max(floats, len(workspace.scratch)), max(steps, len(workspace.times))
                )
            ]

    def _new_workspace(self, floats: int, steps: int) -> _Workspace:
        times, positions = np.empty(steps, np.int64), np.empty(steps, np.int64)
        scratch, degrees = np.empty(floats, np.float32), np.empty(steps, np.float32)
        logits = logits_of(self._settings.levels), logits_of(BAND_LEVELS)
        return _Workspace(scratch, times, positions, degrees, *logits)


@lru_cache(maxsize=8)
def _template(period: int, without: int) -> np.ndarray:
    buffer = new_buffer(period)
    header(buffer)["without"] = without
    return buffer


def _assign(actions: np.ndarray, shares: int) -> np.ndarray:
    """Each action's share. A meter stays in one, and neighbours mostly do, as do their rows."""
    meters = actions["meter"]
    if shares == 1 or not len(meters):
        return np.zeros(len(meters), np.int64)
    meters = meters - meters.min()
    if meters.max() > 4 * len(meters):  # a few meters of a large fleet
        meters = np.unique(meters, return_inverse=True)[1]
    work = np.bincount(meters, np.where(actions["kind"] == PREDICT, 16, 1))
    return ((np.cumsum(work) - work / 2) * shares // (work.sum() + 1)).astype(np.int64)[meters]


@compiled
def _execute(
    actions: np.ndarray,
    mine: np.ndarray,
    entries: np.ndarray,
    environment: Environment,
    workspace: _Workspace,
    numbers: np.ndarray,
) -> None:
    for index in range(len(actions)):
        if mine[index] and actions[index].kind < DUPLICATE:
            _carry_out(
                actions[index], entries[actions[index].meter], environment, workspace, numbers
            )


@inner
def _carry_out(
    action: Any, entry: Any, environment: Environment, workspace: _Workspace, numbers: np.ndarray
) -> None:
    if action.kind == START:
        if entry.address and action.value:
            old = open_model(entry.address, environment.holidays)
            since = to_wall(environment.zone, action.as_of) * old.state.period // DAY
            carry_over(
                old,
                open_model(action.where, environment.holidays),
                action.value,
                since,
                workspace.scratch,
            )
        entry.address = action.where
        return
    model = open_model(entry.address, environment.holidays)
    if action.kind in (LEARN, REVISE):
        _learn(model, action, entry.region, environment, workspace.scratch)
    else:
        _predict(model, action, entry.region, environment, workspace, numbers)


@inner
def _learn(
    model: Model, action: Any, region: int, environment: Environment, scratch: np.ndarray
) -> None:
    position = position_of(environment.zone, action.time, action.step)
    if action.kind == REVISE and is_known(model, position, action.value, action.censored):
        action.kind = DUPLICATE
        return
    action.replaced = value_at(model, position) if action.kind == REVISE else np.nan
    observed: float = np.float64(action.temperature)
    expected = np.nan
    if environment.has_weather:
        midnight = from_wall(environment.zone, position // model.state.period * DAY)
        expected = np.float64(temperature_at(environment.weather, region, action.time, midnight))
        if observed != observed:
            observed = temperature_at(
                environment.weather, region, action.time, action.time + action.step
            )
    reading = Reading(position, action.value, action.censored, observed, expected, np.nan, np.nan)
    if not learn(model, reading, scratch):
        action.kind = ABSURD


@inner
def _predict(
    model: Model,
    action: Any,
    region: int,
    environment: Environment,
    workspace: _Workspace,
    numbers: np.ndarray,
) -> None:
    logits = workspace.band_logits if action.kind == BAND else workspace.logits
    steps, levels = action.steps, len(logits)
    times, positions, degrees = (
        workspace.times[:steps],
        workspace.positions[:steps],
        workspace.degrees[:steps],
    )
    first = position_of(environment.zone, action.time, action.step)
    day, end = first // model.state.period, action.time + steps * action.step
    # Nearly always the steps are slots, and the clocks do not change.
    regular = DAY % action.step == 0 and keeps_offset(environment.zone, action.time, end)
    for k in range(steps if regular else 0):
        times[k] = action.time + k * action.step
        positions[k] = (first if action.kind != PEAK else day * model.state.period) + k
    for k in range(0 if regular else steps):
        times[k] = advance(environment.zone, action.time, action.step, k)
        if action.kind != PEAK:
            positions[k] = position_of(environment.zone, times[k], action.step)
        else:
            positions[k] = day * model.state.period + k
    action.weather = outlook(environment.weather, region, times, action.as_of, degrees)
    action.warming_up = is_warming_up(model.state)
    request = Request(positions, degrees, degrees[:0], logits)
    if action.kind == PEAK:
        forecast_peak(
            model, request, workspace.scratch, numbers[action.where : action.where + levels]
        )
    else:
        rows = levels + (action.kind == PREDICT)
        out = view(numbers, 4 * action.where, (rows, steps), np.float32)
        forecast(model, request, workspace.scratch, out)
