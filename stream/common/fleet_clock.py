"""The time that a fleet has reached, judged by its meters' stamps and not by the wall clock."""

import numpy as np
from numpy.typing import NDArray

UNHEARD = 0  # in place of the stamp of a meter without readings; no valid stamp is this early


def fleet_clock(newest: NDArray[np.int64], majority: bool = False) -> int:
    """The latest time that enough meters have reached, given each meter's newest stamp.

    Two meters and 1 % of all are enough, so that one wrong clock cannot move it and an outage of
    most meters does not stop it. A decision that cannot be undone asks for a `majority`. A lone
    meter sets its own time.
    """
    heard = newest[newest != UNHEARD]
    if not len(heard):
        return UNHEARD
    enough = len(heard) // 2 + 1 if majority else max(2, len(heard) // 100)
    rank = max(len(heard) - enough, 0)
    return int(np.partition(heard, rank)[rank])
