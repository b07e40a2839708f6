"""How near a feeder is to its limits, by the steps of its forecast that have not passed."""

import math
from typing import NamedTuple

from metercast.stream.common.zones import HOUR
from metercast.stream.engine.feeders.feeder_records import Direction, Outlook


class RemainingRisk(NamedTuple):
    """The probabilities and the direction are None without a limit."""

    any_probability: float | None  # of an overload in at least one step
    probability: float | None  # of an overload in the likeliest step
    direction: Direction | None  # in which an overload is likelier
    peak_kw: float  # the highest median
    peak_start: int
    trough_kw: float  # the lowest median, which is negative for an export
    trough_start: int
    limit_kw: float | None
    export_limit_kw: float | None

    @property
    def share(self) -> float | None:
        """The medians' largest share of a limit, in either direction."""
        return max((load / limit for load, limit in self._loads if limit), default=None)

    @property
    def headroom_kw(self) -> float | None:
        """How far the medians stay from the nearer limit."""
        return min((limit - load for load, limit in self._loads if limit is not None), default=None)

    @property
    def _loads(self) -> list[tuple[float, float | None]]:
        """Each direction's highest flow and its limit. Export counts only where it is expected."""
        is_expected = self.trough_kw < 0 or self.limit_kw is None
        export = [(-self.trough_kw, self.export_limit_kw)] if is_expected else []
        return [(self.peak_kw, self.limit_kw), *export]


def risk_of(outlook: Outlook, clock: int = 0) -> RemainingRisk | None:
    """None if every step has passed. Without a median, the level nearest to it stands in."""
    start, step, quantiles = int(outlook.start.timestamp()), outlook.step, outlook.quantiles
    passed = max((clock - start) // step, 0)
    middle = "0.5" if "0.5" in quantiles else min(quantiles, key=lambda key: abs(float(key) - 0.5))
    if not (path := quantiles[middle][passed:]):
        return None
    peak, trough, chances = max(path), min(path), outlook.overload_probability
    return RemainingRisk(
        _any_probability(chances, passed, outlook.any_overload_probability) if chances else None,
        max(chances[passed:]) if chances else None,
        _direction(outlook, chances, passed) if chances else None,
        peak * HOUR / step,
        start + (passed + path.index(peak)) * step,
        trough * HOUR / step,
        start + (passed + path.index(trough)) * step,
        outlook.limit_kw,
        outlook.export_limit_kw,
    )


def _any_probability(chances: list[float], passed: int, whole: float | None) -> float:
    """The record's probability, with its hazard cut by the share of the steps that have passed.

    A record of the first release has none, so its likeliest step stands in.
    """
    likeliest = max(chances[passed:])
    if whole is None or not likeliest:
        return likeliest
    if not passed:
        return whole
    hazards = [-math.log1p(-min(chance, 1 - 1e-9)) for chance in chances]
    left = 1 - (1 - min(whole, 1 - 1e-9)) ** (sum(hazards[passed:]) / sum(hazards))
    return round(max(left, likeliest), 6)


def _direction(outlook: Outlook, chances: list[float], passed: int) -> Direction:
    export = sum((outlook.export_overload_probability or [])[passed:])
    is_export = 2 * export > sum(chances[passed:]) or outlook.limit_kw is None
    return Direction.EXPORT if is_export else Direction.IMPORT
