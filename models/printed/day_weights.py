"""Weighs the past days for a forecast of one local day.

Past day i has the weight i^(ad) · K(i^a · ‖X_i − x‖ / h), where i counts the days from the meter's
first one. The covariates x describe the day to be forecast, as it is seen from the forecast's
origin. X_i describes day i, as it was seen from the same time of day and the same distance.
"""

import math
from typing import NamedTuple

import numpy as np

from metercast.models.compiling.jit import compiled, inner
from metercast.models.core.quantiles import sort_pairs
from metercast.models.core.weights import GAUSSIAN, LAPLACE, kernel_weights
from metercast.models.load.layout import kind_of, rest_days
from metercast.models.printed.day_window import (
    IRRADIANCE,
    TEMPERATURE,
    WINDOW_DAYS,
    DayWindow,
    reading_at,
)

(
    _LAST_READING,
    _LAST_24_HOURS,  # their mean
    _WEEK_BEFORE,  # the mean of the latest whole day with the same weekday
    _REST_DAY,  # 1 on weekends and public holidays, and else 0
    _MEAN_TEMPERATURE,
    _MEAN_IRRADIANCE,
    COVARIATES,
) = range(7)
_NEIGHBOURS = 2.5  # the automatic bandwidth reaches this many times √n of the n past days


class Estimator(NamedTuple):
    """The choices that the papers leave to the user."""

    a: float
    bandwidth: float  # h, or 0 to set it by the nearest days
    kernel: int
    smoothing: float  # the bandwidth for the outcomes, as a multiple of Silverman's rule


class Target(NamedTuple):
    """The day to be forecast."""

    day: int
    origin: int  # no reading from this position on is used
    temperature: float  # the day's mean as it is forecast, or NaN
    irradiance: float
    holidays: np.ndarray  # the table of `load.calendar`


@compiled
def weigh_days(window: DayWindow, estimator: Estimator, target: Target) -> tuple[np.ndarray, ...]:
    """The ages of the days with readings that ended before the origin, and their weights."""
    ages = past_days(window, target.origin)
    if not len(ages):
        return ages, np.empty(0)
    distances, dimension = _distances(covariates(window, target, ages))
    arrivals = np.empty(len(ages))
    for i in range(len(ages)):
        arrivals[i] = window.state.today - ages[i] - window.state.first_day + 1
    bandwidth = estimator.bandwidth or _nearest_bandwidth(estimator, arrivals, distances)
    a, kernel = estimator.a, estimator.kernel
    return ages, kernel_weights(arrivals, distances, bandwidth, a, dimension, kernel, None, 3)


@compiled
def past_days(window: DayWindow, origin: int) -> np.ndarray:
    """The ages of the days with readings that ended before a position, the oldest first."""
    state, ages, count = window.state, np.empty(WINDOW_DAYS, np.int64), 0
    oldest = min(state.today - state.first_day, WINDOW_DAYS - 1)
    for age in range(oldest, max(state.today - origin // state.period, -1), -1):
        for value in window.values[age]:
            if not np.isnan(value):
                ages[count], count = age, count + 1
                break
    return ages[:count]


@compiled
def covariates(window: DayWindow, target: Target, ages: np.ndarray) -> np.ndarray:
    """A row for each of these past days, and a last row for the target.

    Each column is divided by its standard deviation over the past days. What is unknown is NaN,
    and so is a column that never varies.
    """
    table, today = np.empty((len(ages) + 1, COVARIATES)), window.state.today
    for i, age in enumerate(ages):
        _describe(window, target, today - age, table[i])
        table[i, _MEAN_TEMPERATURE] = window.weather[age, TEMPERATURE]
        table[i, _MEAN_IRRADIANCE] = window.weather[age, IRRADIANCE]
    _describe(window, target, target.day, table[-1])
    table[-1, _MEAN_TEMPERATURE], table[-1, _MEAN_IRRADIANCE] = (
        target.temperature,
        target.irradiance,
    )
    for column in range(COVARIATES):
        deviation = _deviation(table[:-1, column])
        for i in range(len(table)):
            table[i, column] = table[i, column] / deviation if deviation > 0 else np.nan
    return table


@inner
def _describe(window: DayWindow, target: Target, day: int, out: np.ndarray) -> None:
    """The covariates of a day that come from the readings and the calendar."""
    period = window.state.period
    origin = target.origin - (target.day - day) * period
    weeks = (day - origin // period) // 7 + 1
    out[_LAST_READING] = reading_at(window, origin - 1)[0]
    out[_LAST_24_HOURS] = _mean_of_24_hours(window, origin - period)
    out[_WEEK_BEFORE] = _mean_of_24_hours(window, (day - 7 * weeks) * period)
    out[_REST_DAY] = rest_days(target, day) >> kind_of(target, day) & 1  # type: ignore[arg-type]


@inner
def _mean_of_24_hours(window: DayWindow, start: int) -> float:
    """The mean of the readings in the 24 hours from a position on, or NaN if there are none."""
    day, slot = divmod(start, window.state.period)
    total, count = 0.0, 0.0
    for later in range(2):
        age = window.state.today - day - later
        if 0 <= age < WINDOW_DAYS:
            for value in window.values[age, :slot] if later else window.values[age, slot:]:
                if not np.isnan(value):
                    total, count = total + value, count + 1
    return total / count


@inner
def _deviation(column: np.ndarray) -> float:
    """The standard deviation of the entries that are not NaN; exactly 0 if they are all equal."""
    first, total, squares, count = np.nan, 0.0, 0.0, 0.0
    for value in column:
        if not np.isnan(value):
            first = first if count else value
            total, squares, count = (
                total + (value - first),
                squares + (value - first) ** 2,
                count + 1,
            )
    return math.sqrt(max(squares / count - (total / count) ** 2, 0.0))


@compiled
def _distances(table: np.ndarray) -> tuple[np.ndarray, float]:
    """The Euclidean distance from the last row to each other row, and the dimension d.

    A covariate that the last row lacks is left out. Where only another row lacks it, the squared
    gap is taken to be the mean over the rows that have it.
    """
    squares, dimension = np.zeros(len(table) - 1), 0.0
    for column in range(COVARIATES):
        query, total, count = table[-1, column], 0.0, 0
        if np.isnan(query):
            continue
        for value in table[:-1, column]:
            if not np.isnan(value):
                total, count = total + (value - query) ** 2, count + 1
        for i, value in enumerate(table[:-1, column]):
            squares[i] += total / count if np.isnan(value) else (value - query) ** 2
        dimension += 1
    for i in range(len(squares)):
        squares[i] = math.sqrt(squares[i])
    return squares, dimension


@compiled
def _nearest_bandwidth(estimator: Estimator, arrivals: np.ndarray, distances: np.ndarray) -> float:
    """The h with which the kernel reaches the k nearest days, and little beyond them."""
    stretched = np.empty(len(distances))
    for i in range(len(distances)):
        stretched[i] = arrivals[i] ** estimator.a * distances[i]
    sort_pairs(stretched, np.zeros(len(stretched)))
    k = min(math.ceil(_NEIGHBOURS * math.sqrt(len(stretched))), len(stretched))
    width = 0.5 if estimator.kernel == GAUSSIAN else 0.25 if estimator.kernel == LAPLACE else 1.02
    return width * max(stretched[k - 1], 1e-9)
