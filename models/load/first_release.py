"""The load model as the first release stored it, and its migration to the present model.

The history, the blend, the calibration and the peaks carry over as they are. The first release
fitted the calendar and the temperature in one regression for each slot. Its coefficients are
translated so that the baseline stays the same, and the long memory starts from the history.
"""

from collections.abc import Mapping
from typing import Any

import numpy as np

from metercast.models.compiling.jit import lean
from metercast.models.load import layout, long_memory
from metercast.models.load.layout import header, open_model, tables
from metercast.models.load.leads import DAY_LANE
from metercast.models.load.state_record import COLUMNS, FAR_LANE, triangle

# This describes stored bytes, and must never change.
_STATE = np.dtype(
    [
        *((name, "i8") for name in ("period", "without", "readings", "days", "today", "last")),
        *((name, "f8") for name in ("last_value", "scale", "largest", "suspect")),
        *((name, "i8") for name in ("suspect_at", "ever_negative", "ever_censored")),
        ("last_censored_day", "i8"),
        ("survival", "f8", (3, 32)),
        *((name, "f4") for name in ("fast_temperature", "slow_temperature", "outlook_share")),
        ("sensitivity", "f4"),
        ("weekday_gaps", "f4", (7, 7)),
        ("curves", "f4", (8, 100)),
        ("correction_moments", "f4", (91, 7)),
        ("correction", "f4", (12, 7)),
        ("standard_quantiles", "f4", (7, 9)),
        ("losses", "f8", (8, 6)),
        ("samples", "f4", 8),
        ("linear_share", "f4", 8),
        ("level_shifts", "f4", (8, 9)),
        ("widening", "f4", 8),
        *((name, "f4", 100) for name in ("peaks", "peak_guides", "peak_seen")),
        ("peak_censored", "u1", 100),
    ],
    align=True,
)
_DAYS, _CORRECTION_TERMS = 100, 12
# The first row of each of its tables by slot, and the terms of its regression.
_PROFILE, _SPREAD, _SEEN, _, _EXPECTED, _OBSERVED, _JUMPS = range(7)
_BASELINES, _COEFFICIENTS, _MEANS, _MOMENTS, _ROWS = 14, 24, 39, 55, 191
_REST_DAY, _TEMPERATURE, _LEVEL, _RESPONSE = 7, slice(8, 14), 14, 15

_TEMPERATURE_TERMS = 6  # they are the first terms of the present regression, in the same order
_OLD_EVIDENCE = 0.3  # the old slopes were fitted without the newer terms, so they count for less
_FAR_SAMPLES = 40  # of the evidence at one day's lead, which the far lanes start with
_USUAL_SURPRISE = 0.2


def arrays_of(raw: np.ndarray) -> dict[str, Any]:
    """Split the raw buffer of a pickle into the named arrays that stored state has."""
    state = raw[: _STATE.itemsize].view(_STATE)
    period = int(state["period"][0])
    floats = raw[_STATE.itemsize : -period * _DAYS].view(np.float32)
    return {
        "state": {name: state[name] for name in _STATE.names or ()},
        "values": floats[: period * _DAYS].reshape(period, _DAYS),
        "slots": floats[period * _DAYS :].reshape(_ROWS, period),
        "censored": raw[-period * _DAYS :].reshape(period, _DAYS),
    }


def migrate(old: Mapping[str, Any], buffer: np.ndarray) -> None:
    """Fill an empty model of the same period from the first release's arrays."""
    new, state = tables(buffer), header(buffer)
    period, record = int(state["period"]), np.zeros(1, _STATE)
    for name in _STATE.names or ():
        record[name] = old["state"][name].reshape(record[name].shape)
    for name in ("values", "censored"):
        new[name][...] = old[name].reshape(period, _DAYS)
    slots = old["slots"].reshape(_ROWS, period)
    _copy_record(record[0], state)
    _copy_slots(slots, new["slots"])
    if state["days"]:
        _translate_calendar(slots, new["slots"], state)
    if not np.isnan(state["fast_temperature"]):
        _translate_temperature(slots, new["slots"], new["hours"])
    _start_long_memory(buffer)


def _copy_record(old: Any, new: Any) -> None:
    """The lanes and the correction's terms have grown since; the old ones come first."""
    for name in _STATE.names or ():
        if np.ndim(old[name]):
            new[name][: len(old[name])] = old[name]
        else:
            new[name] = old[name]
    moments, terms = new["correction_moments"], triangle(_CORRECTION_TERMS - 1)
    response = old["correction_moments"][terms:]
    moments[terms:] = 0
    moments[triangle(len(new["correction"]) - 1) :][:_CORRECTION_TERMS] = response[:-1]
    moments[-1] = response[-1]
    new["spell_temperature"], new["usual_surprise"] = old["slow_temperature"], _USUAL_SURPRISE
    share = min(_FAR_SAMPLES / np.clip(old["samples"][DAY_LANE], 1, 200), 1)
    new["losses"][FAR_LANE:] = share * old["losses"][DAY_LANE]
    new["samples"][FAR_LANE:] = min(old["samples"][DAY_LANE], _FAR_SAMPLES)
    new["linear_share"][FAR_LANE:] = old["linear_share"][DAY_LANE]


def _copy_slots(old: np.ndarray, new: np.ndarray) -> None:
    new[[layout.SPREAD, layout.SEEN]] = old[[_SPREAD, _SEEN]]
    new[[layout.EXPECTED, layout.OBSERVED]] = old[[_EXPECTED, _OBSERVED]]
    new[layout.JUMPS : layout.USUAL_EFFECTS] = old[_JUMPS:_BASELINES]
    new[layout.BASELINES :] = old[_BASELINES:_COEFFICIENTS]


def _translate_calendar(old: np.ndarray, new: np.ndarray, state: Any) -> None:
    """The level becomes the old baseline of an average weekday at the mean temperature."""
    slopes, means = old[_COEFFICIENTS:_MEANS], old[_MEANS:_MOMENTS]
    weekdays = slopes[:7] + slopes[_REST_DAY] * (np.arange(7) >= 5)[:, None]
    level = old[_PROFILE] + means[_RESPONSE] + slopes[_LEVEL] * (old[_PROFILE] - means[_LEVEL])
    level += weekdays.mean(axis=0) - (slopes[: _REST_DAY + 1] * means[: _REST_DAY + 1]).sum(axis=0)
    new[layout.LEVEL] = new[layout.PROFILE] = level
    new[layout.WEEKDAYS : layout.HOLIDAY_EFFECT] = weekdays
    # The filter is about as sure of a weekday as a mean over the weeks seen, up to a limit.
    weekday = max(1 / (1.5 + state["days"] / 7), 0.04)
    state["filter_covariance"] = np.diag([max(1 / state["days"], 0.15), *[weekday] * 7, 0.3])


def _translate_temperature(old: np.ndarray, slots: np.ndarray, hours: np.ndarray) -> None:
    """Average the slots' regressions by hour, with moments whose solution is those slopes."""
    period, count = old.shape[1], _TEMPERATURE_TERMS
    hour_of = (2 * np.arange(period) + 1) * hours.shape[1] // (2 * period)
    members = hour_of[:, None] == np.arange(hours.shape[1])
    by_hour = members / members.sum(axis=0)
    means = old[_MEANS:_MOMENTS][_TEMPERATURE]
    slopes = old[_COEFFICIENTS:_MEANS][_TEMPERATURE] @ by_hour
    hours[layout.SLOPES :][:count], hours[layout.TERM_MEANS :][:count] = slopes, means @ by_hour
    middles = (np.arange(period) + 0.5) * hours.shape[1] / period - 0.5
    by_slot = [np.interp(middles, np.arange(hours.shape[1]), row) for row in slopes]
    slots[layout.USUAL_EFFECTS] = (np.array(by_slot) * means).sum(axis=0)

    square = np.zeros((_RESPONSE + 1, _RESPONSE + 1, hours.shape[1]))
    rows, columns = np.tril_indices(_RESPONSE + 1)
    square[rows, columns] = square[columns, rows] = _OLD_EVIDENCE * old[_MOMENTS:] @ by_hour
    square, moments = square[_TEMPERATURE, _TEMPERATURE], hours[layout.WEATHER_MOMENTS :]
    moments[: triangle(count - 1)] = square[np.tril_indices(count)]
    response = moments[triangle(layout.WEATHER_TERMS - 1) :]
    response[:count] = np.einsum("ijh,jh->ih", square, slopes)


def _start_long_memory(buffer: np.ndarray) -> None:
    """The days that are old enough enter now, and the others as they come of age."""
    state, values = header(buffer), tables(buffer)["values"][:, 1:]
    counts = np.count_nonzero(~np.isnan(values), axis=0)
    levels = np.nansum(np.abs(values), axis=0) / np.maximum(counts, 1)
    state["day_levels"][1:] = np.where(2 * counts >= len(values), levels, np.nan)
    state["arrivals"] = max(state["days"] - np.count_nonzero(counts), 0)
    if counts[long_memory.DELAY :].any():
        _remember(buffer, np.zeros(0, np.uint8), np.empty((3, len(values)), np.float32))


@lean
def _remember(buffer: np.ndarray, holidays: np.ndarray, work: np.ndarray) -> None:
    for age in range(COLUMNS - 1, long_memory.DELAY, -1):
        long_memory.remember(open_model(buffer, holidays), age, work)
