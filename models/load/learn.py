"""Take a reading into a model."""

from typing import NamedTuple

import numpy as np

from metercast.models.compiling.jit import inner
from metercast.models.core.absurd import is_absurd
from metercast.models.core.survival import km_decay, km_update
from metercast.models.load.daily_update import SURVIVAL_DECAY, close_day
from metercast.models.load.layout import (
    COLUMNS,
    EXPECTED,
    EXPECTED_IRRADIANCE,
    OBSERVED,
    OBSERVED_IRRADIANCE,
    Model,
    day_of,
    locate,
)

_SCALE_DAYS = 14
_SCALE_CLIP = 20.0  # one absurd reading may count this many times the scale


class Reading(NamedTuple):
    position: int
    value: float
    censored: bool
    observed: float  # the temperature in °C, or NaN
    expected: float  # the temperature as it was forecast before the day began, or NaN
    observed_irradiance: float  # global horizontal, in W/m², or NaN
    expected_irradiance: float  # as it was forecast before the day began, or NaN


@inner
def learn(model: Model, reading: Reading, work: np.ndarray) -> bool:
    """Store a reading, unless it is absurd. An earlier position fills a gap or is corrected.

    `work` is work space of at least `scratch_size` floats.
    """
    state, value = model.state, reading.value
    if is_absurd(state, reading.position, value):
        return False
    day = day_of(reading.position, state.period)
    slot = reading.position - day * state.period
    if state.readings == 0:
        state.today, state.last = day, reading.position
    _move_to(model, day, work)
    age = state.today - day
    if age >= COLUMNS:
        return True
    if np.isnan(model.values[slot, age]):
        state.readings += 1
        _update_scale(model, value)
    model.values[slot, age], model.censored[slot, age] = value, reading.censored
    if reading.position >= state.last:
        state.last, state.last_value = reading.position, value
    if value < 0:
        state.ever_negative = 1
    if reading.censored:
        _note_censoring(model, day)
    if state.ever_censored:
        km_update(state.survival, value, reading.censored, 1.0)
    if age == 0:
        _note_temperature(model, slot, reading)
        _note_irradiance(model, slot, reading)
        _move_to(model, day + (slot == state.period - 1), work)
    return True


@inner
def is_known(model: Model, position: int, value: float, censored: bool) -> bool:
    """Return whether the model holds this very reading already."""
    slot, age = locate(model, position)
    if not 0 <= age < COLUMNS:
        return False
    return model.values[slot, age] == np.float32(value) and model.censored[slot, age] == censored


@inner
def carry_over(
    old: Model, new: Model, first: int, factor: float, since: int, work: np.ndarray
) -> None:
    """Teach a model another's history at its own interval, from its own position `first` on.

    Values are multiplied by `factor`, but those from position `since` on are of the new interval.
    """
    old_period, new_period = old.state.period, new.state.period
    first = max((old.state.today - COLUMNS + 1) * new_period, first)
    for position in range(first, ((old.state.last + 1) * new_period - 1) // old_period + 1):
        total, count, censored = 0.0, 0, False
        start = position * old_period // new_period
        for source in range(start, max((position + 1) * old_period // new_period, start + 1)):
            slot, age = locate(old, source)
            if not np.isnan(old.values[slot, age]):
                total += old.values[slot, age] * (factor if source < since else 1)
                count += 1
                censored |= old.censored[slot, age] != 0
        if count:
            mean, unknown = total / count, np.nan
            learn(new, Reading(position, mean, censored, unknown, unknown, unknown, unknown), work)


@inner
def _update_scale(model: Model, value: float) -> None:
    state = model.state
    size = abs(value)
    if state.scale > 0 and state.readings > state.period:
        size = min(size, _SCALE_CLIP * state.scale)
    state.scale += (size - state.scale) / min(state.readings, _SCALE_DAYS * state.period)


@inner
def _note_censoring(model: Model, day: int) -> None:
    """Most meters are never censored, so Kaplan-Meier state starts from the history when needed."""
    state = model.state
    if not state.ever_censored:
        state.ever_censored, state.last_censored_day = 1, day
        for age in range(COLUMNS - 1, -1, -1):
            km_decay(state.survival, SURVIVAL_DECAY)
            for slot in range(state.period):
                if not (np.isnan(model.values[slot, age]) or model.censored[slot, age]):
                    km_update(state.survival, np.float64(model.values[slot, age]), False, 1.0)
    state.last_censored_day = max(state.last_censored_day, day)


@inner
def _note_temperature(model: Model, slot: int, reading: Reading) -> None:
    """The model learns from the temperature that a forecast had, not from the one that came."""
    state, foreseen = model.state, not np.isnan(reading.expected)
    model.slots[EXPECTED, slot] = reading.expected if foreseen else model.slots[OBSERVED, slot]
    if foreseen or not np.isnan(reading.observed):
        latest = reading.expected if np.isnan(reading.observed) else reading.observed
        model.slots[OBSERVED, slot] = latest
    share = state.outlook_share + (foreseen - state.outlook_share) / (_SCALE_DAYS * state.period)
    state.outlook_share = share if share > 1e-6 else 0


@inner
def _note_irradiance(model: Model, slot: int, reading: Reading) -> None:
    model.slots[EXPECTED_IRRADIANCE, slot] = reading.expected_irradiance
    model.slots[OBSERVED_IRRADIANCE, slot] = reading.observed_irradiance


@inner
def _move_to(model: Model, day: int, work: np.ndarray) -> None:
    """Close days until `day` is the open one."""
    state = model.state
    for _ in range(min(day - state.today, COLUMNS)):
        close_day(model, work)
    state.today = max(state.today, day)
