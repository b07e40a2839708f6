"""One meter's model is one flat buffer: a fixed record, then tables by slot and by hour.

Time is a *position*: the number of intervals since midnight on 1 January 1970 by the meter's wall
clock. Position // period is the local day, and position % period is the *slot* within it.
"""

import math
from itertools import accumulate
from typing import Any, NamedTuple

import numpy as np

from metercast.models.compiling.arrays import view
from metercast.models.compiling.jit import compiled, inlined, inner
from metercast.models.core.level_grid import GRID
from metercast.models.load.calendar import HOLIDAY, USUAL_WEEKEND
from metercast.models.load.hours import HOURS
from metercast.models.load.state_record import COLUMNS as COLUMNS
from metercast.models.load.state_record import KNOTS, STATE, triangle

MAX_PERIOD = 1440
WARM_UP_DAYS = 7
BASELINE_DAYS = 10  # closed days whose baseline is kept
WEATHER_TERMS = 17
ANCHORS = 20  # of the long memory, evenly spaced around the year
SHAPE_BINS = 24

# Parts of the model that the accuracy benchmark switches off, as bits of `without`.
(
    NO_KERNEL,
    NO_LINEAR,
    NO_CALIBRATION,
    NO_CORRECTION,
    NO_RESCALING,
    NO_COMPLETION,
    NO_MEMORY,
    FIXED_BANDWIDTH,  # a = 0 in the long memory
    NO_SUN,
    NO_REGIMES,
) = (1 << bit for bit in range(10))

# The first row of each table in `Model.slots`.
(
    PROFILE,  # the baseline on an average weekday in the usual weather
    LEVEL,  # the slot's recent load, less the calendar's effect
    SLOW_GAP,  # a longer mean of the load, less the level, in the same weather
    SPREAD,  # mean absolute error of the baseline
    SEEN,  # readings that the baseline has learned
    EXPECTED,  # today's temperatures, as a forecast would have had them
    OBSERVED,  # the latest temperature known for the slot
    EXPECTED_IRRADIANCE,  # today's, as forecast at midnight
    OBSERVED_IRRADIANCE,  # today's
    SUN_SPREAD,  # mean size of the departure of the sun's effect from the usual one
    CLEAR_SKY,  # the reading on a clear day; NaN unless the meter exports
    WITHIN_HOUR,  # the profile, less its mean in that hour
    ANOMALY,  # two means of the load less the remembered one: over days
    LASTING_ANOMALY,  # and over weeks
    YESTERDAY_BY_WEATHER,  # how far the weather moved yesterday's baseline
    JUMPS,  # mean change of the residual from the slot before
    ERRORS,  # mean absolute error of the linear expert, a row for each near knot
    USUAL_EFFECTS,  # recent mean effect of the temperature, and of the sun
    WEEKDAYS,  # the effect of each weekday, from Monday on
    HOLIDAY_EFFECT,  # what a public holiday adds to the effect of the weekend's last day
    BASELINES,  # of the closed days, oldest first
    _SLOT_ROWS,
) = accumulate([1] * 16 + [KNOTS, 2, 7, 1, BASELINE_DAYS], initial=0)

# The first row of each table in `Model.hours`. They make up the weather regression.
INTERCEPTS, SLOPES, TERM_MEANS, WEATHER_MOMENTS, _HOUR_ROWS = accumulate(
    [2, WEATHER_TERMS, WEATHER_TERMS, triangle(WEATHER_TERMS)], initial=0
)
_STATE_BYTES = STATE.itemsize


class Model(NamedTuple):
    """Typed views of a buffer. History is indexed [slot, age in days], so days are contiguous."""

    state: Any  # a STATE record
    values: np.ndarray  # float32, NaN where there is no reading
    censored: np.ndarray  # uint8
    slots: np.ndarray  # float32 [row, slot]
    hours: np.ndarray  # float32 [row, hour]
    seasons: np.ndarray  # float32 [anchor, sum]: the long memory
    holidays: np.ndarray  # the table of calendar.py, of any length; shared, and not in the buffer


@inner
def _offsets(period: int) -> tuple[int, int, int, int, int]:
    """Return where the slots, the hours, the seasons and the flags begin, and the total size."""
    hours = min(period, HOURS)
    slots_at = _STATE_BYTES + 4 * period * COLUMNS
    hours_at = slots_at + 4 * _SLOT_ROWS * period
    seasons_at = hours_at + 4 * _HOUR_ROWS * hours
    flags_at = seasons_at + 4 * ANCHORS * (3 * hours + SHAPE_BINS)
    return slots_at, hours_at, seasons_at, flags_at, flags_at + period * COLUMNS


def buffer_size(period: int) -> int:
    return _offsets(period)[-1]


def new_buffer(period: int) -> np.ndarray:
    """Return an empty model for readings that come `period` times a day."""
    buffer = np.zeros(buffer_size(period), np.uint8)
    state = header(buffer)
    state["period"] = period
    for name in ("fast", "slow", "spell"):
        state[f"{name}_temperature"] = np.nan
    for name in ("recent_irradiance", "curves", "peaks", "peak_guides", "day_levels", "midnights"):
        state[name] = np.nan
    state["growth"] = state["past_growth"] = state["regime_factors"] = 1
    state["error_growth"] = 1.15
    state["standard_quantiles"] = 0.72 * np.log(GRID / (1 - GRID))  # logistic, with mean |z| of 1
    own = tables(buffer)
    own["values"][:] = own["hours"][TERM_MEANS:WEATHER_MOMENTS] = own["slots"][BASELINES:] = np.nan
    own["slots"][[PROFILE, LEVEL, CLEAR_SKY]] = own["slots"][EXPECTED:SUN_SPREAD] = np.nan
    own["slots"][JUMPS:USUAL_EFFECTS] = 1
    return buffer


def tables(buffer: np.ndarray) -> dict[str, np.ndarray]:
    """Return views of everything in a buffer, for use from Python."""
    period = int(header(buffer)["period"])
    slots_at, hours_at, seasons_at, flags_at, _ = _offsets(period)
    return {
        "state": buffer[:_STATE_BYTES].view(STATE),
        "values": buffer[_STATE_BYTES:slots_at].view(np.float32).reshape(period, COLUMNS),
        "slots": buffer[slots_at:hours_at].view(np.float32).reshape(_SLOT_ROWS, period),
        "hours": buffer[hours_at:seasons_at].view(np.float32).reshape(_HOUR_ROWS, -1),
        "seasons": buffer[seasons_at:flags_at].view(np.float32).reshape(ANCHORS, -1),
        "censored": buffer[flags_at:].reshape(period, COLUMNS),
    }


def header(buffer: np.ndarray) -> Any:
    """Return the STATE record of a buffer, for use from Python."""
    return buffer[:_STATE_BYTES].view(STATE)[0]


@inlined
def open_model(buffer: np.ndarray | int, holidays: np.ndarray) -> Model:
    """Return views of a buffer, or of the one at an address."""
    state = view(buffer, 0, (1,), STATE)[0]
    period, hours = state.period, min(state.period, HOURS)
    slots_at, hours_at, seasons_at, flags_at, _ = _offsets(period)
    return Model(
        state,
        view(buffer, _STATE_BYTES, (period, COLUMNS), np.float32),
        view(buffer, flags_at, (period, COLUMNS), np.uint8),
        view(buffer, slots_at, (_SLOT_ROWS, period), np.float32),
        view(buffer, hours_at, (_HOUR_ROWS, hours), np.float32),
        view(buffer, seasons_at, (ANCHORS, 3 * hours + SHAPE_BINS), np.float32),
        holidays,
    )


@inner
def day_of(position: int, period: int) -> int:
    """Return position // period, without the slow division of 64-bit integers."""
    return math.floor((position + 0.5) / period)


@inner
def locate(model: Model, position: int) -> tuple[int, int]:
    """Return the slot and the age in days of a position. The age is negative after today."""
    day = day_of(position, model.state.period)
    return position - day * model.state.period, model.state.today - day


@inner
def value_at(model: Model, position: int) -> np.float32:
    slot, age = locate(model, position)
    return model.values[slot, age] if 0 <= age < COLUMNS else np.float32(np.nan)


@inner
def rest_days(model: Model, day: int) -> int:
    """Return the weekend of the week of `day`, with a bit for each weekday; Monday is bit 0."""
    stated = np.int64(model.holidays[day]) >> 1 if 0 <= day < len(model.holidays) else 0
    return int(stated) if stated else USUAL_WEEKEND


@inner
def is_holiday(model: Model, day: int) -> bool:
    return 0 <= day < len(model.holidays) and model.holidays[day] & HOLIDAY != 0


@inner
def kind_of(model: Model, day: int) -> int:
    """Return the weekday; Monday is 0. A public holiday counts as the last day of the weekend."""
    if not is_holiday(model, day):
        return (day + 3) % 7
    weekend, kind = rest_days(model, day), 6
    while not weekend >> kind & 1:
        kind -= 1
    return kind


@inner
def is_rest_day(model: Model, day: int) -> bool:
    return rest_days(model, day) >> kind_of(model, day) & 1 != 0


@inner
def has_censoring(model: Model) -> bool:
    state = model.state
    return state.ever_censored != 0 and state.today - state.last_censored_day < COLUMNS


@compiled
def is_warming_up(state: Any) -> bool:
    return state.readings < WARM_UP_DAYS * state.period
