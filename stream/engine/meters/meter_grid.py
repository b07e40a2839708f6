"""The record of what alignment knows about one meter. It is stored with the meter's model."""

from typing import Any

import numpy as np

from metercast.models.compiling.jit import inner
from metercast.stream.common.zones import advance
from metercast.stream.engine.meters.plan import Plan

CONFIRMING_PAIRS = 3  # pairs of readings one step apart that confirm an interval
COUNTED_DAYS = 8  # for which the missing readings are counted, the present day included

# The lists of readings that a meter can hold back; see `held_readings.py`.
WAITING, ON_TRIAL, DOUBTED, REFUSED = range(4)
LISTS = 4

STORED_FIELDS = [
    ("step", "i8"),  # 0 until it is known
    ("last", "i8"),  # start of the newest interval learned
    ("confirmations", "i8"),
    ("refused", "i8"),  # readings in a row
    ("refused_far", "i8"),  # the stamp of the latest one that was refused as far ahead
    # The schedule of the daily forecasts.
    ("next_midnight", "i8"),  # begins the first day whose daily forecast is still to come
    ("at", "i8"),  # the `--at` for which that holds
    ("last_start", "i8"),  # of the newest daily forecast
    # The evidence for a longer interval; see `interval_change.py`.
    ("gap", "i8"),  # between the latest readings
    ("equal_gaps", "i8"),
    ("gaps_since", "i8"),  # the reading before the first of those gaps
    ("size_since", "f8"),  # the mean √|value| of the readings after those gaps
    ("usual_size", "f8"),  # and of the recent readings that followed another without a gap
    ("measured", "i8"),  # the number of readings behind `usual_size`
    ("converted_from", "i8"),  # the stretch of the history that was read at another interval
    ("converted_to", "i8"),
    # The order in which readings arrive; see `arrival_order.py`.
    ("stride", "i8"),  # by which the latest arrival was ahead of all others, or 0 if it was not
    ("in_order", "i8"),  # arrivals in a row with that stride
    ("patience", "i8"),  # so many arrivals in order end the wait at a gap; 0 means no wait
    ("upload_days", "i8"),  # that one upload covers
    ("released_to", "i8"),  # no reading before this waits, because of `--deadline`
    ("gaps_start", "i8"),  # the readings on both sides of the latest stretch with gaps
    ("gaps_end", "i8"),
    ("unfilled", "i8"),  # readings that this stretch lacks
    ("filled", "i8"),  # and those that came late
    ("missing", "i2", COUNTED_DAYS),  # readings that each recent day lacks, the newest day first
    # The inference that can still be undone, and the grid from before it; see `trial.py`.
    ("trial", "i8"),
    ("trial_start", "i8"),
    ("trial_end", "i8"),
    ("trial_seconds", "i8"),  # that its readings cover
    ("trial_factor", "f8"),  # by which a change of interval scaled the history
    ("former_step", "i8"),
    ("former_last", "i8"),
    ("former_confirmations", "i8"),
    ("former_next_midnight", "i8"),
    ("former_last_start", "i8"),
]
# For each list, the rows of its oldest and its newest reading, and its length.
_LIST_FIELDS = [(name, "i4", LISTS) for name in ("oldest", "newest", "held")]
METER_GRID = np.dtype([*STORED_FIELDS, *_LIST_FIELDS])


@inner
def next_point(plan: Plan, grid: Any) -> int:
    return advance(plan.zone, grid.last, grid.step, 1)


@inner
def is_confirmed(grid: Any) -> bool:
    """Whether the interval is more than a guess from the first readings."""
    return grid.confirmations >= CONFIRMING_PAIRS
