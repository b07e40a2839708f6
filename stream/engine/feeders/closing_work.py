"""All that a feeder does when one of its intervals closes."""

import math

from metercast.models.compiling.jit import inner
from metercast.stream.engine.feeders import member_checks, member_estimates, member_history, total
from metercast.stream.engine.feeders.feeder_grid import position_at
from metercast.stream.engine.feeders.feeder_plan import FOR_ERRORS, FeederPlan
from metercast.stream.engine.feeders.feeder_tables import FeederTables
from metercast.stream.engine.feeders.interval_closing import adapt_wait, recount
from metercast.stream.engine.meters.plan import AT_END, CATCH_UP_DAYS

_YOUNG_DAYS = 7
_NEIGHBOUR_DAYS = 7  # between choices of the most correlated neighbours


@inner
def close_interval(plan: FeederPlan, feeder: FeederTables) -> None:
    """Close the interval that is due."""
    header, values = feeder.header, plan.row[: feeder.header.member_count]
    is_home = member_checks.is_home(header)
    total.learn_revised(plan, feeder, is_home)
    reporting = member_history.read_open(feeder, header.due, values)
    day = position_at(feeder, header.due) // header.period
    member_history.close_due(feeder, values)
    header.empty = 0 if reporting else header.empty + 1
    is_given_up = header.empty > CATCH_UP_DAYS * header.period
    if is_given_up:
        _skip_silence(feeder)
    header.oldest_revised, header.has_news = header.due, True
    is_midnight = position_at(feeder, header.due) // header.period > day
    if is_midnight:
        adapt_wait(header)
    recount(feeder)
    member_checks.check_placement(plan, feeder)
    purposes = total.due_purposes(plan, feeder, header.due, reporting > 0)
    if not is_home:
        return
    total.learn_newest(plan, feeder, values)
    if is_midnight:
        total.refresh_profiles(feeder)
        if is_young(feeder) or day % _NEIGHBOUR_DAYS == 0:
            member_estimates.outdate_neighbours(feeder)
    if reporting:
        member_checks.check_silence(plan, feeder)
        member_estimates.learn_neighbours(feeder, values)
        if reporting < len(values) and plan.rules.emit != AT_END and not plan.rules.is_muted:
            member_estimates.add_estimates(plan, feeder, values)
    if not is_given_up:
        total.add_forecast(plan, feeder, header.due, purposes + FOR_ERRORS * is_midnight)


@inner
def is_young(feeder: FeederTables) -> bool:
    return feeder.header.due - feeder.header.first < _YOUNG_DAYS * feeder.header.period


@inner
def _skip_silence(feeder: FeederTables) -> None:
    """Go straight to the next reading. The silence has already emptied the history."""
    header, earliest = feeder.header, math.inf
    for member in range(len(feeder.members)):
        if feeder.members[member].end >= header.due:
            earliest = min(earliest, feeder.members[member].end)
    if earliest < math.inf:
        header.due = max(header.due, int(earliest) - 1)
