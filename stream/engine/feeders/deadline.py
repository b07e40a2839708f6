"""What a tick of the wall clock does to a feeder, with `--deadline`.

At its deadline an interval closes if the missing members are the exception. Otherwise it stays open
for the readings that are yet to be uploaded, and only the forecast that was due comes out.
"""

import math
from typing import Any

from metercast.models.compiling.jit import inner
from metercast.stream.engine.feeders import outage, total
from metercast.stream.engine.feeders.closing_work import close_interval
from metercast.stream.engine.feeders.feeder_grid import interval_at
from metercast.stream.engine.feeders.feeder_plan import FeederPlan, is_full
from metercast.stream.engine.feeders.feeder_tables import FeederTables
from metercast.stream.engine.feeders.interval_closing import is_over, least_wait
from metercast.stream.engine.feeders.member_checks import is_home
from metercast.stream.engine.feeders.member_history import read_open
from metercast.stream.engine.meters.plan import CATCH_UP_DAYS


@inner
def tick(plan: FeederPlan, feeder: FeederTables, task: Any) -> bool:
    """False if the plan filled up first. It is then safe to repeat the tick."""
    header, now = feeder.header, task.time
    if not is_home(header):
        return True
    task.has_changed |= outage.note_arrivals(feeder, now)
    if outage.is_catching_up(plan, feeder, now):
        return True
    latest = math.floor(interval_at(feeder, now - plan.rules.deadline))  # start that is overdue
    if latest - header.expected < CATCH_UP_DAYS * header.period:
        until = _closable_until(plan, feeder, latest)
        while header.due < until or is_over(header) or header.published < latest:
            if is_full(plan):
                return False
            task.has_changed = header.has_news = True
            if header.due < until or is_over(header):
                close_interval(plan, feeder)
            else:
                start = header.published + 1
                purposes = total.due_purposes(plan, feeder, start, start == latest)
                total.add_forecast(plan, feeder, start, purposes)
    task.has_changed |= outage.check_outage(plan, feeder, now)
    return True


@inner
def _closable_until(plan: FeederPlan, feeder: FeederTables, latest: int) -> int:
    """The end of the last interval that has just become overdue and has enough readings."""
    header, values = feeder.header, plan.row[: feeder.header.member_count]
    enough = 1 if header.wait == least_wait(header) else header.heard // 2 + 1
    for end in range(min(latest, header.due + len(feeder.energy)), header.published, -1):
        if end > header.due and read_open(feeder, end - 1, values) >= enough:
            return end
    return header.due
