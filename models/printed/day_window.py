"""The kernel model's state: a window of past days in one flat buffer.

Nothing is fitted, so learning a reading only stores it. As in the default model, time is a
position: the number of intervals since midnight on 1 January 1970 by the meter's wall clock.
"""

from typing import Any, NamedTuple

import numpy as np

from metercast.models.compiling.arrays import move, view
from metercast.models.compiling.jit import inlined, inner
from metercast.models.core.absurd import is_absurd

WINDOW_DAYS = 371  # 53 weeks, so that this week of last year is in it
TEMPERATURE, IRRADIANCE = range(2)

WINDOW_STATE = np.dtype(
    [
        ("period", "i8"),  # intervals a day
        ("readings", "i8"),  # learned so far
        ("first_day", "i8"),  # the local day of the first reading, whose arrival index is 1
        ("today", "i8"),  # the local day of the newest reading, whose age is 0
        ("last", "i8"),  # the position of the newest reading
        ("largest", "f8"),  # this and the next two belong to `is_absurd`
        ("suspect", "f8"),
        ("suspect_at", "i8"),
        ("ever_negative", "i8"),
    ]
)
_WEATHER_AT = WINDOW_STATE.itemsize
_VALUES_AT = _WEATHER_AT + 4 * 2 * WINDOW_DAYS


class DayWindow(NamedTuple):
    """Typed views of a buffer. Each table has a row for each age in days."""

    state: Any  # a WINDOW_STATE record
    weather: np.ndarray  # the day's mean TEMPERATURE and IRRADIANCE as forecast at its midnight
    values: np.ndarray  # by slot of the day; NaN where there is no reading
    flags: np.ndarray  # a bit for each slot, which is set if the reading is censored


def new_window(period: int) -> np.ndarray:
    """The buffer of an empty model, for readings that come `period` times a day."""
    buffer = np.zeros(_VALUES_AT + WINDOW_DAYS * (4 * period + (period + 7) // 8), np.uint8)
    buffer[:_WEATHER_AT].view(WINDOW_STATE)["period"] = period
    tables = window_tables(buffer)
    tables["weather"][:] = tables["values"][:] = np.nan
    return buffer


def window_tables(buffer: np.ndarray) -> dict[str, np.ndarray]:
    """Views of everything in a buffer, for use from Python."""
    state = buffer[:_WEATHER_AT].view(WINDOW_STATE)
    flags_at = _VALUES_AT + 4 * WINDOW_DAYS * int(state["period"][0])
    return {
        "state": state,
        "weather": buffer[_WEATHER_AT:_VALUES_AT].view(np.float32).reshape(WINDOW_DAYS, -1),
        "values": buffer[_VALUES_AT:flags_at].view(np.float32).reshape(WINDOW_DAYS, -1),
        "flags": buffer[flags_at:].reshape(WINDOW_DAYS, -1),
    }


@inlined
def open_window(buffer: np.ndarray | int) -> DayWindow:
    """Views of a buffer, or of the one at an address."""
    state = view(buffer, 0, (1,), WINDOW_STATE)[0]
    period = state.period
    weather = view(buffer, _WEATHER_AT, (WINDOW_DAYS, 2), np.float32)
    values = view(buffer, _VALUES_AT, (WINDOW_DAYS, period), np.float32)
    flags_at = _VALUES_AT + 4 * WINDOW_DAYS * period
    flags = view(buffer, flags_at, (WINDOW_DAYS, (period + 7) // 8), np.uint8)
    return DayWindow(state, weather, values, flags)


@inner
def reading_at(window: DayWindow, position: int) -> tuple[float, bool]:
    """The value at a position, or NaN, and whether it is censored."""
    day, slot = divmod(position, window.state.period)
    age = window.state.today - day
    if not 0 <= age < WINDOW_DAYS:
        return np.nan, False
    return np.float64(window.values[age, slot]), is_censored(window, age, slot)


@inner
def is_censored(window: DayWindow, age: int, slot: int) -> bool:
    return window.flags[age, slot >> 3] >> (slot & 7) & 1 != 0


@inner
def store(window: DayWindow, position: int, value: float, censored: bool) -> bool:
    """Store a reading, unless it is absurd. An earlier position fills a gap or is corrected."""
    state = window.state
    if is_absurd(state, position, value):
        return False
    day, slot = divmod(position, state.period)
    if state.readings == 0:
        state.first_day, state.today, state.last = day, day, position
    if day > state.today:
        _age(window.weather, day - state.today, np.nan)
        _age(window.values, day - state.today, np.nan)
        _age(window.flags, day - state.today, 0)
        state.today = day
    age = state.today - day
    if age < WINDOW_DAYS:
        state.readings += np.isnan(window.values[age, slot])
        window.values[age, slot] = value
        if censored != is_censored(window, age, slot):
            window.flags[age, slot >> 3] ^= 1 << (slot & 7)
        state.first_day, state.last = min(state.first_day, day), max(state.last, position)
        state.ever_negative |= value < 0
    return True


@inner
def resample(old: DayWindow, new: DayWindow, first: int, factor: float, since: int) -> None:
    """Give a window another's readings at its own interval, from its own position `first` on.

    Values are multiplied by `factor`, but those from position `since` on are of the new interval.
    """
    old_period, new_period = old.state.period, new.state.period
    first = max(max(old.state.today - WINDOW_DAYS + 1, old.state.first_day) * new_period, first)
    for position in range(first, ((old.state.last + 1) * new_period - 1) // old_period + 1):
        total, count, censored = 0.0, 0, False
        start = position * old_period // new_period
        for source in range(start, max((position + 1) * old_period // new_period, start + 1)):
            value, flag = reading_at(old, source)
            if not np.isnan(value):
                total += value * (factor if source < since else 1)
                count, censored = count + 1, censored or flag
        if count:
            store(new, position, total / count, censored)
    if new.state.today == old.state.today:
        new.state.first_day = old.state.first_day
        move(new.weather, old.weather)


@inner
def _age(table: np.ndarray, days: int, empty: float) -> None:
    """Make every row of a table so many days older."""
    days = min(days, WINDOW_DAYS)
    move(table[days:], table)
    for age in range(days):
        for column in range(table.shape[1]):
            table[age, column] = empty
