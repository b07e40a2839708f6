"""The probability of an overload in the coming day, and the alerts that follow from it."""

from dataclasses import dataclass

import numpy as np

from benchmarks.feeders.feeder_replay import replay
from benchmarks.feeders.networks import MeterGroup
from metercast.stream.common.alert_options import AlertOptions
from metercast.stream.common.zones import HOUR
from metercast.stream.engine.feeders.feeder_records import AlertType

OVERLOADED_DAYS = 0.18  # the share of the days that pass a chosen limit
THRESHOLDS = (0.1, 0.25, 0.5, 0.75)
PROBABILITY_HEAD = ["Feeder", "Days", "Overloaded", "Mean probability", "Mean of the largest step"]
PROBABILITY_HEAD += ["Brier score", "Brier score of the largest step"]
ALERT_HEAD = ["Feeder", "Hit rate", "False alarm rate", "Yesterday's rule: hit rate"]
ALERT_HEAD += ["Its false alarm rate", "Time under alert", "False alerts"]


@dataclass(frozen=True)
class DailyRisk:
    """Each array has one entry for each scored day, unless it says otherwise."""

    overloaded: np.ndarray
    overloaded_yesterday: np.ndarray
    probability: np.ndarray
    largest_step: np.ndarray
    warned: np.ndarray  # whether an alert stood at the day's first midnight
    under_alert: np.ndarray  # the share of the day
    came_true: np.ndarray  # for each alert, whether an overload came before it cleared

    @classmethod
    def pooled(cls, parts: list["DailyRisk"]) -> "DailyRisk":
        return cls(*map(np.concatenate, zip(*(vars(each).values() for each in parts), strict=True)))

    def rates(self, warned: np.ndarray) -> tuple[float, float]:
        """The shares of the days with and without an overload that had a warning."""
        hits = warned[self.overloaded].mean() if self.overloaded.any() else np.nan
        return float(hits), float(warned[~self.overloaded].mean())


def chosen_limit(group: MeterGroup) -> float:
    """The limit in kW that the flow passes, in either direction, on OVERLOADED_DAYS of the days."""
    highest = np.abs(group.total[group.days]).max(axis=1)
    return float(np.nanquantile(highest, 1 - OVERLOADED_DAYS)) * HOUR / group.step


def daily_risk(group: MeterGroup, limit_kw: float, alerts: AlertOptions) -> DailyRisk:
    """A day is scored if every member reported throughout it."""
    found = replay(group, limit_kw=limit_kw, alerts=alerts)
    is_over = np.abs(group.total) * HOUR / group.step > limit_kw
    days = group.days[np.isfinite((group.total + found.chance)[group.days]).all(axis=1)]
    is_scored, stands, came_true = np.zeros_like(is_over), np.zeros_like(is_over), []
    is_scored[days] = True
    for _, first, stop in found.episodes(AlertType.OVERLOAD):
        stands[first:stop] = True
        if is_scored[first:stop].any():
            came_true.append(is_over[first:stop].any())
    return DailyRisk(
        is_over[days].any(axis=1),
        is_over[days - group.period].any(axis=1),
        found.any_chance[days[:, 0]],
        found.chance[days].max(axis=1),
        stands[days[:, 0]],
        stands[days].mean(axis=1),
        np.array(came_true, bool),
    )


def probability_row(label: str, risk: DailyRisk) -> list[str]:
    forecasts = risk.probability, risk.largest_step
    return [
        label,
        f"{len(risk.overloaded):,}",
        *(f"{each.mean():.3f}" for each in (risk.overloaded, *forecasts)),
        *(f"{((each - risk.overloaded) ** 2).mean():.4f}" for each in forecasts),
    ]


def alert_row(label: str, risk: DailyRisk) -> list[str]:
    rates = [*risk.rates(risk.warned), *risk.rates(risk.overloaded_yesterday)]
    shares = [*rates, risk.under_alert.mean()]
    return [
        label,
        *("–" if np.isnan(share) else f"{100 * share:.0f} %" for share in shares),
        f"{np.count_nonzero(~risk.came_true)} of {len(risk.came_true)}",
    ]
