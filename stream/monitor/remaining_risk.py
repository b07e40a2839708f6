"""How near a feeder is to its limit, by the steps of its outlook that have not passed."""

from typing import NamedTuple

from metercast.stream.engine.feeders.feeder_records import Outlook


class RemainingRisk(NamedTuple):
    probability: float | None  # of an overload in the likeliest step; None without a limit
    peak_kw: float  # the highest median
    peak_start: int
    limit_kw: float | None

    @property
    def share(self) -> float | None:
        return self.peak_kw / self.limit_kw if self.limit_kw else None

    @property
    def headroom_kw(self) -> float | None:
        return self.limit_kw - self.peak_kw if self.limit_kw else None


def risk_of(outlook: Outlook, clock: int = 0) -> RemainingRisk | None:
    """None if every step has passed. Without a median, the level nearest to it stands in."""
    start, step, quantiles = int(outlook.start.timestamp()), outlook.step, outlook.quantiles
    passed = max((clock - start) // step, 0)
    middle = "0.5" if "0.5" in quantiles else min(quantiles, key=lambda key: abs(float(key) - 0.5))
    if not (path := quantiles[middle][passed:]):
        return None
    peak, chances = max(path), outlook.overload_probability
    return RemainingRisk(
        max(chances[passed:]) if chances else None,
        peak * 3600 / step,
        start + (passed + path.index(peak)) * step,
        outlook.limit_kw,
    )
