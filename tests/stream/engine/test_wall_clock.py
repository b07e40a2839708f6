from datetime import UTC, datetime
from zoneinfo import ZoneInfo

import numba
import numpy as np
import pytest

from metercast.stream.common.readings import EARLIEST_TIME, LATEST_TIME
from metercast.stream.common.zones import from_wall, to_wall, zone_table

both_ways = numba.njit(lambda zone, time: (to_wall(zone, time), from_wall(zone, time)))


@pytest.mark.parametrize(
    "name", ["UTC", "Europe/Dublin", "America/Santiago", "Australia/Lord_Howe", "Africa/Casablanca"]
)
def test_the_table_agrees_with_zoneinfo(name):
    table, zone = zone_table(name), ZoneInfo(name)
    changes = table[1:][::7]
    near = [
        (changes[:, 0] + shift * changes[:, 1])[:, None] + [-1800, -1, 0, 1800] for shift in (0, 1)
    ]
    anywhere = np.random.default_rng(0).integers(EARLIEST_TIME, LATEST_TIME, 1000)
    for time in [*anywhere.tolist(), *np.ravel(near).tolist()]:
        wall = datetime.fromtimestamp(time, zone).replace(tzinfo=UTC).timestamp()
        moment = datetime.fromtimestamp(time, UTC).replace(tzinfo=zone).timestamp()
        assert both_ways(table, time) == (wall, moment)
