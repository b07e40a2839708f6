"""Makes the records of a plan's events, and keeps each feeder's standing alerts up to date."""

import logging
from collections import namedtuple
from collections.abc import Iterator
from typing import Any, cast

import numpy as np
from msgspec import UNSET
from msgspec.structs import replace

from metercast.stream.common.settings import Settings
from metercast.stream.common.weather import WEATHER_WORDS
from metercast.stream.common.zones import HOUR
from metercast.stream.engine.feeders import feeder_plan
from metercast.stream.engine.feeders.feeder import Feeder
from metercast.stream.engine.feeders.feeder_plan import EVENT, FeederPlan
from metercast.stream.engine.feeders.feeder_records import (
    Alert,
    AlertState,
    AlertType,
    Direction,
    Estimate,
    FeederRecord,
    Outlook,
    moment,
)
from metercast.stream.engine.feeders.feeder_tables import KEPT_DAYS
from metercast.stream.engine.feeders.standing_alerts import ALERT_TYPES

_Event = cast(Any, namedtuple)("_Event", EVENT.names)
_WHY_CLEARED = {
    AlertType.OUTSIDE_BAND: "load is back in its band",
    AlertType.STUCK: "its readings vary again",
    AlertType.SILENT: "it reports again",
    AlertType.MISPLACED: "it arrives with its feeder",
    AlertType.OUTAGE: "readings arrive again",
}

log = logging.getLogger(__name__)


class RecordBuilder:
    def __init__(self, settings: Settings) -> None:
        self.outlooks: dict[int, Outlook] = {}  # for statuses, by feeder; whoever uses one pops it
        self._keys = [f"{level:g}" for level in settings.levels]
        self._warned: set[str] = set()

    def records(
        self, plan: FeederPlan, feeders: dict[int, Feeder], has_weather: bool
    ) -> Iterator[tuple[int, FeederRecord]]:
        """Each record, after the index of the task that set it off."""
        events = plan.events[: plan.progress["events"]]
        is_quiet = (events["kind"] == feeder_plan.FORECAST) & (events["steps"] == 0)
        chosen = events[(events["kind"] >= feeder_plan.FORECAST) & ~is_quiet]
        is_muted = bool(plan.rules["is_muted"])
        for event in map(_Event._make, chosen.tolist()):
            feeder, kind = feeders[event.feeder], event.kind
            if kind == feeder_plan.FORECAST:
                outlook = self._outlook(feeder, event, plan, has_weather)
                if event.purposes & feeder_plan.FOR_STATUS:
                    self.outlooks[event.feeder] = outlook
                else:
                    yield event.task, outlook
            elif kind in (feeder_plan.KERNEL_ESTIMATE, feeder_plan.FIELD_ESTIMATE):
                yield event.task, self._estimate(feeder, event, plan.values)
            elif kind == feeder_plan.ASTRAY:
                self._warn_astray(feeder, event.member)
            elif kind == feeder_plan.UNMUTED:
                yield from ((event.task, alert) for alert in feeder.alerts.unmute())
            else:
                yield from ((event.task, alert) for alert in _alerts(feeder, event, is_muted))

    def _outlook(self, feeder: Feeder, event: Any, plan: FeederPlan, has_weather: bool) -> Outlook:
        count = (len(self._keys) + feeder_plan.EXTRA_ROWS) * event.steps
        rows = plan.values[event.where : event.where + count].reshape(-1, event.steps).tolist()
        extra, has_limit = rows[len(self._keys) :], feeder.limits_kw != (None, None)
        return Outlook(
            feeder=feeder.layout.name,
            start=moment(event.time),
            step=feeder.step,
            warming_up=event.warming_up,
            members=len(feeder.layout.members),
            reporting=event.reporting,
            limit_kw=feeder.limits_kw[0],
            quantiles=dict(zip(self._keys, rows, strict=False)),
            overload_probability=extra[feeder_plan.CHANCE_ROW] if has_limit else None,
            weather=WEATHER_WORDS[plan.actions["weather"][event.action]] if has_weather else UNSET,
            mean=extra[feeder_plan.MEAN_ROW],
            export_limit_kw=feeder.limits_kw[1],
            export_overload_probability=extra[feeder_plan.EXPORT_CHANCE_ROW] if has_limit else None,
            any_overload_probability=round(event.probability, 6) if has_limit else None,
        )

    def _estimate(self, feeder: Feeder, event: Any, values: np.ndarray) -> Estimate:
        quantiles = values[event.where : event.where + len(self._keys)].tolist()
        estimate = Estimate(
            feeder.layout.members[event.member],
            feeder.layout.name,
            moment(event.time),
            feeder.step,
            "kernel" if event.kind == feeder_plan.KERNEL_ESTIMATE else "field",
            event.warming_up,
            dict(zip(self._keys, quantiles, strict=True)),
        )
        # An interval's estimates come in the order of the members' names.
        latest = feeder.estimates[-1] if feeder.estimates else estimate
        if latest.start != estimate.start or latest.meter >= estimate.meter:
            feeder.estimates = []
        feeder.estimates.append(estimate)
        return estimate

    def _warn_astray(self, feeder: Feeder, member: int) -> None:
        if (name := feeder.layout.name) not in self._warned:
            self._warned.add(name)
            log.warning(
                "warning: meter %r is over %d days behind feeder %r, which cannot use its "
                "readings; a feeder needs its members' readings in time order",
                *(feeder.layout.members[member], KEPT_DAYS, name),
            )


def _alerts(feeder: Feeder, event: Any, is_muted: bool) -> Iterator[Alert]:
    """The records of an event that raises or clears an alert."""
    kind, is_raised = ALERT_TYPES[event.type], event.kind == feeder_plan.RAISED
    meter = None if event.member == feeder_plan.NO_MEMBER else feeder.layout.members[event.member]
    if standing := feeder.alerts.get(kind, meter):
        chance = f"the chance of an overload in the next 24 hours is {event.probability:.0%}"
        why = "the risk is now in the other direction" if is_raised else chance
        yield feeder.alerts.clear(standing, event.time, _WHY_CLEARED.get(kind, why), is_muted)
    if is_raised:
        name, now, since = feeder.layout.name, moment(event.time), moment(event.since)
        alert = Alert(kind, AlertState.RAISED, name, now, since, _why_raised(kind, event), meter)
        if kind is AlertType.OVERLOAD:
            alert = _with_overload(alert, feeder, event)
        feeder.alerts.add(alert, is_muted)
        yield alert


def _why_raised(kind: AlertType, event: Any) -> str:
    match kind:
        case AlertType.OUTSIDE_BAND:
            return f"load stays {'above' if event.count > 0 else 'below'} its 5-95 % band"
        case AlertType.STUCK:
            return f"{event.count} readings in a row of {event.value:g}"
        case AlertType.SILENT:
            return f"no reading for {event.value / HOUR:g} hours"
        case AlertType.MISPLACED:
            return "it arrives on another partition than its feeder: key readings by feeder"
        case AlertType.OUTAGE if event.value < HOUR:
            return f"no member has reported for {event.value / 60:.0f} minutes"
        case AlertType.OUTAGE:
            return f"no member has reported for {event.value / HOUR:.1f} hours"
    return ""


def _with_overload(alert: Alert, feeder: Feeder, event: Any) -> Alert:
    direction = Direction.IMPORT if event.count > 0 else Direction.EXPORT
    limit_kw = feeder.limits_kw[direction is Direction.EXPORT]
    likeliest, excess_kw = moment(event.since), float(f"{event.value * HOUR / feeder.step:.3g}")
    message = (
        f"{event.probability:.0%} chance of passing the {direction} limit of {limit_kw:g} kW in "
        f"the next 24 hours, most likely at {likeliest:%Y-%m-%dT%H:%M:%SZ} "
        f"and by about {excess_kw:g} kW"
    )
    return replace(
        alert,
        since=alert.start,
        message=message,
        direction=direction,
        probability=round(event.probability, 6),
        likeliest_start=likeliest,
        excess_kw=excess_kw,
    )
