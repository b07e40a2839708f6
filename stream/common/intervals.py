"""The rules that turn imperfect timestamps into regular intervals.

The input stage and the engine both follow these rules. They are plain Python, so that reading a
file does not need numba; `engine/meters/grid_points.py` compiles them for the engine.
"""

from metercast.stream.common.settings import DAY, SHORTEST_INTERVAL

HOUR = 3600
USUAL_INTERVALS = (60, 120, 300, 600, 900, 1200, 1800, HOUR, 2 * HOUR, 3 * HOUR, 6 * HOUR, DAY)

# The equal gaps in a row that a change of interval needs. Lost readings can make long gaps.
FEWEST_EQUAL_GAPS, GAPS_OF_A_LONGER_INTERVAL = 3, 12
READINGS_OF_A_GRID = FEWEST_EQUAL_GAPS + 1  # by which a shorter interval or a far leap is judged
OVERTAKEN_IN_BULK = 3  # late readings together, which show that a meter uploads out of order
MOST_READINGS_A_DAY = (DAY + HOUR) // SHORTEST_INTERVAL
PLAUSIBLE_SILENCE = 31 * DAY  # believed even when no later reading bears it out

_LARGEST_TOLERANCE = 300
_LARGEST_ROUNDING = 120


def tolerance(step: int) -> int:
    """How many seconds a stamp may be from the grid point that it stands for."""
    return max(min(step // 5, _LARGEST_TOLERANCE), 1)


def rounding_limit(step: int) -> int:
    """The stricter tolerance for a stamp that does not continue a known grid.

    It applies to the first stamp of a grid, and to a second stamp for a point that has a reading.
    A stamp five minutes after an hourly reading is then never taken for a correction of it.
    """
    return min(tolerance(step), _LARGEST_ROUNDING)


def is_one_step(gap: int, step: int) -> bool:
    """Whether a gap is one interval. A clock change moves the end of a long one by an hour."""
    error = abs(gap - step)
    return error <= tolerance(step) or (step >= 6 * HOUR and abs(error - HOUR) <= tolerance(step))


def longest_gap(step: int) -> int:
    """The longest gap that is put down to missing readings at once. A longer one is a leap."""
    return max(DAY, 4 * step)


def nominal_spacing(gap: int) -> int:
    """The usual interval that a gap is close to, or else the gap itself.

    A gap of whole minutes that is well under an hour is taken to be exact. A gap of 23 or 25
    hours is a day on which the clocks changed.
    """
    if gap % 60 == 0 and gap < HOUR - tolerance(HOUR):
        return gap
    if is_one_step(gap, DAY):
        return DAY
    for step in USUAL_INTERVALS:
        if abs(gap - step) <= tolerance(step):
            return step
    return gap


def interval_of(gap: int) -> int:
    """The interval of a meter whose readings are `gap` seconds apart, or 0 if none is supported."""
    step = nominal_spacing(gap)
    return step if SHORTEST_INTERVAL <= step <= DAY else 0


def round_time(time: int, step: int) -> int:
    """The nearest time at which such intervals usually begin, if it is near; otherwise `time`."""
    if step < SHORTEST_INTERVAL:
        return time
    unit = step if 900 % step == 0 else 900 if step % 900 == 0 else 300 if step % 300 == 0 else 60
    nearest = (time + unit // 2) // unit * unit
    return nearest if abs(time - nearest) <= rounding_limit(step) else time


def first_point(time: int, step: int) -> int:
    """Where a grid begins whose first interval has this stamp. A whole minute stays as it is."""
    return round_time(time, step) if time % 60 else time


def is_at_point(time: int, point: int, newest: int, step: int) -> bool:
    """Whether a stamp stands for `point`, on a grid that has been read up to `newest`."""
    return abs(time - point) <= (tolerance(step) if point > newest else rounding_limit(step))
