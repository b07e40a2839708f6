"""The state of one feeder, as arrays that both Python and compiled code can use.

Times are *interval numbers* on the feeder's grid (see `feeder_grid`), unless they say seconds.
Intervals before `header.due` are closed, and the others are open.
"""

from typing import Any, NamedTuple

import numpy as np

from metercast.models.compiling.arrays import view
from metercast.models.compiling.jit import inlined
from metercast.models.feeder.any_overload import ERROR_DAYS
from metercast.models.feeder.band_levels import BAND_LEVELS
from metercast.models.feeder.bfloat import NO_VALUE
from metercast.models.feeder.student_tails import DEGREES
from metercast.models.feeder.vicinity import NEIGHBOURS
from metercast.stream.engine.meters.plan import BAND_DAYS

KEPT_DAYS = 28  # of closed intervals
OPEN_DAYS = 3
RECENT_DAYS = 2  # of totals, for the dashboard
LATENESS_CLASSES = 13
PAUSE_DAYS = 7
CANDIDATES = 2 * NEIGHBOURS  # some neighbours may be silent too

_BAND_ROWS = len(BAND_LEVELS)
_FEWEST_BAND_COLUMNS = 48


class FeederTables(NamedTuple):
    header: Any  # a HEADER record
    zone: np.ndarray
    members: np.ndarray  # MEMBER records, in the order of the layout
    energy: np.ndarray  # a ring of the open intervals [interval, member]
    covered: np.ndarray  # how much of each of those has been read
    history: np.ndarray  # a ring of the closed intervals, in bfloats [member, position]
    revised: np.ndarray  # a ring that marks the closed intervals whose total is out of date
    bands: np.ndarray  # each member's forecast from midnight, in bfloats [member, level, column]
    usual: np.ndarray  # the profiles [member, slot]
    variance: np.ndarray
    points: np.ndarray  # where the members are [member, axis]
    nearest: np.ndarray  # each member's nearest neighbour, or -1
    totals: np.ndarray  # a ring of the latest totals
    day_band: np.ndarray  # the total's forecast from midnight [level, step]
    errors: np.ndarray  # the errors of those forecasts [slot, day]


_TABLES = FeederTables._fields[2:]

# The part of the header that is stored as it is.
STORED_HEADER = [
    ("due", "i8"),  # the oldest open interval
    ("first", "i8"),
    ("position", "i8"),  # the newest in `history`
    ("oldest_revised", "i8"),  # or `due`, if none is
    ("empty", "i8"),  # intervals in a row that closed without a reading
    ("published", "i8"),  # the latest start from which a forecast has been due
    # interval_closing
    ("clock", "i8"),
    ("wait", "i8"),
    ("lateness", "f8", LATENESS_CLASSES),  # readings, by the bits of the intervals they were late
    # The total
    ("has_learned", "?"),
    ("has_exported", "?"),
    ("correlation", "f8"),
    ("day_band_start", "i8"),
    ("lower_tail", "f8", len(DEGREES)),
    ("upper_tail", "f8", len(DEGREES)),
    ("likeness", "f8", 2),  # of nearest neighbours
    # outage
    ("expected", "f8"),  # the end of the next reading, as of the last tick that saw a new one
    ("heard_at", "i8"),  # the time of that tick, in seconds
    ("has_gap", "?"),  # a member has skipped readings since then
    ("pauses", "i8", PAUSE_DAYS),  # each day's longest wait for a reading in seconds, newest first
]
HEADER = np.dtype(
    [
        *STORED_HEADER,
        ("number", "i8"),  # of its layout, and of its model
        ("step", "i8"),
        ("period", "i8"),
        ("phase", "i8"),  # the seconds by which its grid is shifted
        ("by_wall_clock", "?"),
        ("checks_members", "?"),
        ("is_claimed", "?"),  # it is known to belong to this engine
        ("is_muted", "?"),  # its latest records did not reach the output
        ("has_uploads", "?"),  # a member has sent a run of readings behind those of the others
        ("limit", "f8"),  # kWh an interval; infinite if there is none
        ("export_limit", "f8"),
        ("range_km", "f8"),  # of the spatial covariance; 0 without coordinates
        ("member_count", "i8"),
        ("band_columns", "i8"),
        ("heard", "i8"),  # members that have had a reading
        ("passed", "i8"),  # members whose readings have passed the interval that is due
        ("awaited", "i8"),  # members that have not, and are not overdue
        ("overload", "i8"),  # the side of the overload alert that stands, or 0
        ("outage", "?"),  # whether that alert stands
        ("has_news", "?"),  # since its last status
        *((f"{name}_at", "i8") for name in _TABLES),  # addresses
    ],
    align=True,
)

STORED_MEMBER = [
    ("step", "i8"),  # of its readings; 0 before the first
    ("end", "f8"),  # of its newest reading
    ("reach", "f8"),  # how far it has vouched for the feeder's clock
    ("is_astray", "?"),  # its latest reading was too old for the feeder
    ("warming_up", "?"),
    ("has_neighbours", "?"),
    ("neighbours", "i4", CANDIDATES),  # the members most correlated with it, padded with -1
    ("returned", "i8"),  # readings since it was last silent
    # A closed interval of which too little has been read so far
    ("partial", "i8"),
    ("partial_energy", "f4"),
    ("partial_share", "f4"),
    # member_checks; times are in seconds
    ("band_start", "i8"),
    ("band_step", "i4"),
    ("band_steps", "i4"),
    ("value", "f8"),
    ("run", "i8"),  # readings in a row with that value
    ("run_start", "i8"),
    ("longest_run", "f8"),
    ("changes", "i8"),  # of value, since a run was last long enough to be stuck
    ("outside", "i8"),  # a count of readings above the band, or minus one of those below
    ("outside_start", "i8"),
]
MEMBER = np.dtype([*STORED_MEMBER, ("alerts", "i8")], align=True)  # a bit for each that stands


def new_feeder(members: int, period: int, zone: np.ndarray) -> FeederTables:
    """Empty tables. Compiled code finds them through `address_of`, while they are alive."""
    kept, columns = KEPT_DAYS * period, max(BAND_DAYS * period, _FEWEST_BAND_COLUMNS)
    feeder = FeederTables(
        np.zeros(1, (np.record, HEADER))[0],
        zone,
        np.zeros(members, (np.record, MEMBER)),
        np.zeros((OPEN_DAYS * period, members), np.float32),
        np.zeros((OPEN_DAYS * period, members), np.uint16),
        np.full((members, kept), NO_VALUE, np.uint16),
        np.zeros(kept, np.bool_),
        np.zeros((members, _BAND_ROWS, columns), np.uint16),
        np.full((members, period), np.nan, np.float32),
        np.zeros((members, period), np.float32),
        np.full((members, 3), np.nan),
        np.full(members, -1, np.int32),
        np.full(RECENT_DAYS * period, np.nan),
        np.full((_BAND_ROWS, period), np.nan, np.float32),
        np.full((period, ERROR_DAYS), np.nan, np.float32),
    )
    header = feeder.header
    header.member_count, header.period, header.band_columns = members, period, columns
    for name in _TABLES:
        header[f"{name}_at"] = getattr(feeder, name).ctypes.data
    return feeder


def address_of(feeder: FeederTables) -> int:
    return int(feeder.header.base.ctypes.data)


@inlined
def open_feeder(address: int, zone: np.ndarray) -> FeederTables:
    """Views of the tables that `new_feeder` made."""
    header = view(address, 0, (1,), HEADER)[0]
    members, period = header.member_count, header.period
    return FeederTables(
        header,
        zone,
        view(header.members_at, 0, (members,), MEMBER),
        view(header.energy_at, 0, (OPEN_DAYS * period, members), np.float32),
        view(header.covered_at, 0, (OPEN_DAYS * period, members), np.uint16),
        view(header.history_at, 0, (members, KEPT_DAYS * period), np.uint16),
        view(header.revised_at, 0, (KEPT_DAYS * period,), np.bool_),
        view(header.bands_at, 0, (members, _BAND_ROWS, header.band_columns), np.uint16),
        view(header.usual_at, 0, (members, period), np.float32),
        view(header.variance_at, 0, (members, period), np.float32),
        view(header.points_at, 0, (members, 3), np.float64),
        view(header.nearest_at, 0, (members,), np.int32),
        view(header.totals_at, 0, (RECENT_DAYS * period,), np.float64),
        view(header.day_band_at, 0, (_BAND_ROWS, period), np.float32),
        view(header.errors_at, 0, (period, ERROR_DAYS), np.float32),
    )
