"""One meter's model is one flat buffer: a fixed record, then tables with a size per slot.

Time is a *position*: the number of intervals since midnight on 1 January 1970 by the meter's wall
clock. Position // period is the local day and position % period the slot within it.
"""

import math
from itertools import accumulate
from typing import Any, NamedTuple

import numpy as np

from metercast.models.compiling.arrays import view
from metercast.models.compiling.jit import compiled, inlined, inner
from metercast.models.core.floats import SAMPLE_SIZE
from metercast.models.core.level_grid import GRID, LEVELS
from metercast.models.load.calendar import HOLIDAY, USUAL_WEEKEND

MAX_PERIOD = 1440
WARM_UP_DAYS = 7
ANALOG_DAYS = SAMPLE_SIZE  # how far back the kernel expert looks
COLUMNS = ANALOG_DAYS + 4  # days of history: an analog has a past of its own
BASELINE_DAYS = 10  # closed days whose baseline is kept
BLOCKS = 8  # parts of a day in a temperature curve

# What depends on the lead is learned at KNOTS leads from one step to one day. The blend has a
# further lane for the daily peak.
KNOTS = 7
PEAK_LANE = KNOTS
LANES = KNOTS + 1
MIXES = 6  # shares of the linear expert whose losses are tracked

BASELINE_TERMS = 15
CORRECTION_TERMS = 12


def _triangle(terms: int) -> int:
    return (terms + 1) * (terms + 2) // 2


# Parts of the model that the accuracy benchmark switches off, as bits of `without`.
NO_KERNEL, NO_LINEAR, NO_CALIBRATION, NO_CORRECTION, NO_RESCALING, NO_COMPLETION = (
    1 << bit for bit in range(6)
)

STATE = np.dtype(
    [
        ("period", "i8"),  # intervals a day
        ("without", "i8"),
        ("readings", "i8"),  # learned so far
        ("days", "i8"),  # closed days that had readings
        ("today", "i8"),  # the open day, held in column 0 of the history
        ("last", "i8"),  # position of the newest reading
        ("last_value", "f8"),
        ("scale", "f8"),  # running mean of |value|
        ("largest", "f8"),  # |value|
        ("suspect", "f8"),  # the last |value| refused as absurd
        ("suspect_at", "i8"),
        ("ever_negative", "i8"),
        ("ever_censored", "i8"),
        ("last_censored_day", "i8"),
        ("survival", "f8", (3, 32)),  # Kaplan-Meier state
        # Temperature and calendar
        ("fast_temperature", "f4"),  # smoothed over hours, at the start of today; NaN if unknown
        ("slow_temperature", "f4"),  # and over a day
        ("outlook_share", "f4"),  # of recent readings whose temperature was known ahead
        ("sensitivity", "f4"),  # change of load per °C, in units of its unexplained spread
        ("weekday_gaps", "f4", (7, 7)),  # difference between two weekdays, in the same units
        ("curves", "f4", (BLOCKS, COLUMNS)),  # smoothed temperature [part of day, age]
        # The linear expert's second stage, a column for each knot
        ("correction_moments", "f4", (_triangle(CORRECTION_TERMS), KNOTS)),
        ("correction", "f4", (CORRECTION_TERMS, KNOTS)),
        ("standard_quantiles", "f4", (KNOTS, LEVELS)),
        # The blend, a row for each lane
        ("losses", "f8", (LANES, MIXES)),
        ("samples", "f4", LANES),
        ("linear_share", "f4", LANES),
        ("level_shifts", "f4", (LANES, LEVELS)),  # in logits
        ("widening", "f4", LANES),  # log of a factor on the logits
        # Daily peaks, by age
        ("peaks", "f4", COLUMNS),
        ("peak_guides", "f4", COLUMNS),  # the linear expert's peak, as seen from midnight
        ("peak_seen", "f4", COLUMNS),  # share of the day that had readings
        ("peak_censored", "u1", COLUMNS),
    ],
    align=True,
)
_STATE_BYTES = STATE.itemsize

# The first row of each table in `Model.slots`.
(
    PROFILE,  # smoothed value of the slot
    SPREAD,  # mean absolute error of the baseline
    SEEN,  # readings that the baseline has learned
    WEIGHT,  # their total weight, after forgetting
    EXPECTED,  # today's temperatures, as a forecast would have had them
    OBSERVED,  # the latest temperature known for the slot
    JUMPS,  # mean change of the residual from the slot before
    ERRORS,  # mean absolute error of the linear expert, a row for each knot
    BASELINES,  # of the closed days, oldest first
    COEFFICIENTS,
    MEANS,
    MOMENTS,
    _ROWS,
) = accumulate(
    [1] * 7 + [KNOTS, BASELINE_DAYS, BASELINE_TERMS, BASELINE_TERMS + 1, _triangle(BASELINE_TERMS)],
    initial=0,
)


class Model(NamedTuple):
    """Typed views of a buffer. History is indexed [slot, age in days], so days are contiguous."""

    state: Any  # a STATE record
    values: np.ndarray  # float32, NaN where there is no reading
    censored: np.ndarray  # uint8
    slots: np.ndarray  # float32 [row, slot]
    holidays: np.ndarray  # the table of calendar.py, of any length; shared, and not in the buffer


@compiled
def buffer_size(period: int) -> int:
    return _STATE_BYTES + period * (5 * COLUMNS + 4 * _ROWS)


def new_buffer(period: int) -> np.ndarray:
    """An empty model for readings that come `period` times a day."""
    buffer = np.zeros(buffer_size(period), np.uint8)
    state = header(buffer)
    state["period"] = period
    for name in ("fast_temperature", "slow_temperature", "curves", "peaks", "peak_guides"):
        state[name] = np.nan
    state["standard_quantiles"] = 0.72 * np.log(GRID / (1 - GRID))  # logistic, with mean |z| of 1
    tables(buffer)["values"][:] = np.nan
    slots = tables(buffer)["slots"]
    slots[[PROFILE, EXPECTED, OBSERVED]] = slots[BASELINES:COEFFICIENTS] = np.nan
    slots[JUMPS:BASELINES] = 1
    return buffer


def tables(buffer: np.ndarray) -> dict[str, np.ndarray]:
    """Views of everything in a buffer, for use from Python. Stored state is made of these."""
    period = int(header(buffer)["period"])
    cells = period * COLUMNS
    floats = buffer[_STATE_BYTES:-cells].view(np.float32)
    return {
        "state": buffer[:_STATE_BYTES].view(STATE),
        "values": floats[:cells].reshape(period, COLUMNS),
        "slots": floats[cells:].reshape(_ROWS, period),
        "censored": buffer[-cells:].reshape(period, COLUMNS),
    }


def header(buffer: np.ndarray) -> Any:
    """The STATE record of a buffer, for use from Python."""
    return buffer[:_STATE_BYTES].view(STATE)[0]


@inlined
def open_model(buffer: np.ndarray | int, holidays: np.ndarray) -> Model:
    """Views of a buffer, or of the one at an address."""
    state = view(buffer, 0, (1,), STATE)[0]
    period = state.period
    slots_at = _STATE_BYTES + 4 * period * COLUMNS
    values = view(buffer, _STATE_BYTES, (period, COLUMNS), np.float32)
    slots = view(buffer, slots_at, (_ROWS, period), np.float32)
    censored = view(buffer, slots_at + 4 * period * _ROWS, (period, COLUMNS), np.uint8)
    return Model(state, values, censored, slots, holidays)


@inner
def day_of(position: int, period: int) -> int:
    """position // period, without the slow division of 64-bit integers."""
    return math.floor((position + 0.5) / period)


@inner
def locate(model: Model, position: int) -> tuple[int, int]:
    """The slot and the age in days of a position. The age is negative after today."""
    day = day_of(position, model.state.period)
    return position - day * model.state.period, model.state.today - day


@inner
def value_at(model: Model, position: int) -> np.float32:
    slot, age = locate(model, position)
    return model.values[slot, age] if 0 <= age < COLUMNS else np.float32(np.nan)


@inner
def rest_days(model: Model, day: int) -> int:
    """Return the weekend of the week of `day`, with a bit for each weekday; Monday is bit 0."""
    stated = model.holidays[day] >> 1 if 0 <= day < len(model.holidays) else 0
    return np.int64(stated) if stated else np.int64(USUAL_WEEKEND)


@inner
def kind_of(model: Model, day: int) -> int:
    """Return the weekday; Monday is 0. A public holiday counts as the last day of the weekend."""
    if not (0 <= day < len(model.holidays) and model.holidays[day] & HOLIDAY):
        return (day + 3) % 7
    weekend, kind = rest_days(model, day), 6
    while not weekend >> kind & 1:
        kind -= 1
    return kind


@inner
def has_censoring(model: Model) -> bool:
    state = model.state
    return state.ever_censored != 0 and state.today - state.last_censored_day < COLUMNS


@compiled
def is_warming_up(state: Any) -> bool:
    return state.readings < WARM_UP_DAYS * state.period
