"""Plans the daily forecasts that `--deadline` makes due before their meter's readings do."""

import numpy as np

from metercast.models.compiling.jit import compiled
from metercast.stream.common.settings import DAY
from metercast.stream.engine.meters.align import is_full, no_reading
from metercast.stream.engine.meters.plan import CATCH_UP_DAYS, Plan
from metercast.stream.engine.meters.schedule import add_due_days


@compiled
def add_overdue(plan: Plan, grids: np.ndarray, changed: np.ndarray, first: int, until: int) -> int:
    """Plan the daily forecasts that start by `until`, for meters from `first` on.

    Return the first meter left. A meter that is over CATCH_UP_DAYS behind gets none: either it has
    gone, or its history is being loaded.
    """
    for meter in range(first, len(grids)):
        if is_full(plan):
            return meter
        grid = grids[meter]
        if grid.step and until - grid.last <= CATCH_UP_DAYS * DAY:
            before = grid.next_midnight, grid.at, grid.last_start
            add_due_days(plan, grid, no_reading(plan, meter), grid.last, until)
            changed[meter] = before != (grid.next_midnight, grid.at, grid.last_start)
    return len(grids)
