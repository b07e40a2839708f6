"""What the scorer keeps of one meter, in one flat buffer of a fixed size.

A meter has several series: its load, and one for each daily figure such as the peak. A daily series
has one step a day. Each series holds its recent outcomes and the forecasts that are still open.
"""

from typing import Any, NamedTuple

import numpy as np

from metercast.models.compiling.arrays import view
from metercast.models.compiling.jit import inlined, inner
from metercast.stream.common.errors import InputError
from metercast.stream.common.settings import DAY

SERIES_NAMES = ("load", "peak", "energy", "trough")
LOAD, PEAK, ENERGY, TROUGH = range(len(SERIES_NAMES))

BASELINE_DAYS = 28
OPEN_DAYS = 9  # a day that takes longer than this to become complete is not scored
UNUSABLE = np.inf  # in place of a censored reading; NaN stands for one that has not arrived
_MOST_BYTES = 3 * 2**30

# The columns of one step of an open forecast. The model's quantiles follow, then the baseline's.
L1_MEDIAN, MEAN, YESTERDAY, LAST_WEEK, USUAL_MEDIAN, USUAL_MEAN, DAYS_KNOWN, QUANTILES = range(8)

DAY_SO_FAR = np.dtype([("day", "i8"), ("missing", "i8"), ("figures", "f8", len(SERIES_NAMES))])
HEADER = np.dtype(
    [
        ("step", "i8"),
        ("period", "i8"),  # steps a day
        ("slots", "i8"),  # how many forecasts can be open
        ("kept_steps", "i8"),  # how many steps of a forecast are kept
        ("columns", "i8"),
        ("offset", "i8"),  # of its tables in the buffer
        ("forecasts", "i8"),  # opened so far
        ("next_start", "i8"),  # when sampling, the next forecast to open starts here or later
        ("newest_position", "i8"),
        ("newest_time", "i8"),
    ]
)
# The steps that are kept are `first`, `first + stride` and so on.
OPEN_FORECAST = np.dtype([(name, "i8") for name in ("start", "wall", "first", "stride", "kept")])

_HEADERS_AT = OPEN_DAYS * DAY_SO_FAR.itemsize
_TABLES_AT = _HEADERS_AT + len(SERIES_NAMES) * HEADER.itemsize
_HEADER_BYTES, _OPEN_BYTES = HEADER.itemsize, OPEN_FORECAST.itemsize


class Series(NamedTuple):
    header: Any
    forecasts: np.ndarray  # a ring of OPEN_FORECAST
    steps: np.ndarray  # forecasts × kept steps × columns
    past: np.ndarray  # a ring of outcomes, by their position on the wall clock


def new_series_buffer(step: int, slots: list[int], kept_steps: int, levels: int) -> np.ndarray:
    """`slots` gives the number of open forecasts of each series. One with none is not scored."""
    headers, size = np.zeros(len(SERIES_NAMES), HEADER), _TABLES_AT
    columns, pasts = QUANTILES + 2 * levels, []
    for series, count in enumerate(slots):
        own_step, steps = (step, kept_steps) if series == LOAD else (DAY, 1)
        period = -(-DAY // own_step)
        headers[series] = own_step, period, count, steps, columns, size, 0, 0, 0, 0
        size += count * (_OPEN_BYTES + 4 * steps * columns)
        pasts.append(slice(size, size := size + 4 * (BASELINE_DAYS + 1) * period))
        size += -size % 8
    if size > _MOST_BYTES:
        raise InputError(
            f"scoring {slots[LOAD]:,} overlapping forecasts of {kept_steps:,} steps takes "
            f"{size / 2**30:.1f} GiB a meter; shorten --horizon or use --emit day"
        )
    buffer = np.zeros(size, np.uint8)
    buffer[_HEADERS_AT:_TABLES_AT] = headers.view(np.uint8)
    for past in pasts:
        buffer[past].view(np.float32).fill(np.nan)
    return buffer


@inlined
def open_days(address: int) -> np.ndarray:
    return view(address, 0, (OPEN_DAYS,), DAY_SO_FAR)


@inlined
def open_series(address: int, series: int) -> Series:
    header = view(address, _HEADERS_AT + series * _HEADER_BYTES, (1,), HEADER)[0]
    steps_at = header.offset + header.slots * _OPEN_BYTES
    past_at = steps_at + 4 * header.slots * header.kept_steps * header.columns
    return Series(
        header,
        view(address, header.offset, (header.slots,), OPEN_FORECAST),
        view(address, steps_at, (header.slots, header.kept_steps, header.columns), np.float32),
        view(address, past_at, ((BASELINE_DAYS + 1) * header.period,), np.float32),
    )


@inner
def outcome_at(series: Series, position: int) -> Any:
    """NaN if that outcome has not arrived, or is no longer kept."""
    age = series.header.newest_position - position
    if 0 <= age < len(series.past):
        return series.past[position % len(series.past)]
    return np.float32(np.nan)


@inner
def remember(series: Series, position: int, outcome: float) -> None:
    header, size = series.header, len(series.past)
    for skipped in range(max(header.newest_position + 1, position - size), position):
        series.past[skipped % size] = np.nan
    header.newest_position = max(header.newest_position, position)
    if header.newest_position - position < size:
        series.past[position % size] = outcome
